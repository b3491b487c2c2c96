"""Sources that make one observation for each Δ of simulated time."""

import math
from array import array
from collections.abc import Callable, Sequence

import numpy as np
import simpy

from simstop.data.averaging import Accumulator, TimeAverager, lasting_changes, pace_delta
from simstop.data.periods import PARTS
from simstop.data.ratio_series import RatioSeries
from simstop.data.timeline import Timeline, after, just_after
from simstop.result import Result
from simstop.result.description import RATE, TIME_AVERAGE
from simstop.result.notes import Note
from simstop.sim.probes.sources import Mark, Source
from simstop.stats import Floats
from simstop.stopping.driver import Driver
from simstop.stopping.endings import Ending

# That are averaged at once: by then the cost of a call to NumPy no longer shows.
_PENDING_CHANGES = 4096
_PACE_CHANGES = 1000  # from which Δ is chosen: their mean gap is then known to a few percent
_FEW_CHANGES = 8  # changes, below which their mean gap is no guide to Δ
_SHORT_STORY = 1 << 16  # observations


class Changes(Source):
    """A value that holds until it is changed, averaged over each Δ."""

    follows_clock, meaning = True, TIME_AVERAGE

    def __init__(
        self,
        env: simpy.Environment,
        driver: Driver,
        initial: float,
        delta: float | None,
        start: float | None = None,
    ) -> None:
        """A class has been 0 since its parent's `start`."""
        super().__init__(env, driver, start)
        self.value = self._initial = initial
        self.read: Callable[[], float] | None = None
        """A function for a watched resource's true value, in case the model has edited it
        directly."""
        # Times count from the start, so that a clock in epoch nanoseconds loses no digits.
        self._times, self._values = array("d"), array("d")
        self.listeners: list[Callable[[Floats, Floats], None]] = []
        """They are given the times and the values of the changes, as those are averaged."""
        self._changes_before = 0
        self._room = _PACE_CHANGES
        self._averager: TimeAverager | None = None
        if delta is not None:
            self._fix_delta(delta)

    @property
    def activity(self) -> int:
        return self._changes_before + len(self._times)

    @property
    def present(self) -> float:
        """The value now, as the user would read it."""
        return float(self.value if self.read is None else self.read())

    def spawn(self, driver: Driver) -> Source:
        return Changes(self.env, driver, 0.0, self.delta, self.start)

    def use_periods(self, length: float, start: float, mark: int) -> None:
        super().use_periods(length, start, mark)
        if self.delta is not None:
            self._fix_delta(self.delta)

    def begin_at(self, value: float) -> None:
        """Set the value that it starts with. Call it before any change."""
        self.value = self._initial = value
        if self.delta is not None:
            self._fix_delta(self.delta)

    def change(self, value: float) -> None:
        self.value = value
        self._values.append(value)
        times = self._times
        times.append(self.env._now - self.start)  # `now` is a property, and this is a hot path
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
        end = after(self.start, self._averager.end_of(self.driver.wanted))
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

    def result(self, ending: Ending | None, notes: Sequence[Note] = ()) -> Result:
        if self._averager is not None:
            self._drain()
        elif self._age:
            # Reading a result must not settle Δ. This one divides the time so far exactly.
            delta = self._age / (2 << len(self._times).bit_length())
            scratch, averager = self.driver.blank(), self._new_averager(delta)
            self._feed(scratch, averager, *self._pending())
            return self._result(scratch, averager, ending, notes)
        return self._result(self.driver, self._averager, ending, notes)

    def mark(self) -> Mark:
        n, averager = super().mark().n, self._averager
        if averager is None:
            return Mark(n)
        whole = self.driver.series.sums(n)[0] * averager.delta
        return Mark(n, self._age, whole + averager.open_area(self._age))

    def average(self, first: Mark, last: Mark) -> tuple[float, float]:
        return last.ratio_since(first)

    # What another kind of source may do otherwise

    def _new_averager(self, delta: float) -> TimeAverager:
        return TimeAverager(0.0, delta, self._initial, self.start)

    def _merged(self, times: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The changes, with one entry for each instant."""
        return lasting_changes(times, values)

    def _feed(self, driver: Driver, averager: TimeAverager, times: Floats, values: Floats) -> None:
        driver.extend_runs(averager.advance(times, values, self._age))

    def _result(
        self,
        driver: Driver,
        averager: TimeAverager | None,
        ending: Ending | None,
        notes: Sequence[Note],
    ) -> Result:
        delta = None if averager is None else averager.delta
        return driver.result(ending, Timeline(self.start, delta), notes)

    # The changes that wait to be averaged

    def _count_at_mark(self, mark: int) -> int:
        if mark % PARTS == 0:
            self.settle()
        return 0 if self._averager is None else self._averager.completed_by(self._age)

    def _drain(self) -> None:
        times, values = self._pending()
        if self._averager is None:
            self._take(*self._merged(times, values))  # the others say nothing of the pace
            if len(self._times) >= _PACE_CHANGES // 2:
                self.settle()
            return
        self._take(times[:0], values[:0])
        self._feed(self.driver, self._averager, times, values)
        for listener in self.listeners:
            listener(times, values)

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
        self._averager = self._new_averager(delta)


class Amounts(Changes):
    """Amounts that come at instants, as so much per `per` units of time. `change` adds one."""

    def __init__(
        self,
        env: simpy.Environment,
        driver: Driver,
        per: float,
        delta: float | None,
        start: float | None = None,
    ) -> None:
        self._taken = 0.0
        self._per, self.meaning = per, RATE if per == 1 else f"per {per:g} units of time"
        super().__init__(env, driver, 0.0, delta, start)

    @property
    def total(self) -> float:
        """All that has been added."""
        return self._taken + sum(self._values)

    @property
    def time_unit(self) -> float:
        return self._per

    def _take(self, times: Floats, values: Floats) -> None:
        self._taken += float(np.array(self._values).sum() - values.sum())
        super()._take(times, values)

    def spawn(self, driver: Driver) -> Source:
        return Amounts(self.env, driver, self._per, self.delta, self.start)

    def _new_averager(self, delta: float) -> TimeAverager:
        return Accumulator(delta, self._per, self.start)

    def _merged(self, times: Floats, values: Floats) -> tuple[Floats, Floats]:
        firsts = np.flatnonzero(np.diff(times, prepend=-1.0))
        return times[firsts], np.add.reduceat(values, firsts)

    def _result(
        self,
        driver: Driver,
        averager: TimeAverager | None,
        ending: Ending | None,
        notes: Sequence[Note],
    ) -> Result:
        """What comes at the end of the last Δ belongs to the next, yet a short run needs it."""
        n = driver.count
        if averager and 0 < n <= _SHORT_STORY and not driver.spent and driver.periods is None:
            last = averager.open_area(self._age) / averager.delta
            if last and math.isclose(averager.end_of(n), self._age, rel_tol=1e-12):
                values = driver.series.means(0, 1, n)
                values[-1] += last
                driver = driver.blank()
                driver.extend(values)
        return super()._result(driver, averager, ending, notes)


class Utilization(Changes):
    """The number busy, whose time is taken over the capacity's."""

    pools_runs = True

    def __init__(
        self,
        env: simpy.Environment,
        driver: Driver,
        capacity: float,
        delta: float | None,
        start: float | None = None,
    ) -> None:
        driver.use_series(RatioSeries())
        # Both are kept as shares of the first capacity, so while that lasts this is a plain level.
        self.capacity, self._unit = capacity, capacity or 1.0
        self._resized: list[tuple[float, float]] = []
        self._capacity_area = self._last_resized = 0.0
        self._first_share = capacity / self._unit
        self._shares: TimeAverager | None = None
        super().__init__(env, driver, 0.0, delta, start)

    @property
    def present(self) -> float:
        return super().present / (self.capacity or math.inf)

    def spawn(self, driver: Driver) -> Source:
        """A source for one class.

        That was idle until now, so of the capacity so far only the mean matters.
        """
        so_far = self._capacity_time / self._age if self._last_resized else self.capacity
        child = Utilization(self.env, driver, so_far, self.delta, self.start)
        child.resize(self.capacity)
        return child

    def resize(self, capacity: float) -> None:
        """The capacity is this from now on, for the classes too."""
        if capacity != self.capacity:
            self._capacity_area, self._last_resized = self._capacity_time, self._age
            self.capacity = capacity
            self._resized.append((self._age, capacity / self._unit))
            self.change(self.value)  # so that these count towards the pace, and are drained
        for child in self.classes:
            assert isinstance(child, Utilization)
            child.resize(capacity)

    def mark(self) -> Mark:
        mark = super().mark()
        return Mark(mark.n, mark.weight and self._capacity_time, mark.total * self._unit)

    @property
    def _capacity_time(self) -> float:
        return self._capacity_area + self.capacity * (self._age - self._last_resized)

    def _new_averager(self, delta: float) -> TimeAverager:
        return TimeAverager(0.0, delta, self._initial / self._unit, self.start)

    def _feed(self, driver: Driver, averager: TimeAverager, times: Floats, values: Floats) -> None:
        own = driver is self.driver
        shares = own and self._shares
        shares = shares or TimeAverager(0.0, averager.delta, self._first_share, self.start)
        resized = np.array(self._resized, dtype=float).reshape(-1, 2)
        runs = shares.advance(resized[:, 0], resized[:, 1], self._age)
        assert isinstance(driver.series, RatioSeries)
        driver.series.expect_runs(runs)
        if own:
            self._shares, self._resized = shares, []
        super()._feed(driver, averager, times, values / self._unit)
