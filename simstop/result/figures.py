"""The plain values in a result, from which its text, pictures and saved form are made."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, TypeVar

from simstop.result.description import Description
from simstop.result.notes import QUOTED, Note, in_words

Status: TypeAlias = Literal[
    "running", "converged", "budget", "exhausted", "constant", "unstable", "interrupted"
]


@dataclass(frozen=True)
class Review:
    """What one step of a procedure saw and decided. A field that does not apply is None."""

    n: int
    step: str
    decision: str
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    warmup: int | None = None
    batch_size: int | None = None
    batch_count: int | None = None
    statistics: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Trace:
    """The output in outline, for plots: its mean between each two neighbouring `edges`."""

    name: str
    edges: tuple[int, ...]
    means: tuple[float, ...]
    times: tuple[float, ...] | None = None
    """The simulation clock at each edge, where there is one."""


@dataclass(frozen=True)
class Figures:
    """The fields of `Result`, which documents them. Their names are in users' pickles."""

    estimate: float | None
    low: float | None
    high: float | None
    half_width: float | None
    confidence: float
    n: int
    warmup: int
    method: str
    status: Status
    converged: bool = field(init=False)
    message: str = ""
    reviews: tuple[Review, ...] = field(default=(), repr=False)
    target: float | None = None
    required: int | None = None
    quantile: float | None = None
    delta: float | None = None
    replications: int | None = None
    _trace: Trace | None = field(default=None, repr=False, compare=False)
    # Left out of comparisons, so that the same data gives an equal result by every route.
    warmup_time: float | None = field(default=None, compare=False)
    gain: float | None = None
    _notes: tuple[Note, ...] = field(default=(), repr=False, compare=False)
    _description: Description = field(default=Description(), repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "converged", self.status == "converged")

    @property
    def trace(self) -> Trace | None:
        """The output in outline, from which it is drawn."""
        return self._trace


_Result = TypeVar("_Result", bound=Figures)


def runs_of(result: Figures) -> int:
    """How many independent runs it rests on, or 0 if it is of one long run."""
    return result.replications or result.n * (result.method == "replications")


def notes_on(result: Figures) -> tuple[Note, ...]:
    """The notes that a result's message was made from. A saved result has only their words."""
    notes: tuple[Note, ...] = vars(result).get("_notes", ())  # an older pickle has none
    return notes or ((QUOTED(words=result.message),) if result.message else ())


def description_of(result: Figures) -> Description:
    found: Description = vars(result).get("_description", Description())
    return found


def described(result: _Result, **changes: Any) -> _Result:
    """A copy of `result` with these fields of its description changed."""
    description = dataclasses.replace(description_of(result), **changes)
    return dataclasses.replace(result, _description=description)


def with_notes(result: _Result, notes: Iterable[Note | None], **changes: Any) -> _Result:
    """A copy of `result` whose message is made from these notes, with any other fields changed."""
    kept = tuple(filter(None, notes))
    return dataclasses.replace(result, message=in_words(kept), _notes=kept, **changes)
