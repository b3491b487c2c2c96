"""Sources: each turns what a model does into observations for a driver."""

import math
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from simstop.data.averaging import TimeAverager, lasting_changes, pace_delta
from simstop.data.periods import PARTS, Periods
from simstop.data.timeline import Timeline, after, just_after
from simstop.result import Result
from simstop.stats import Floats
from simstop.stopping.driver import Driver
from simstop.stopping.endings import Doubt, Ending

_PENDING_CHANGES = 4096
_PACE_CHANGES = 1000
_FEW_CHANGES = 8


@dataclass(frozen=True)
class Mark:
    """How far a source had come at some moment."""

    n: int = 0
    time: float = 0.0
    area: float = 0.0


class Source:
    """What the controller needs of a probe. As it stands, it is a tally: the model feeds it."""

    delta: float | None = None
    """The simulated time that one observation covers, once it is known."""
    follows_clock = False
    """Whether time alone gives it observations."""

    resource: Any = None
    """What it watches, if anything."""

    def __init__(self, env: simpy.Environment, driver: Driver) -> None:
        self.name, self.env, self.driver = driver.name, env, driver
        self._start = env.now
        if not self.follows_clock:
            driver.keep_time(lambda: env._now)

    @property
    def activity(self) -> int:
        """A count that stands still only while nothing happens to it."""
        return self.driver.count

    @property
    def timeline(self) -> Timeline:
        return self.driver.stamps or Timeline(self._start, self.delta)

    def time_to_reach(self, count: int) -> float:
        """The clock at which it is likely to have so many observations."""
        if self.delta is not None:
            return self._start + count * self.delta
        so_far = self.driver.count
        return self._start + self._age * count / so_far if so_far and self._age else math.inf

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
        """When the controller must next call `catch_up`."""
        return math.inf

    def settle(self) -> None:
        """The model has run for a good while: make any choice that was waiting for more data."""

    def result(self, ending: Ending | None, doubts: Sequence[Doubt] = ()) -> Result:
        return self.driver.result(ending, self.timeline, doubts)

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
        return self.env.now - self._start

    def _count_at_mark(self, mark: int) -> int:
        return self.driver.count


class Samples(Source):
    """The value of a function at every Δ, read ahead of the model's events at that time."""

    follows_clock = True

    def __init__(
        self, env: simpy.Environment, driver: Driver, read: Callable[[], float], delta: float
    ) -> None:
        super().__init__(env, driver)
        self.delta = self._delta = delta
        self._read, self._ticks = read, 0
        self._last: object = None
        self._changes = 0

    @property
    def activity(self) -> int:
        return self._changes

    def catch_up(self) -> None:
        if self.env.now < self.due():
            return
        # Ticks are missed only while the budget is spent, or where Δ is lost in the clock's digits.
        missed = math.floor((self.env.now - self._start) / self._delta)
        self._ticks = max(self._ticks + 1, missed)
        value = self._read()
        self.driver.observe(value)
        if value != self._last:
            self._last, self._changes = value, self._changes + 1

    def due(self) -> float:
        if self.driver.spent:
            return math.inf
        return after(self._start, (self._ticks + 1) * self._delta)


class Changes(Source):
    """A value that holds until it is changed, averaged over each Δ."""

    follows_clock = True

    def __init__(
        self, env: simpy.Environment, driver: Driver, initial: float, delta: float | None
    ) -> None:
        super().__init__(env, driver)
        self.value = self._initial = initial
        self.read: Callable[[], float] | None = None
        """For a watched resource, its true value, in case the model has edited it directly."""
        # Times count from the start, so that a clock in epoch nanoseconds loses no digits.
        self._times, self._values = array("d"), array("d")
        self._changes_before = 0
        self._room = _PACE_CHANGES
        self._averager: TimeAverager | None = None
        if delta is not None:
            self._fix_delta(delta)

    @property
    def activity(self) -> int:
        return self._changes_before + len(self._times)

    def use_periods(self, length: float, start: float, mark: int) -> None:
        super().use_periods(length, start, mark)
        if self.delta is not None:
            self._fix_delta(self.delta)

    def change(self, value: float) -> None:
        self.value = value
        self._values.append(value)
        times = self._times
        times.append(self.env._now - self._start)  # `now` is a property, and this is a hot path
        if len(times) >= self._room:
            self._drain()

    def catch_up(self) -> None:
        if self.read is not None and (value := self.read()) != self.value:
            self.change(value)
        if self._averager is not None:
            self._drain()

    def due(self) -> float:
        if self._averager is None or self.driver.spent:
            return math.inf
        end = after(self._start, self._averager.end_of(self.driver.wanted))
        return end if end > self.env.now else just_after(self.env.now)

    def settle(self) -> None:
        """Choose Δ on the changes so far. With hardly any, the model's time so far must do."""
        if self._averager is None and self._age > 0:
            changes = len(set(self._times))
            if changes < _FEW_CHANGES:
                changes = 4096 if self.driver.periods is None else 4 * PARTS
            self._fix_delta(pace_delta(self._age, changes))
            self._drain()
            self.driver.on_data(True)

    def result(self, ending: Ending | None, doubts: Sequence[Doubt] = ()) -> Result:
        if self._averager is not None:
            self._drain()
        if self._averager is not None or not self._age:
            return super().result(ending, doubts)
        # Reading a result must not settle Δ. This one divides the time so far exactly.
        delta = self._age / (2 << len(self._times).bit_length())
        scratch = Driver(self.driver.goal, self.name)
        averager = TimeAverager(0.0, delta, self._initial, self._start)
        scratch.extend_runs(averager.advance(*self._pending(), self._age))
        return scratch.result(ending, Timeline(self._start, delta), doubts)

    def mark(self) -> Mark:
        n, averager = super().mark().n, self._averager
        if averager is None:
            return Mark(n)
        whole = self.driver.series.mean(0, n) * n * averager.delta if n else 0.0
        return Mark(n, self._age, whole + averager.open_area(self._age))

    def average(self, first: Mark, last: Mark) -> tuple[float, float]:
        time = last.time - first.time
        return (last.area - first.area) / time if time else 0.0, time

    def _count_at_mark(self, mark: int) -> int:
        if self._averager is None and mark % PARTS == 0 and self._age > 0:
            self.settle()
        return 0 if self._averager is None else self._averager.completed_by(self._age)

    def _drain(self) -> None:
        times, values = self._pending()
        if self._averager is None:
            self._take(*lasting_changes(times, values))  # the others say nothing of the pace
            if len(self._times) >= _PACE_CHANGES // 2:
                self.settle()
            return
        self._take(times[:0], values[:0])
        self.driver.extend_runs(self._averager.advance(times, values, self._age))

    def _pending(self) -> tuple[Floats, Floats]:
        count = len(self._times)  # a Ctrl-C may have come between the two appends
        return np.array(self._times), np.array(self._values)[:count]

    def _take(self, times: Floats, values: Floats) -> None:
        """Leave only these changes pending."""
        self._changes_before += len(self._times) - len(times)
        self._times, self._values = array("d", times.tobytes()), array("d", values.tobytes())

    def _fix_delta(self, delta: float) -> None:
        if self.driver.periods is not None:
            delta = self.driver.periods.fitting(delta)
        self.delta, self._room = delta, _PENDING_CHANGES
        self._averager = TimeAverager(0.0, delta, self._initial, self._start)
