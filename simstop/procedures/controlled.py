"""`auto`'s interval with tracked draws. docs/evidence/tracking.md explains it.

It is tried only on a run whose plain interval can be trusted, or nearly, and is used only if it is
clearly narrower, and passes the same tests.
"""

import math
from dataclasses import dataclass

import numpy as np

from simstop.data.draws import Controls
from simstop.data.quantile_series import QuantileSeries
from simstop.procedures.base import Job
from simstop.procedures.quantile import MARGIN, is_on_atom
from simstop.procedures.views import MOST_SKEWNESS, Means, View, weighed
from simstop.stats import Floats, Ints
from simstop.stats.cosine import Spread, wave_powers
from simstop.stats.intervals import Interval, leaning_interval, normal_critical
from simstop.stats.moments import standardize
from simstop.stats.regression import (
    FOLDS,
    claimed,
    clearly_helps,
    corrections_in_time,
    entry_costs,
    is_plausible,
    least_left,
    screen,
    weights_in_time,
)

MOST_EXCESS, MOST_PLAIN_SKEWNESS = 3.0, 0.8
"""The most excess and skewness of a plain output whose slow swings and long tail the controls may
yet explain."""

# With fewer, the fit on five of six parts would have too few rows for its controls.
_FEWEST_CELLS, _FEWEST_ROWS = 192, 40
# In correlation times: each is tried, as a draw's effect may last that long.
_WINDOWS = 1 / 3, 1, 3, 9
_SLOW_WAVES = 64  # the waves that decide the error of the mean, and so judge a correction
_EXCURSION = 0.9  # as a standard error; set on queues with a limit that a run seldom reaches
_WORTH_A_CHANGE = 0.9  # of the variance, to take a longer window


@dataclass(frozen=True)
class Controlled:
    """An interval that rests on the tracked draws, and what they have gained."""

    interval: Interval
    warmup: int
    """The warm-up, if it is longer than that of the plain interval. Otherwise 0."""
    gain: float


@dataclass(frozen=True)
class _Fit:
    """The corrections that the controls give, and two ways in which they could be wrong."""

    corrections: Floats
    """What to take from each cell."""
    cap: float
    """How far a cap on the draws, beyond those seen, could move their total."""
    excursion: float
    """What one of the state's furthest excursions adds to their total."""


@dataclass(frozen=True)
class _Correction:
    """Take `shift` from the plain mean of the observations from `start` to `stop`."""

    start: int
    stop: int
    shift: float
    half_width: float
    skew: float


def controlled(
    job: Job, view: View, warmup: int, plain: Interval, usual: Spread
) -> Controlled | None:
    """What the controls make of a `plain` interval, which rests on the `usual` spread."""
    controls = job.controls and job.controls()
    controls = controls and controls.between(warmup, view.n)
    if not controls or len(controls.counts) <= _FEWEST_CELLS or not np.ptp(controls.counts):
        return None
    series = job.series
    means: Means = series.means_between
    if isinstance(series, QuantileSeries):
        if is_on_atom(series, plain.estimate, warmup, view.n):
            return None
        means = _shares_up_to(series, plain.estimate)
    found = _correction(controls, means, view, usual, job.confidence)
    if found is None:
        return None
    mean = series.mean(found.start, found.stop) - found.shift
    target = 0 if isinstance(series, QuantileSeries) else job.precision.target(mean)
    half_width = claimed(found.half_width, usual.half_width, target)
    if half_width is None:
        return None
    if isinstance(series, QuantileSeries):
        quantile = series.quantile_function(found.start, found.stop)
        share, reach = series.probability + found.shift, MARGIN * half_width
        estimate, low, high = map(quantile, (share, share - reach, share + reach))
        if not (0 < share - reach < share + reach < 1 and low < estimate < high):
            return None
        interval = Interval(estimate, estimate - low, high - estimate)
    else:
        interval = leaning_interval(mean, half_width, found.skew, target)
    warmup = found.start if found.start > controls.counts[0] else 0
    return Controlled(interval, warmup, (usual.half_width / half_width) ** 2)


def _shares_up_to(series: QuantileSeries, value: float) -> Means:
    return lambda edges: series.shares(value, edges, inclusive=True)


