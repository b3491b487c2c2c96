"""When a series' observations were made, and arithmetic on a simulation's clock."""

import math
import numbers
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from simstop.stats import Floats, Ints

_VAST = 1 << 48  # near this, a float's 53 bits no longer hold a whole number and a fraction of it
_CLOSEST, _FINENESS, _MOST_STAMPS = 16, 512, 4096  # at most half of a run is cut, so 512 is a cell


class Timeline:
    """Observation i is complete at `start` + i·`delta`."""

    def __init__(self, start: float, delta: float | None) -> None:
        self.start, self.delta = start, delta

    def spans(self, counts: Ints) -> Floats:
        """How long after the start there were so many observations."""
        spans: Floats = counts.astype(float) * (self.delta or 1)
        return spans

    def counts(self, spans: Floats) -> Ints:
        return np.round(spans / (self.delta or 1)).astype(np.int64)

    def span(self, count: int) -> float:
        return float(self.spans(np.array([count]))[0])


class Stamps(Timeline):
    """The timeline of observations that come when they will.

    It reads the clock about once a cell.
    """

    def __init__(self, start: float, clock: Callable[[], float], count: Callable[[], int]) -> None:
        super().__init__(start, None)
        self.due = 1
        """The count at which to read it next."""
        self._clock, self._count = clock, count
        self._counts, self._spans = array("d", [0]), array("d", [0])

    def stamp(self, count: int) -> None:
        """The observation of that number is being made now."""
        if count < self.due:
            return
        counts = self._counts
        counts.append(count)
        self._spans.append(self._clock() - self.start)
        self.due = count + (count // _FINENESS if count > _CLOSEST * _FINENESS else _CLOSEST)
        if len(counts) > _MOST_STAMPS:
            # The early ones lie far closer than a cell of the run as it now is.
            keep = np.unique(np.array(counts) * (4 * _FINENESS) // count, return_index=True)[1]
            self._counts = array("d", np.array(counts)[keep].tobytes())
            self._spans = array("d", np.array(self._spans)[keep].tobytes())

    def spans(self, counts: Ints) -> Floats:
        return np.interp(counts, *self._until_now())

    def counts(self, spans: Floats) -> Ints:
        counts: Ints = np.interp(spans, *self._until_now()[::-1]).astype(np.int64)
        return counts

    def _until_now(self) -> tuple[Floats, Floats]:
        size = len(self._spans)  # a Ctrl-C may have come between the two appends
        return (
            np.append(self._counts[:size], self._count()),
            np.append(self._spans, self._clock() - self.start),
        )


def as_float(time: Any) -> float:
    """A script's clock may be of any kind of number, or an array of one."""
    return float(time.item() if isinstance(time, np.ndarray) else time)


def is_exact(time: float) -> bool:
    """Whether a clock counts in whole numbers too large for a float, such as epoch nanoseconds."""
    return abs(time) > _VAST and isinstance(time, numbers.Integral)


def after(start: float, span: float) -> float:
    """The time that is `span` after `start`."""
    return start + (math.ceil(span) if is_exact(start) and span < math.inf else span)


def just_after(time: float) -> float:
    return time + 1 if is_exact(time) else math.nextafter(time, math.inf)
