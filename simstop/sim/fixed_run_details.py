"""What one replication keeps of its probes beyond their means: for statistics, and for curves."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import simpy

from simstop.data.series import Series
from simstop.outputs.asked import Asked
from simstop.outputs.course import MOST_POINTS, Course
from simstop.outputs.observed import Observed, Observer
from simstop.sim.clock_watch import ClockReader
from simstop.sim.control.parts import Context, Part
from simstop.sim.probes.sources import Ratios, Source
from simstop.sim.probes.time_based import Amounts, Changes
from simstop.stats import Floats

_READINGS = 1000  # of a level, which stand for its distribution over the run


class Details(Part):
    """It is made before the controller, so that the model's events still come in bursts."""

    def __init__(
        self, env: simpy.Environment, asked: Asked, end: float, seed: str, is_whole: bool
    ) -> None:
        """If the run `is_whole`, with no warm-up, its own quantiles are set beside pooled ones."""
        self._asked, self._is_whole, self._from = asked, is_whole, 0.0
        self._observers: dict[Source, Observer] = {}
        self._levels: dict[Source, int] = {}
        self._curves: dict[Source, int] = {}
        self._at_random = ClockReader(env, _READINGS, seed) if asked.observed else None
        self._on_a_grid = ClockReader(env, MOST_POINTS) if asked.curves else None
        for watch in filter(None, (self._at_random, self._on_a_grid)):
            watch.expect(end)

    def admit(self, context: Context, source: Source) -> None:
        if isinstance(source, Ratios):
            return
        if self._on_a_grid:
            self._curves[source] = self._on_a_grid.add(_reader(source))
        is_quantile = self._is_whole and source.driver.goal.quantile is not None
        if isinstance(source, Amounts) or not (is_quantile or self._asked.observes(source.name)):
            return
        if isinstance(source, Changes) and self._at_random:
            self._levels[source] = self._at_random.add(_reader(source))
        else:
            self._begin(source)
            source.driver.listeners.append(lambda values: self._observers[source].extend(values))

    def end_warmup(self, now: float) -> None:
        """Call it once every source has handed on what it had."""
        self._from = now
        for source in self._observers:
            self._begin(source)

    def close(self) -> None:
        for watch in filter(None, (self._at_random, self._on_a_grid)):
            watch.close()

    def observed(self, source: Source) -> Observed | None:
        if source in self._observers:
            return self._observers[source].observed()
        if source not in self._levels or (watch := self._at_random) is None:
            return None
        first = math.ceil((self._from - watch.start - watch.offset) / (watch.step or 1))
        values = np.nan_to_num(watch.readings(self._levels[source])[max(first, 0) : -1, 0])
        return self._asked.observer().extend(values, watch.step).observed()

    def courses(self) -> dict[str, Course] | None:
        if (watch := self._on_a_grid) is None or not watch.step:
            return None
        found = {}
        for source, key in self._curves.items():
            values = watch.readings(key)[:, 0]
            values[np.isnan(values)] = 0  # as a class is, until it comes
            if isinstance(source, Changes):
                found[source.name] = Course.of_level(watch.start, watch.step, values[:-1])
            elif values[-1]:
                counts = watch.by_stretch(values)
                found[source.name] = Course.of_means(
                    watch.start, watch.step, _totals(source.driver.series, counts), counts
                )
        return found

    def _begin(self, source: Source) -> None:
        has_quantile = self._asked.has_quantiles or source.driver.goal.quantile is not None
        self._observers[source] = Observer(self._asked.conditions, has_quantile)


def _totals(series: Series, counts: Floats) -> Floats:
    """The sum of the first so many observations."""
    edges = np.array(sorted({0, *counts.tolist()}), np.int64)
    totals = np.cumsum(series.means_between(edges) * (edges[1:] - edges[:-1]))
    return np.concatenate(([0.0], totals))[edges.searchsorted(counts)]


def _reader(source: Source) -> Callable[[], Sequence[float]]:
    """A level's value, a rate's total, or how many observations there have been."""
    if isinstance(source, Amounts):
        return lambda: (source.total,)
    if isinstance(source, Changes):
        return lambda: (source.present,)
    driver = source.driver
    return lambda: (driver.count,)