def _correction(
    controls: Controls, means: Means, view: View, usual: Spread, confidence: float
) -> _Correction | None:
    edges, group = controls.counts, max(controls.phases, 1)
    values = weighed(edges, means)
    fit = _cross_fitted(values, controls)
    if fit is None:
        return None
    # A cell's value is its excess over the mean, per observation of an average cell.
    size, edges = float(np.diff(edges).mean()), edges[::group]
    left = (values - fit.corrections).reshape(-1, group).mean(axis=1)

    # With the noise gone, a warm-up may show that did not before.
    cut, settled = view.further_cut(left)
    observations = int(edges[-1] - edges[cut])
    if not settled or not observations:
        return None
    spread = view.spread(left[cut:], observations, confidence, usual.effective)
    if spread is None or spread.excess > 1:
        return None
    share, critical = size / observations, normal_critical(confidence)
    shift = float(fit.corrections[cut * group :].sum()) * share
    if not is_plausible(shift, usual.half_width / critical):
        return None
    error = standardize(values)[2] / math.sqrt(usual.effective)
    half_width = max(
        math.hypot(spread.half_width, fit.cap * share),
        _EXCURSION * critical * fit.excursion * share,
        least_left(min(critical * error, usual.half_width)),
    )
    skew = spread.skew * spread.half_width / half_width
    if abs(skew) > MOST_SKEWNESS:
        return None
    return _Correction(int(edges[cut]), int(edges[-1]), shift, half_width, skew)


def _cross_fitted(values: Floats, controls: Controls) -> _Fit | None:
    """The corrections, if they take away enough of the slow swings."""
    sums = np.diff(controls.sums, axis=0)
    usable = screen(sums, controls.bases).usable
    scores, _, deviation = standardize(_less_phases(values, controls.phases))
    if not len(usable) or not deviation:
        return None
    changes = _less_phases(_changes(controls.states), controls.phases)
    kinds: Ints = np.append(controls.kinds[usable], [controls.kinds.max() + 1] * changes.shape[1])
    costs, powers = entry_costs(kinds.astype(np.int64)), wave_powers(scores)
    memory = max(powers[: _SLOW_WAVES // 2].mean() / powers.mean(), 1)
    best, least, plain = None, math.inf, float(powers[:_SLOW_WAVES].sum())
    candidates, longest = np.column_stack((sums[:, usable], changes)), len(values) // _FEWEST_ROWS
    for window in dict.fromkeys(min(max(round(times * memory), 1), longest) for times in _WINDOWS):
        weights = weights_in_time(scores, candidates, costs, window)
        corrections = corrections_in_time(candidates, weights)
        power = float(wave_powers(scores - corrections)[:_SLOW_WAVES].sum())
        if power < least and clearly_helps(scores, corrections, plain, power, window):
            best, least = (corrections, weights.mean(axis=0)), _WORTH_A_CHANGE * power
        elif best is not None:
            break
    if best is None:
        return None
    corrections, weights = best[0] * deviation, best[1] * deviation
    of_draws = np.zeros(sums.shape[1])
    of_draws[usable] = weights[: len(usable)]
    excursion = _excursion(np.cumsum(changes @ weights[len(usable) :]))
    return _Fit(corrections, controls.unseen.bias(of_draws), excursion)


def _excursion(path: Floats) -> float:
    """How far it has gone in two parts of the run, as one long busy period may be far beyond."""
    parts = np.array_split(np.abs(path - np.median(path)), FOLDS)
    return float(np.sort([part.max() for part in parts])[-2])


def _changes(states: Floats) -> Floats:
    """The change across a cell in each state variable, its square, and the square of their sum."""
    states = np.nan_to_num(states, posinf=0, neginf=0).clip(-1e50, 1e50)
    states = states[:, np.ptp(states, axis=0) > 0]
    states = states - states.mean(axis=0)
    return np.diff(np.column_stack((states, states**2, states.sum(axis=1) ** 2)), axis=0)


def _less_phases(cells: Floats, phases: int) -> Floats:
    """The cells, less what every period has at the same point."""
    if phases <= 1:
        return cells
    table = cells.reshape(-1, phases, *cells.shape[1:])
    rest: Floats = (table - table.mean(axis=0)).reshape(cells.shape)
    return rest
