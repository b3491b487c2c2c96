"""How an output went in one run: its value at some times, or its mean in each stretch of time."""

import math
from typing import Any, NamedTuple

import numpy as np

from simstop.stats import Floats

MOST_POINTS, MOST_STRETCHES = 80, 40
_MOST_STEPS = 2000  # of a series whose own steps are kept


class Course(NamedTuple):
    times: Floats
    """For means, the start of each stretch."""
    totals: Floats
    """Its value at each time, or NaN; or the sum of its observations in each stretch."""
    counts: Floats | None = None
    """How many observations each total is of, if it is not a value."""
    step: float = 0.0
    """The gap between the times, if they are of our choosing."""

    @classmethod
    def of_level(cls, start: float, step: float, values: Floats) -> "Course":
        return cls(start + step * np.arange(len(values)), values, None, step)

    @classmethod
    def of_means(cls, start: float, step: float, totals: Floats, counts: Floats) -> "Course":
        """From the running total and count at the end of each `step`. The last may be cut."""
        wide = max(step_for(step * len(totals), MOST_STRETCHES), step)
        every = round(wide / step)
        ends = np.append(np.arange(every - 1, len(totals) - 1, every), len(totals) - 1)
        sums = np.array([totals[ends], counts[ends]], dtype=float)
        sums[:, 1:] -= sums[:, :-1].copy()
        return cls(start + wide * np.arange(len(ends)), sums[0], sums[1], wide)

    @classmethod
    def of_series(cls, times: Floats, values: Floats, holds: bool | None = None) -> "Course":
        """From values at steps that runs share, or else at times of the run's own.

        Those are read on a grid: as a level, unless each value is known not to hold.
        """
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
        steps, places = np.unique(times.round(9), return_inverse=True)
        are_steps = len(steps) <= _MOST_STEPS and np.allclose(
            steps, steps.round(3), rtol=0, atol=1e-9
        )
        if len(steps) < 2 or (are_steps and not holds):
            return cls(
                steps, np.bincount(places, values).astype(float), np.bincount(places).astype(float)
            )
        step = step_for(times[-1] - (start := _origin(times)), MOST_POINTS)
        grid = start + step * np.arange(math.floor((times[-1] - start) / step + 1e-9) + 1)
        if holds is not False:
            before = np.searchsorted(times, grid, "right")
            return cls.of_level(start, step, np.append(np.nan, values)[before])
        counts = np.searchsorted(times, grid + step)
        return cls.of_means(
            start, step, np.append(0, np.cumsum(values))[counts], counts.astype(float)
        )


def _origin(times: Floats) -> float:
    """Where a grid that several runs can share begins: at 0, unless the clock starts far off."""
    span = float(times[-1] - times[0])
    unit = step_for(span, 1)
    return 0.0 if 0 <= times[0] <= span else unit * math.floor(times[0] / unit)


def step_for(span: float, most: int) -> float:
    """The least power of two that cuts `span` into at most so many.

    So runs of any lengths share the times of the longest.
    """
    return 2.0 ** math.ceil(math.log2(max(span / most, 1e-300)) - 1e-9)


class _CourseForm:
    """JSON has no NaN, and times that are of our choosing follow from the first."""

    def write(self, course: Course) -> Any:
        totals = [None if math.isnan(total) else total for total in course.totals.tolist()]
        counts = None if course.counts is None else course.counts.tolist()
        return [course.times[: 1 if course.step else None].tolist(), totals, counts, course.step]

    def read(self, stored: Any) -> Course:
        times, totals, counts, step = stored
        times = times[0] + step * np.arange(len(totals)) if step else np.array(times, dtype=float)
        return Course(times, np.array(totals, dtype=float), counts and np.array(counts), step)


COURSE = _CourseForm()
