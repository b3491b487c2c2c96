"""Sources: each turns what a model does into observations for a driver."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import simpy

from simstop.data.periods import Periods
from simstop.data.ratio_series import RatioSeries
from simstop.data.timeline import Timeline, after
from simstop.result import Result
from simstop.result.description import MEAN, TIME_AVERAGE, Description
from simstop.result.notes import Note
from simstop.sim.probes.aliasing import Aliasing
from simstop.stopping.driver import Driver
from simstop.stopping.endings import Ending


@dataclass(frozen=True)
class Mark:
    """How far a source had come at some moment."""

    n: int = 0
    weight: float = 0.0
    """The time that had passed, or the sum of the denominators."""
    total: float = 0.0

    def ratio_since(self, first: "Mark") -> tuple[float, float]:
        """The total over the weight, and the weight. With no weight, the total itself."""
        weight = self.weight - first.weight
        return (self.total - first.total) / (weight or 1), weight


class WaitingLine(Protocol):
    """The customers who are still waiting to be counted by a source."""

    is_sorted: bool

    def length(self, source: "Source") -> int: ...

    def time_waited(self, source: "Source") -> float: ...


class Books(Protocol):
    """What has been seen of a resource, which can be checked against the resource itself."""

    disagreements: int

    def catch_up(self) -> None:
        """Hand on what is known of the instants that are over. Called between two events."""

    def settle(self) -> None:
        """Hand on all that is known."""

    def check(self) -> None: ...

    def close(self) -> None:
        """The model will not go on."""


def unseen_changes(by_hand: str) -> str:
    """The fault of a watch whose books disagree. `by_hand` is the probe that would do instead."""
    return (
        "the resource does not hold what simstop saw come and go, as when a subclass takes a short "
        f"cut or a list is edited by hand, so this cannot be trusted. Measure it with {by_hand}."
    )


class Source:
    """What the controller needs of a probe. As it stands, it is a tally: the model feeds it."""

    delta: float | None = None
    """The simulated time that one observation covers, once it is known."""
    follows_clock = False
    """Whether time alone gives it observations."""
    pools_runs = False
    """Whether the days of a terminating model count by their weights, and not once each."""
    resources: tuple[Any, ...] = ()
    """What it watches."""
    books: Sequence[Books] = ()
    by_hand = ""
    """The probe to write, if its books fail."""
    line: WaitingLine | None = None
    unfed: Callable[[], int] | None = None
    """A function for a source that is fed in arrears: about how many observations the model has
    made since."""
    parent: "Source | None" = None
    meaning = MEAN
    """What its result is, in a report's words."""
    found_as = Description()
    """Where a report is to show it, if it was found and not attached by name."""

    def __init__(self, env: simpy.Environment, driver: Driver, start: float | None = None) -> None:
        self.name, self.env, self.driver = driver.name, env, driver
        self.start = env.now if start is None else start
        self.classes: list[Source] = []
        if not self.follows_clock:
            driver.keep_time(lambda: env.now, self.start)

    def spawn(self, driver: Driver) -> "Source":
        """A source of the same kind, for one class."""
        child = Source(self.env, driver, self.start)
        child.line = self.line
        return child

    @property
    def activity(self) -> int:
        """A count that stands still only while nothing happens to it."""
        return self.driver.count

    @property
    def timeline(self) -> Timeline:
        return self.driver.stamps or Timeline(self.start, self.delta)

    @property
    def reneged(self) -> int:
        """How many customers it leaves out as they gave up, if it is the wait of a whole queue."""
        return getattr(self.line, "reneged", 0)

    def time_to_reach(self, count: int) -> float:
        """The clock at which it is likely to have so many observations."""
        if self.delta is not None:
            return self.start + count * self.delta
        so_far = self.driver.count
        return self.start + self._age * count / so_far if so_far and self._age else math.inf

    def fault(self, tolerated: int = 0) -> str:
        """Why its observations are not what they claim to be, if they are not."""
        has_failed = sum(books.disagreements for books in self.books) > tolerated
        return unseen_changes(self.by_hand) if has_failed else ""

    def use_periods(self, length: float, start: float, mark: int) -> None:
        self.driver.use_periods(Periods(length, start, mark))

    def mark_period(self, mark: int) -> None:
        """A period, or a part of one, ends now."""
        if self.driver.mark(mark, self._count_at_mark(mark)):
            self.catch_up()
            self.driver.review()

    def catch_up(self) -> None:
        """Hand the driver all observations that are complete by now."""

    def due(self) -> float:
        """The time at which the controller must next call `catch_up`."""
        return math.inf

    def settle(self) -> None:
        """The model has run for a good while: make any choice that was waiting for more data."""

    def result(self, ending: Ending | None, notes: Sequence[Note] = ()) -> Result:
        return self.driver.result(ending, self.timeline, notes)

    def mark(self) -> Mark:
        self.catch_up()
        self.driver.flush()
        return Mark(self.driver.series.n)

    def average(self, first: Mark, last: Mark) -> tuple[float, float]:
        """The estimate between two marks, and its weight among other such stretches."""
        count = last.n - first.n
        return self.driver.series.estimate(first.n, last.n) if count else 0.0, count

    @property
    def _age(self) -> float:
        return self.env.now - self.start

    def _count_at_mark(self, mark: int) -> int:
        return self.driver.count


class Samples(Source):
    """The value of a function at every Δ, read ahead of the model's events at that time."""

    follows_clock, meaning = True, TIME_AVERAGE

    def __init__(
        self, env: simpy.Environment, driver: Driver, read: Callable[[], float], delta: float
    ) -> None:
        super().__init__(env, driver)
        self.delta = self._delta = delta
        self._read, self._ticks = read, 0
        self._last: object = None
        self._changes = 0
        self._aliasing = Aliasing(env, delta)

    @property
    def activity(self) -> int:
        return self._changes

    def fault(self, tolerated: int = 0) -> str:
        if not (cycle := self._aliasing.harmful_cycle(self.driver)):
            return ""
        return (
            f"its samples are in step with a timer of {cycle.delay:g} in the model, so they fall "
            "on the same points of every cycle, and their mean may not be the time average. Use "
            f"delta={self._aliasing.better_delta}, or a level. If you do want the value at just "
            "those moments, observe it there with a tally."
        )

    def catch_up(self) -> None:
        if self.env.now < self.due():
            return
        # Ticks are missed only while the budget is spent, or where Δ is lost in the clock's digits.
        missed = math.floor((self.env.now - self.start) / self._delta)
        self._ticks = max(self._ticks + 1, missed)
        if self._ticks >= self._aliasing.next_sample:
            self._aliasing.note(self._ticks)
        value = self._read()
        self.driver.observe(value)
        if value != self._last:
            self._last, self._changes = value, self._changes + 1

    def due(self) -> float:
        if self.driver.spent:
            return math.inf
        return after(self.start, (self._ticks + 1) * self._delta)


class Ratios(Source):
    """Pairs, of which the driver is given the numerators."""

    pools_runs, meaning = True, "total over total"

    def __init__(self, env: simpy.Environment, driver: Driver) -> None:
        super().__init__(env, driver)
        series = RatioSeries()
        driver.use_series(series)
        self.denominators = series.pending

    def spawn(self, driver: Driver) -> Source:
        return Ratios(self.env, driver)

    def mark(self) -> Mark:
        n = super().mark().n
        total, weight = self.driver.series.sums(n)
        return Mark(n, weight, total)

    def average(self, first: Mark, last: Mark) -> tuple[float, float]:
        return last.ratio_since(first)
