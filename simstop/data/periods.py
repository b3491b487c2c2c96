"""Where each period of a repeating model ends in a series."""

import bisect
import math
from array import array

import numpy as np

from simstop.stats import Ints

PARTS = 8
"""The first periods are marked in so many parts, which show how much carries over."""
# Periods that are marked in parts: a few more than `auto` needs of one that carries over.
PARTED = 96
_SINGLE_BITS = 12  # after 4,096 periods every second end is marked, and so on


def next_mark(mark: int) -> int:
    """The place, in parts of a period from the start, of the mark after `mark`."""
    if mark < PARTED * PARTS:
        return mark + 1
    return mark + (PARTS << max((mark // PARTS).bit_length() - _SINGLE_BITS, 0))


class Periods:
    """A series' count at the end of each period. An *end* is an index into those marked."""

    def __init__(self, length: float, start: float = 0.0, mark: int = 0) -> None:
        """The series begins at `mark`, or a little after. `start` is the clock at mark 0."""
        self.length, self.start = length, start
        self._first = mark // PARTS
        self._numbers, self._counts = array("q", [self._first]), array("q", [0])
        self._parts = array("q", [0] * (mark % PARTS + 1))

    @classmethod
    def of_observations(cls, length: int, n: int) -> "Periods":
        """The periods of `n` observations, of which every `length` make one."""
        periods, mark = cls(length), 1
        while (count := mark * length // PARTS) <= n:
            periods.mark(mark, count)
            mark = next_mark(mark)
        return periods

    def mark(self, mark: int, count: int) -> None:
        if mark <= PARTED * PARTS:
            self._parts.append(count)
        if mark % PARTS == 0:
            self._numbers.append(mark // PARTS)
            self._counts.append(count)

    def last_end(self, n: int) -> int:
        """The last end within the first `n` observations."""
        return bisect.bisect_right(self._counts, n) - 1

    def floor(self, n: int) -> int:
        return self._counts[self.last_end(n)]

    def ceiling(self, n: int) -> int | None:
        """The count at the first end from `n` on, if that has come."""
        end = bisect.bisect_left(self._counts, n)
        return self._counts[end] if end < len(self._counts) else None

    def count(self, end: int) -> int:
        return self._counts[end]

    def number(self, end: int) -> int:
        """How many periods the series has had by that end."""
        return self._numbers[end] - self._first

    def span(self, n: int) -> float:
        """The time from `start` to the end at which the series first had `n` observations."""
        end = min(bisect.bisect_left(self._counts, n), len(self._counts) - 1)
        return self._numbers[end] * self.length

    def ends(self, first: int, last: int, most: int) -> Ints:
        """Ends that divide the stretch between two others into at most so many like cells."""
        if last - first <= most:
            return np.arange(first, last + 1)
        numbers = np.array(self._numbers[first : last + 1])
        even = np.linspace(numbers[0], numbers[-1], most + 1).round()
        return first + np.unique(np.searchsorted(numbers, even))

    def counts(self, ends: Ints) -> Ints:
        return np.array(self._counts)[ends]

    def parts(self, first: int, last: int) -> Ints:
        """The counts at each part between two ends, as far as they were marked."""
        return np.array(self._parts[first * PARTS : last * PARTS + 1], dtype=np.int64)

    def fitting(self, delta: float) -> float:
        """The longest Δ up to `delta` of which a period holds a whole number."""
        return self.length / max(math.ceil(self.length / delta * (1 - 1e-12)), 1)
