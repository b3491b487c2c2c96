"""An output against time, over many runs."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from simstop.result.notes import Note, NoteKind

Curve: TypeAlias = dict[str, list[Any]]
"""The lists ``times``, ``estimate``, ``low``, ``high`` and ``runs``. What is not known is None."""

_FEW_LOST = 0.98  # of the runs: if so many are left, the rest could hardly show in a picture

_SURVIVORS = NoteKind(
    "From time {time:moment} on, the curve of {name} is of only the runs that get that far, down "
    "to {left:,} of {runs:,}. They may be unlike the rest."
)


def whole_part(curve: Curve) -> int:
    """How many of its points come before some runs have ended."""
    runs: Sequence[int] = curve["runs"]
    most = max(runs, default=0)
    return max((at + 1 for at, count in enumerate(runs) if count >= _FEW_LOST * most), default=0)


def survivors_note(curves: Mapping[str, Curve]) -> Note | None:
    """A note on the curve that loses its runs soonest, if any does."""
    ends = {
        name: curve["times"][at]
        for name, curve in curves.items()
        if (at := whole_part(curve)) < len(curve["times"])
    }
    if not ends:
        return None
    name = min(ends, key=ends.__getitem__)
    runs, others = curves[name]["runs"], " and others" * (len(ends) > 1)
    return _SURVIVORS(name + others, time=ends[name], left=runs[-1], runs=max(runs))
