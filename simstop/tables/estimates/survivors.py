"""Results by step, where some runs have stopped before the later steps."""

import collections
import dataclasses
from collections.abc import Iterable, Iterator, Sequence

from simstop.result.figures import with_notes
from simstop.result.notes import Gravity, NoteKind
from simstop.stats.pooling import missing_could_matter
from simstop.stopping.goal import Goal
from simstop.tables.estimates.group_result import GroupResult, name_of
from simstop.tables.reading import column_names
from simstop.tables.reading.rows import natural_key

_SURVIVORS = NoteKind(
    "{name} is of only the {left:,} of {runs:,} runs that get that far. Counting the rest as 0 "
    "gives {with_zeros:number}. Give every run a row at every step, with its last value once it "
    "has stopped.",
    Gravity.BROKEN,
)

Estimates = Iterable[tuple[str, GroupResult]]


def with_survivors_marked(
    estimates: Estimates, group_columns: Sequence[str], goal: Goal
) -> Iterator[tuple[str, GroupResult]]:
    """Withhold `converged` where the runs that have stopped by a group's step could matter."""
    at = next((at for at, name in enumerate(group_columns) if column_names.keeps_time(name)), None)
    if at is None:
        yield from estimates
        return

    def curve(output: str, found: GroupResult) -> tuple[str, ...]:
        return output, *found.group[:at], *found.group[at + 1 :]

    estimates, counts = list(estimates), collections.defaultdict(list)
    for output, found in sorted(estimates, key=lambda pair: natural_key(pair[1].group[at])):
        counts[curve(output, found)].append(0 if found.values is None else len(found.values))
    began = {key: own[0] for key, own in counts.items() if own == sorted(own, reverse=True)}
    for output, found in estimates:
        yield output, _marked(output, found, began.get(curve(output, found), 0), goal)


def _marked(output: str, found: GroupResult, runs: int, goal: Goal) -> GroupResult:
    result, values = found.result, found.values
    if values is None or runs <= len(values) or result.estimate is None:
        return found
    precision = goal.precision.target(result.estimate) if goal.precision else result.half_width
    if not missing_could_matter(values, runs - len(values), precision or 0.0):
        return found
    name, with_zeros = name_of(output, found.group), float(values.sum()) / runs
    note = _SURVIVORS(name, left=len(values), runs=runs, with_zeros=with_zeros)
    result = with_notes(result, [note], status="exhausted", required=None)
    return dataclasses.replace(found, result=result, is_sound=False)
