"""Over each Δ: the exact time-weighted average of a step function, or a sum of amounts."""

import math

import numpy as np

from simstop.data.observations import EqualValues
from simstop.data.timeline import is_exact
from simstop.stats import Floats, Ints

_MOST_CELLS = float(1 << 53)
_ROUNDING = 4 * float(np.finfo(float).eps)


def pace_delta(elapsed: float, changes: int) -> float:
    """A Δ of about one change: the mean gap, rounded down to 1, 2 or 5 times a power of ten."""
    digits, exponent = f"{elapsed / changes:.6e}".split("e")
    return float(f"{max(step for step in (1, 2, 5) if step <= float(digits))}e{exponent}")


def lasting_changes(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Keep only the last of several changes at one instant, as the others hold for no time."""
    lasting = np.append(times[1:] > times[:-1], True)[: len(times)]
    return times[lasting], values[lasting]


class TimeAverager:
    """Turns changes of a value into one observation per Δ, at a cost that follows the changes."""

    def __init__(self, start: float, delta: float, value: float, origin: float = 0) -> None:
        """`origin` is what has been taken from every time that it is given."""
        self.start, self.delta = start, delta
        # A clock of floats is rounded to its own size, and one of whole numbers not at all.
        self._clock_size = 0.0 if is_exact(origin) else abs(origin)
        self.completed = 0
        self._value = value
        # What the open Δ will average to if nothing more changes in it.
        self._open_mean = value

    def end_of(self, count: int) -> float:
        """The time at which `count` observations are complete."""
        return self.start + count * self.delta

    def advance(self, times: Floats, values: Floats, now: float) -> EqualValues:
        """Take the changes made up to `now`, and return the observations that are now complete."""
        completed = self.completed_by(now)
        times, values = lasting_changes(times, values)
        # A change of nothing at either end gives the open Δ, old and new, a group of its own.
        positions = np.concatenate(
            ([self.completed], (times - self.start) / self.delta, [completed + 1])
        )
        cells = np.clip(positions, self.completed, completed).astype(np.int64)
        last = values[-1] if len(values) else self._value
        after = np.concatenate(([self._value], values, [last]))
        before = np.concatenate(([self._value], after[:-1]))

        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        entering = before[firsts]
        means = np.add.reduceat((after - before) * np.clip(cells + 1 - positions, 0, 1), firsts)
        means[0] += self._open_mean
        means[1:] += entering[1:]

        self.completed, self._value, self._open_mean = completed, last, means[-1]
        return _runs(means[:-1], entering[1:], cells[firsts])

    def open_area(self, now: float) -> float:
        """The area under the value in the part of a Δ that has passed, just after `advance`."""
        to_come = self.end_of(self.completed + 1) - now
        return float(self._open_mean * self.delta - self._value * to_come)

    def completed_by(self, now: float) -> int:
        count = math.floor(min((now - self.start) / self.delta, _MOST_CELLS))
        # 3 × 0.1 is a little over 0.3, and yet three Δ of 0.1 are complete at 0.3.
        slack = _ROUNDING * (abs(now) + self._clock_size)
        if count < _MOST_CELLS and self.end_of(count + 1) <= now + slack:
            count += 1
        return max(count, self.completed)


class Accumulator(TimeAverager):
    """Turns amounts that come at instants into one observation per Δ: their sum, per `per`."""

    def __init__(self, delta: float, per: float, origin: float = 0) -> None:
        super().__init__(0.0, delta, 0.0, origin)
        self._scale = per / delta

    def advance(self, times: Floats, values: Floats, now: float) -> EqualValues:
        completed = self.completed_by(now)
        positions = (times + _ROUNDING * (times + self._clock_size)) / self.delta
        cells = np.concatenate(([self.completed], positions, [completed]))
        cells = np.clip(cells, self.completed, completed).astype(np.int64)
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        sums = np.add.reduceat(
            np.concatenate(([self._open_mean], values * self._scale, [0])), firsts
        )
        self.completed, self._open_mean = completed, sums[-1]
        return _runs(sums[:-1], np.zeros(len(sums) - 1), cells[firsts])


def _runs(changed: Floats, between: Floats, cells: Ints) -> EqualValues:
    """Pack observations as runs: one for each Δ with a change, and one for the quiet after it."""
    quiet = np.diff(cells) - 1
    counts = np.column_stack((np.ones_like(quiet), quiet)).ravel()
    return EqualValues(np.column_stack((changed, between)).ravel(), counts)
