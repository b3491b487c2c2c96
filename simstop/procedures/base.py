"""What a procedure is given, and what it gives back."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from typing import TypeAlias, TypeVar

from simstop.data.draws import Controls
from simstop.data.periods import Periods
from simstop.data.series import Series
from simstop.procedures.precision import Precision
from simstop.result import Review, Status
from simstop.stats import Floats
from simstop.stats.intervals import Interval

_T = TypeVar("_T")

Steps: TypeAlias = Generator[int, None, _T]
"""Part of a procedure: it yields the total number of observations that it needs to go on."""


@dataclass(frozen=True)
class Outcome:
    """What a procedure delivers."""

    interval: Interval | None
    n: int
    warmup: int
    status: Status = "converged"
    """The verdict. `converged` vouches for the interval; `running` means that more data is needed
    for that."""
    required: int | None = None
    """How many observations a valid interval would take, roughly, where this one is not."""
    remark: str = ""
    """The cause, in a modeller's words, as the rest of a sentence that starts with the name."""
    next_review: int = 0
    """The count at which a live method is to look again, if this outcome will not do."""
    decided: bool = True
    """Whether it may end the run, as a look between two reviews may not."""
    gain: float | None = None
    """What tracked draws have gained, if the interval rests on them."""


@dataclass
class Job:
    """The data, the request, and the log of one run of a procedure."""

    series: Series
    confidence: float
    precision: Precision
    min_observations: int = 0
    unit: int = 1
    """How many observations the procedure sees averaged as one; see `Driver`."""
    reviews: list[Review] = field(default_factory=list)
    periods: Periods | None = None
    patience: int = 0
    """Growth is not called instability before this many observations."""
    controls: Callable[[], Controls | None] | None = None
    """A function that gives the tracked draws so far, if they can be used."""
    options: tuple[str, ...] = ()
    """Which of the options `period` and `min_time` the caller has, so that advice may name them."""

    def afresh(self) -> "Job":
        """The same request, for another procedure."""
        return replace(self, unit=1, reviews=[], controls=None)

    def means(self, start: int, size: int, count: int, spacer: int = 0) -> Floats:
        """The means of `count` batches of `size` from `start`, with `spacer` between them."""
        stride = (size + spacer) * self.unit if spacer else None
        return self.series.means(start * self.unit, size * self.unit, count, stride)

    def review(
        self,
        n: int,
        step: str,
        decision: str,
        interval: Interval | None = None,
        *,
        warmup: int | None = None,
        batch_size: int | None = None,
        batch_count: int | None = None,
        **statistics: float,
    ) -> None:
        """Log a step. The last warm-up and interval logged stand in if the run is cut short."""
        self.reviews.append(
            Review(
                n=n * self.unit,
                step=step,
                decision=decision,
                estimate=None if interval is None else interval.estimate,
                low=None if interval is None else interval.low,
                high=None if interval is None else interval.high,
                warmup=None if warmup is None else warmup * self.unit,
                batch_size=None if batch_size is None else batch_size * self.unit,
                batch_count=batch_count,
                statistics=statistics,
            )
        )

    def accepts(
        self,
        interval: Interval,
        warmup: int,
        batch_size: int,
        batch_count: int,
        n: int | None = None,
        **statistics: float,
    ) -> bool:
        """Log the precision step, and say whether `interval` is narrow enough."""
        met = self.precision.met_by(interval)
        self.review(
            warmup + batch_size * batch_count if n is None else n,
            "precision",
            "narrow enough" if met else "too wide",
            interval,
            warmup=warmup,
            batch_size=batch_size,
            batch_count=batch_count,
            **statistics,
        )
        return met

    def is_met(self, outcome: Outcome) -> bool:
        """Whether `outcome` has a valid interval that is narrow enough."""
        interval = outcome.interval
        return (
            outcome.status == "converged"
            and interval is not None
            and self.precision.met_by(interval)
        )

    def until_met(
        self, fixed: Callable[["Job", int], Outcome], n: int, longer: Callable[[int, int], int]
    ) -> Steps[Outcome]:
        """Estimate afresh until it will do. `longer` goes from a run and its need to the next."""
        while True:
            yield n
            outcome = fixed(self, n)
            if self.is_met(outcome) and outcome.n >= self.min_observations:
                return outcome
            n = longer(n, self.longer_run(outcome))

    def longer_run(self, outcome: Outcome) -> int:
        """The run that `outcome` needs to be valid, or by the square-root law narrow enough."""
        if outcome.required is not None:
            return outcome.required
        assert outcome.interval is not None
        return max(
            math.ceil(outcome.n * self.precision.ratio(outcome.interval) ** 2), outcome.n + 1
        )


@dataclass(frozen=True)
class Method:
    """A row of the table of procedures."""

    name: str
    summary: str
    sequential: Callable[[Job], Steps[Outcome]]
    fixed: Callable[[Job, int], Outcome] | None = None
    """The procedure's form for a given amount of data, if it has one."""
    live: bool = False
    """Whether it reports on all the data there is, through `fixed`, even after it is satisfied."""
    quantiles: bool = False
    periods: bool = False
    controls: bool = False
    independent: bool = False
    """Whether it takes its values for independent, so that `auto`'s view of them is no guide."""
    ratios: bool = True
    own_remarks: bool = False
    """Whether it can fail for a cause that only `fixed`, and not `auto`, can put into words."""
    series: type[Series] = Series
    """What it needs kept of the observations."""
