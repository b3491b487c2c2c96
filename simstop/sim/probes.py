"""The probes: each turns what a model does into observations for a driver."""

import math
from array import array
from collections.abc import Callable, Iterable
from math import fabs

import numpy as np
import simpy

from simstop.data.averaging import TimeAverager, lasting_changes, pace_delta
from simstop.data.observations import LARGEST, bad_value, is_usable
from simstop.result import Result
from simstop.stats import Floats
from simstop.stopping.driver import Driver
from simstop.stopping.verdict import Ending

_PENDING_CHANGES = 4096
_PACE_CHANGES = 1000
_FEW_CHANGES = 8


class Probe:
    """What the controller needs of every probe. Only `name` and `delta` are for users."""

    delta: float | None = None
    """The simulated time that one observation covers, once it is known."""

    def __init__(self, env: simpy.Environment, driver: Driver) -> None:
        self.name = driver.name
        self._env, self._driver = env, driver

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"

    def _catch_up(self) -> None:
        """Hand the driver all observations that are complete by now."""

    def _due(self) -> float:
        """When the controller must next call `_catch_up`."""
        return math.inf

    def _result(self, ending: Ending | None) -> Result:
        return self._driver.result(ending, self.delta)


class Tally(Probe):
    """One value per event. Made by `Controller.tally`."""

    observe: Callable[[float], None]
    """Record one observation."""

    def __init__(self, env: simpy.Environment, driver: Driver) -> None:
        super().__init__(env, driver)
        self.observe = driver.observe  # not a method that calls it: this is the hottest path

    def extend(self, values: Iterable[float]) -> None:
        """Record several observations, in order."""
        self._driver.extend(values)


class Sample(Probe):
    """The value of a function at every Δ, read ahead of the model's events at that time."""

    def __init__(
        self, env: simpy.Environment, driver: Driver, read: Callable[[], float], delta: float
    ) -> None:
        super().__init__(env, driver)
        self.delta = self._delta = delta
        self._read, self._start, self._ticks = read, env.now, 0

    def _catch_up(self) -> None:
        if self._env.now < self._due():
            return
        # Ticks are missed only while the budget is spent, or where Δ is lost in the clock's digits.
        missed = math.floor((self._env.now - self._start) / self._delta)
        self._ticks = max(self._ticks + 1, missed)
        self._driver.observe(self._read())

    def _due(self) -> float:
        return math.inf if self._driver.spent else self._start + (self._ticks + 1) * self._delta


class Level(Probe):
    """A value that holds until it is changed. Made by `Controller.level`."""

    def __init__(
        self, env: simpy.Environment, driver: Driver, initial: float, delta: float | None
    ) -> None:
        super().__init__(env, driver)
        if not is_usable(initial):
            raise bad_value(self.name, "the initial value", initial)
        self._start, self._value = env.now, float(initial)
        self._initial = self._value
        self._times, self._values = array("d"), array("d")
        self._changes_before = 0
        self._room = _PACE_CHANGES
        self._averager: TimeAverager | None = None
        self._read: Callable[[], float] | None = None
        """For a watched resource, its true value, in case the model has edited it directly."""
        if delta is not None:
            self._fix_delta(delta)

    @property
    def value(self) -> float:
        """The current value."""
        return float(self._value if self._read is None else self._read())

    def set(self, value: float) -> None:
        """The value is `value` from now on."""
        try:
            usable = fabs(value) < LARGEST
        except (TypeError, ValueError, OverflowError):
            usable = False
        if not usable:
            raise self._bad_change(value)
        self._change(float(value))

    def add(self, amount: float) -> None:
        """The value changes by `amount` now."""
        if not is_usable(amount):
            raise self._bad_change(amount)
        self.set(self._value + float(amount))

    def _change(self, value: float) -> None:
        self._value = value
        self._values.append(value)
        times = self._times
        times.append(self._env._now)
        if len(times) >= self._room:
            self._drain()

    def _bad_change(self, value: object) -> Exception:
        position = self._changes_before + len(self._times) + 1
        return bad_value(self.name, f"change {position} (at time {self._env.now:g})", value)

    def _catch_up(self) -> None:
        if self._read is not None and (value := self._read()) != self._value:
            self._change(value)
        if self._averager is not None:
            self._drain()

    def _due(self) -> float:
        if self._averager is None or self._driver.spent:
            return math.inf
        end = self._averager.end_of(self._driver.wanted)
        return max(end, math.nextafter(self._env.now, math.inf))

    def _drain(self) -> None:
        times, values = self._pending()
        if self._averager is None:
            self._take(*lasting_changes(times, values))  # the others say nothing of the pace
            if len(self._times) >= _PACE_CHANGES // 2:
                self._choose_delta()
            return
        self._take(times[:0], values[:0])
        self._driver.extend_runs(self._averager.advance(times, values, self._env.now))

    def _pending(self) -> tuple[Floats, Floats]:
        count = len(self._times)  # a Ctrl-C may have come between the two appends
        return np.array(self._times), np.array(self._values)[:count]

    def _take(self, times: Floats, values: Floats) -> None:
        """Leave only these changes pending."""
        self._changes_before += len(self._times) - len(times)
        self._times, self._values = array("d", times.tobytes()), array("d", values.tobytes())

    def _choose_delta(self) -> None:
        """Settle Δ on the changes so far. With hardly any, the model's time so far must do."""
        elapsed = self._env.now - self._start
        if self._averager is None and elapsed > 0:
            changes = len(set(self._times))
            self._fix_delta(pace_delta(elapsed, changes if changes >= _FEW_CHANGES else 4096))
            self._drain()
            self._driver.on_data(True)

    def _fix_delta(self, delta: float) -> None:
        self.delta, self._room = delta, _PENDING_CHANGES
        self._averager = TimeAverager(self._start, delta, self._initial)

    def _result(self, ending: Ending | None) -> Result:
        now = self._env.now
        if self._averager is not None:
            self._drain()
        if self._averager is not None or now == self._start:
            return super()._result(ending)
        # Reading a result must not settle Δ. This one divides the time so far exactly.
        delta = (now - self._start) / (2 << len(self._times).bit_length())
        scratch = Driver(self._driver.goal, self.name)
        averager = TimeAverager(self._start, delta, self._initial)
        scratch.extend_runs(averager.advance(*self._pending(), now))
        return scratch.result(ending, delta)
