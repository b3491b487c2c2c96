"""`auto`, the default rule. docs/evidence/auto.md explains it, and has its measured coverage.

Each review judges the whole run afresh, as up to 1,024 cells: does it keep growing; where does its
warm-up end; is the rest long enough, and even enough, for an interval; and how wide is that.
"""

import math
from typing import Any

import numpy as np

from simstop.data.quantile_series import QuantileSeries
from simstop.procedures.base import Job, Outcome, Steps
from simstop.procedures.controlled import MOST_EXCESS, MOST_PLAIN_SKEWNESS, controlled
from simstop.procedures.echoes import Echo, EchoView, find_echo
from simstop.procedures.heavy_tails import HEAVY_TAIL, heavy_side, with_unseen_tail
from simstop.procedures.quantile import quantile_interval
from simstop.procedures.views import (
    FIRST_REVIEW,
    MOST_SKEWNESS,
    SHORT,
    SHORTEST,
    PeriodicView,
    ShortView,
    View,
)
from simstop.stats import Floats, Ints
from simstop.stats.cosine import Spread
from simstop.stats.growth import LIKELY_BLOCKS, keeps_growing
from simstop.stats.intervals import Interval, leaning_interval
from simstop.support.words import number

UNSTABLE_FROM = 450_000
"""The fewest observations at which growth is called instability, as it may be a warm-up until then.
Some review falls between this and twice it."""
FEWEST_DENOMINATORS = 50  # cells that bear a ratio's denominator
# How much the run grows between reviews: a run in doubt is looked at less often, as each look is a
# chance to pass by luck.
LEAST_DOUBTFUL_STEP, LEAST_STEP, MOST_STEP = 1.12, 1.02, 2.0

_UNSETTLED = "is still changing halfway through the run, or nearly, so its warm-up takes too much"
_SLOW = "swings too slowly for a run of this length to show its spread"
_SKEWED = "rests on a few rare or very large values"
_SHORT_RUN = "comes from a short run, in which a slow drift or a long warm-up would not show"


def auto(job: Job) -> Steps[Outcome]:
    n = max(FIRST_REVIEW, job.min_observations)
    while True:
        n = job.series.ceiling(n)
        yield n
        if job.periods is not None:
            n = job.periods.ceiling(n) or n
        outcome = assess(job, n)
        if outcome.status == "unstable" and n >= max(UNSTABLE_FROM, job.patience):
            return outcome
        if job.is_met(outcome) or outcome.status == "exhausted":
            return outcome
        n = outcome.next_review


