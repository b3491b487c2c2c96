"""From each run's course of an output to its curve, with a band that holds at each point."""

import math
from collections.abc import Mapping

import numpy as np

from simstop.outputs.course import Course
from simstop.result.curve import Curve
from simstop.stats import Floats, Ints
from simstop.stats.pooling import FEWEST, missed_event
from simstop.stats.runs import Runs

_ROWS = 128  # beyond which runs share them, so that memory does not grow
_MOST_TIMES, _MOST_CURVES = 4000, 60
_SUMS = _TOTAL, _COUNT = 0, 1


class Courses:
    """Keeps the courses of one output."""

    def __init__(self) -> None:
        self._columns: dict[float, int] = {}
        self._sums = np.zeros((len(_SUMS), _ROWS, 0))
        self._runs = np.zeros(0, np.int64)
        self._count, self._step, self._are_means = 0, 0.0, False
        self._latest: tuple[bytes, Ints] = b"", np.zeros(0, np.int64)

    def add(self, course: Course) -> None:
        places, present = self._places(course.times), ~np.isnan(course.totals)
        present &= places >= 0
        places, row = places[present], self._count % _ROWS
        self._sums[_TOTAL, row, places] += course.totals[present]
        self._sums[_COUNT, row, places] += 1 if course.counts is None else course.counts[present]
        self._runs[places] += 1
        self._count, self._step = self._count + 1, max(self._step, course.step)
        self._are_means |= bool(course.step) and course.counts is not None

    def curve(self, confidence: float, end: float = math.inf) -> Curve | None:
        """The curve up to `end`, unless it never moves and no run differs."""
        times, sums, runs = self._on_one_grid()
        kept = np.flatnonzero((times <= end) & (sums[_COUNT].sum(axis=0) > 0))
        points = [_point(sums[:, :, at], confidence) for at in kept]
        if len({value for point in points for value in point if value is not None}) < 2:
            return None
        is_count = not (sums[_TOTAL] % 1).any()
        for at, (estimate, low, _) in enumerate(points):
            # A count that has been 0 so far may be rare, and not impossible.
            if is_count and at and estimate == low == 0:
                points[at] = 0.0, 0.0, missed_event(int(runs[kept[at]]), (1 + confidence) / 2)
        estimates, lows, highs = map(list, zip(*points, strict=True))
        return {
            "times": [float(f"{time:.15g}") for time in times[kept]],
            "estimate": estimates,
            "low": lows,
            "high": highs,
            "runs": runs[kept].tolist(),
        }

    def _places(self, times: Floats) -> Ints:
        """The column of each time, or −1 if there is no room for it."""
        if times.tobytes() != self._latest[0]:
            columns, keys = self._columns, [float(f"{time:.13g}") for time in times.tolist()]
            for key in keys[: max(_MOST_TIMES - len(columns), 0)]:
                columns.setdefault(key, len(columns))
            if (more := len(columns) - len(self._runs)) > 0:
                self._sums = np.pad(self._sums, ((0, 0), (0, 0), (0, more)))
                self._runs = np.pad(self._runs, (0, more))
            self._latest = (
                times.tobytes(),
                np.array([columns.get(key, -1) for key in keys], np.int64),
            )
        return self._latest[1]

    def _on_one_grid(self) -> tuple[Floats, Floats, Ints]:
        """The times, sums and runs at the step of the longest run. A mean stands mid-stretch."""
        order = np.argsort(times := np.array([*self._columns]))
        times, sums, runs = times[order], self._sums[:, : self._count, order], self._runs[order]
        if not (self._step and len(times)):
            return times, sums, runs
        steps = (times - times[0]) / self._step
        is_on_it = np.abs(steps - steps.round()) < 1e-6
        if not self._are_means:
            return times[is_on_it], sums[:, :, is_on_it], runs[is_on_it]
        starts = np.flatnonzero(is_on_it)
        return times[starts] + self._step / 2, np.add.reduceat(sums, starts, axis=2), runs[starts]


def _point(sums: Floats, confidence: float) -> tuple[float, float | None, float | None]:
    totals, counts = sums[:, sums[_COUNT] > 0]
    found = Runs(totals / counts, counts).estimate(confidence, lambda estimate: math.inf, FEWEST)
    assert found.value is not None
    if len(counts) < FEWEST:
        return found.value, None, None
    if (interval := found.interval) is None:
        return found.value, found.value, found.value
    return found.value, max(interval.low, 0.0) if totals.min() >= 0 else interval.low, interval.high


class CurveBook:
    """Keeps the courses of all the outputs of a scenario."""

    def __init__(self) -> None:
        self._courses: dict[str, Courses] = {}

    def __bool__(self) -> bool:
        return bool(self._courses)

    def add(self, courses: Mapping[str, Course]) -> None:
        for name, course in courses.items():
            if name in self._courses or len(self._courses) < _MOST_CURVES:
                (self._courses.get(name) or self._courses.setdefault(name, Courses())).add(course)

    def curves(self, confidence: float, end: float = math.inf) -> dict[str, Curve]:
        found = {name: each.curve(confidence, end) for name, each in self._courses.items()}
        return {name: curve for name, curve in found.items() if curve}
