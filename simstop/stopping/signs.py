"""Detecting a cycle, a constant value, or values around zero in an output.

A cell is the mean of one of the equal stretches into which a run is cut.
"""

import math

import numpy as np

from simstop.data.series import Series
from simstop.data.timeline import Timeline
from simstop.procedures.views import SHORT, View, weighed
from simstop.stats import Floats
from simstop.stats.cycles import count_cycles

_SAME_WITHIN = 1e-9  # as a share of the largest distance from the final value
_LAST_FEW = 64  # observations that are read one by one, as a cell's mean can hide a short cycle
_ZOOM = 16  # the first sixteenth of a run shows cycles that are too short for its cells


def cycle_length(series: Series, warmup: int, n: int, timeline: Timeline | None) -> float | None:
    """The length of a strong cycle, on the timeline if there is one, and else in observations."""
    # One that is too short to show in the whole run may show in its first part.
    for stop in n, warmup + (n - warmup) // _ZOOM:
        if length := _cycle_between(series, warmup, stop, timeline or Timeline(0, 1)):
            return length
    return None


def _cycle_between(series: Series, start: int, stop: int, line: Timeline) -> float | None:
    first, last = line.span(start), line.span(stop)
    if stop - start < SHORT // 2 or last <= first:
        return None

    def cells_of(count: int) -> Floats:
        edges = np.clip(line.counts(np.linspace(first, last, count + 1)), start, stop)
        edges[0], edges[-1] = start, stop
        return weighed(edges, series.means_between)

    cycles = count_cycles(cells_of, stop - start)
    return None if cycles is None else (last - first) / cycles


def constant_value(series: Series, n: int) -> tuple[int, float] | None:
    """The warm-up and the value, if the output is constant from its start or after a warm-up."""
    if n > 1 and not series.varies(n):
        return 0, series.mean(0, n)
    return _settled_value(series, n)


def _settled_value(series: Series, n: int) -> tuple[int, float] | None:
    """The warm-up and the value, if the output left its start for a constant by halfway."""
    if n < 2 * _LAST_FEW:
        return None
    edges = View(series, n).edges()
    cells = series.means_between(edges)
    value = float(cells[-1])
    scale = float(np.abs(cells - value).max())
    tolerance = _SAME_WITHIN * scale
    moving = np.flatnonzero(np.abs(cells - value) > tolerance)
    # One that began at its constant has had rare events, and no warm-up.
    if not len(moving) or moving[0] > 0 or moving[-1] >= len(cells) // 2:
        return None
    if np.ptp(series.means(n - _LAST_FEW, 1, _LAST_FEW)) > tolerance * (edges[1] - edges[0]):
        return None  # it repeats within a cell
    low, high = int(edges[moving[-1]]), int(edges[moving[-1] + 1])
    steps = np.unique(np.linspace(low, high, 1025).astype(np.int64))
    last = np.flatnonzero(np.abs(series.means_between(steps) - value) > tolerance)[-1:]
    digits = -math.floor(math.log10(tolerance)) + 2
    return int(steps[last[0] + 1]) if len(last) else high, round(value, digits) + 0.0


def straddles_zero(values: Floats) -> bool:
    """Whether zero is between the quartiles, so that the mean could well be zero."""
    low, high = np.quantile(values, (0.25, 0.75))
    return bool(low <= 0 <= high)