def assess(job: Job, n: int) -> Outcome:
    """Judge the first `n` observations."""
    least = max(SHORTEST if job.periods is None else SHORT, job.min_observations)
    too_short = "is too short to tell its warm-up and its correlation"
    echo = find_echo(job.series, n)
    if echo and echo.is_exact and n >= least:
        job.review(n, "echo", "repeats exactly", echo=echo.lag)
        start = n - max(n // 2 // echo.lag, 1) * echo.lag  # whole blocks, and not the first
        return Outcome(None, n, start, "exhausted", None, echo.words)
    view = _view(job, n, echo)
    if not view.is_readable:
        doubts = {too_short: least / max(n, 1)} | view.shortfall()
        remark, required = max(doubts, key=doubts.__getitem__), math.ceil(max(doubts.values()) * n)
        return Outcome(None, n, 0, "running", max(required, least), remark, max(least, 2 * n))
    edges = view.edges()
    cells = view.cells(edges, job.series.means_between)
    if n >= least and (direction := keeps_growing(cells)):
        job.review(n, "growth", "keeps growing" if direction > 0 else "keeps falling")
        return Outcome(None, n, 0, "unstable", None, _growth(job, cells, direction), 2 * n)

    start, settled = view.warmup(cells)
    if start:
        edges = view.edges(start)
    warmup = int(edges[0])
    interval, spread = _interval(job, view, edges, None if start else cells)

    # The factor by which the run falls short on each count, and that count in a modeller's words.
    doubts = {too_short: least / n} | view.shortfall()
    if not settled:
        doubts[_UNSETTLED] = 1.5
    if interval is None or spread is None:
        doubts["has too little variation after its start for an interval"] = MOST_STEP
    else:
        doubts[_SLOW] = spread.excess**1.3
        few = min(FEWEST_DENOMINATORS, len(edges) / 3) / max(job.series.support(edges), 1)
        doubts["has a denominator that rests on few events, or is near zero"] = few
        doubts[_SKEWED] = (spread.skew / MOST_SKEWNESS) ** 2
    remark = too_short if n < least else max(doubts, key=doubts.__getitem__)
    factor = max(doubts.values())

    if interval and spread and (tail := heavy_side(job.series, n)):
        interval = with_unseen_tail(interval, spread.half_width, tail)
        view.statistics["heavy_tail"] = tail
        remark = HEAVY_TAIL if remark in (_SKEWED, _SLOW) else remark
    is_heavy = "heavy_tail" in view.statistics

    better = None
    if job.controls and factor > 1:
        view.statistics["shortfall"] = factor
    if interval and spread and view.allows_controls and not is_heavy:
        may_help = factor <= 1 or _controls_may_explain(job, n, spread, doubts)
        better = controlled(job, view, warmup, interval, spread) if may_help else None
    if factor > 1 and not better:
        if n >= SHORTEST and (direction := keeps_growing(cells, LIKELY_BLOCKS)):
            remark = _growth(job, cells, direction)
        step = min(max(factor, LEAST_DOUBTFUL_STEP), MOST_STEP)
        # One more than a doubling, so that cells which happen to fit a cycle exactly stop doing so.
        outcome = Outcome(
            interval, n, warmup, "running", math.ceil(factor * n), remark, math.ceil(step * n) + 1
        )
        decision = "too short to trust"
    else:
        assert interval is not None
        gain = None
        if better:
            view.statistics |= {"plain_low": interval.low, "plain_high": interval.high}
            interval, gain = better.interval, better.gain
            warmup = better.warmup or warmup
        # Halfway, in ratio, to the projected length: the projection is itself uncertain.
        step = min(max(job.precision.ratio(interval), LEAST_STEP), MOST_STEP)
        remark = HEAVY_TAIL if is_heavy else _SHORT_RUN if n < FIRST_REVIEW else ""
        outcome = Outcome(
            interval, n, warmup, remark=remark, next_review=math.ceil(step * n), gain=gain
        )
        decision = "narrow enough" if job.is_met(outcome) else "too wide"
    statistics: dict[str, Any] = ({} if spread is None else vars(spread)) | view.statistics
    statistics.pop("half_width", None)
    job.review(n, "review", decision, interval, warmup=warmup, **statistics)
    return outcome


def _controls_may_explain(job: Job, n: int, spread: Spread, doubts: dict[str, float]) -> bool:
    """Whether the only doubts are those that are raised again of the corrected output."""
    is_near = spread.excess <= MOST_EXCESS and abs(spread.skew) <= MOST_PLAIN_SKEWNESS
    others = (factor for cause, factor in doubts.items() if cause not in (_SLOW, _SKEWED))
    return is_near and max(others) <= 1 and n >= FIRST_REVIEW and job.periods is None


def _view(job: Job, n: int, echo: Echo | None) -> View:
    if job.periods is not None:
        return PeriodicView(job.series, n, job.periods)
    if echo is not None:
        return EchoView(job.series, n, echo)
    return (ShortView if n < FIRST_REVIEW else View)(job.series, n)


def _interval(
    job: Job, view: View, edges: Ints, cells: Floats | None
) -> tuple[Interval | None, Spread | None]:
    """The interval and the spread after the warm-up.

    `cells` are those between `edges`, if at hand.
    """
    warmup, n = int(edges[0]), int(edges[-1])
    if isinstance(job.series, QuantileSeries):
        return quantile_interval(job.series, view, edges, job.confidence)
    cells = view.cells(edges, job.series.means_between) if cells is None else cells
    spread = view.spread(cells, n - warmup, job.confidence)
    if spread is None:
        return None, None
    mean = job.series.mean(warmup, n)
    return leaning_interval(
        mean, spread.half_width, spread.skew, job.precision.target(mean)
    ), spread


def _growth(job: Job, cells: Floats, direction: int) -> str:
    first, second = (float(half.mean()) for half in np.array_split(cells, 2))
    digits = 3 if number(first) != number(second) else 12
    means = (
        f"mean {number(first, digits)} in the first half, {number(second, digits)} in the second"
    )
    longer = "min_time" if "min_time" in job.options else "min_observations"
    advice = f"If it is only a very long warm-up, set {longer} beyond it"
    if direction > 0:
        return (
            f"keeps growing ({means}), and may have no steady state: arrivals may exceed capacity, "
            f"or it may be a running total. {advice}"
        )
    return f"keeps falling ({means}), and may have no steady state. {advice}"
