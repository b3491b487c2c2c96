"""Sources: each turns what a model does into observations for a driver."""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import simpy

from simstop.data.averaging import TimeAverager, lasting_changes, pace_delta
from simstop.data.timeline import after, just_after
from simstop.result import Result
from simstop.stats import Floats
from simstop.stopping.driver import Driver
from simstop.stopping.verdict import Ending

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

    def __init__(self, env: simpy.Environment, driver: Driver) -> None:
        self.name, self.env, self.driver = driver.name, env, driver

    def catch_up(self) -> None:
        """Hand the driver all observations that are complete by now."""

    def due(self) -> float:
        """When the controller must next call `catch_up`."""
        return math.inf

    def settle(self) -> None:
        """The model has run for a good while: make any choice that was waiting for more data."""

    def result(self, ending: Ending | None) -> Result:
        return self.driver.result(ending, self.delta)

    def mark(self) -> Mark:
        self.catch_up()
        self.driver.flush()
        return Mark(self.driver.series.n)

    def average(self, first: Mark, last: Mark) -> tuple[float, float]:
        """The estimate between two marks, and its weight among other such stretches."""
        count = last.n - first.n
        return self.driver.series.estimate(first.n, last.n) if count else 0.0, count


class Samples(Source):
    """The value of a function at every Δ, read ahead of the model's events at that time."""

    follows_clock = True

    def __init__(
        self, env: simpy.Environment, driver: Driver, read: Callable[[], float], delta: float
    ) -> None:
        super().__init__(env, driver)
        self.delta = self._delta = delta
        self._read, self._start, self._ticks = read, env.now, 0

    def catch_up(self) -> None:
        if self.env.now < self.due():
            return
        # Ticks are missed only while the budget is spent, or where Δ is lost in the clock's digits.
        missed = math.floor((self.env.now - self._start) / self._delta)
        self._ticks = max(self._ticks + 1, missed)
        self.driver.observe(self._read())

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
        self._start = env.now
        # Times count from the start, so that a clock in epoch nanoseconds loses no digits.
        self._times, self._values = array("d"), array("d")
        self._changes_before = 0
        self._room = _PACE_CHANGES
        self._averager: TimeAverager | None = None
        if delta is not None:
            self._fix_delta(delta)

    @property
    def changes(self) -> int:
        return self._changes_before + len(self._times)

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
            self._fix_delta(pace_delta(self._age, changes if changes >= _FEW_CHANGES else 4096))
            self._drain()
            self.driver.on_data(True)

    def result(self, ending: Ending | None) -> Result:
        if self._averager is not None:
            self._drain()
        if self._averager is not None or not self._age:
            return super().result(ending)
        # Reading a result must not settle Δ. This one divides the time so far exactly.
        delta = self._age / (2 << len(self._times).bit_length())
        scratch = Driver(self.driver.goal, self.name)
        averager = TimeAverager(0.0, delta, self._initial, self._start)
        scratch.extend_runs(averager.advance(*self._pending(), self._age))
        return scratch.result(ending, delta)

    def mark(self) -> Mark:
        n, averager = super().mark().n, self._averager
        if averager is None:
            return Mark(n)
        whole = self.driver.series.mean(0, n) * n * averager.delta if n else 0.0
        return Mark(n, self._age, whole + averager.open_area(self._age))

    def average(self, first: Mark, last: Mark) -> tuple[float, float]:
        time = last.time - first.time
        return (last.area - first.area) / time if time else 0.0, time

    @property
    def _age(self) -> float:
        return self.env.now - self._start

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
        self.delta, self._room = delta, _PENDING_CHANGES
        self._averager = TimeAverager(0.0, delta, self._initial, self._start)
