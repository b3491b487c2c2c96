"""One result from several finished runs of the same model, by replication and deletion."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from simstop.data.timeline import Timeline
from simstop.result import Result, Status, Trace
from simstop.stats.growth import keeps_growing
from simstop.stats.pooling import pooled_interval, weighted_mean
from simstop.stats.warmup import CELLS, find_warmup
from simstop.stopping.driver import Driver
from simstop.stopping.shortfall import near_zero_advice
from simstop.stopping.verdict import make_result
from simstop.support.words import roughly

_FEWEST_SHORT_RUNS = 20
_MOST_RUNS_ANALYZED = 50
_SHORTEST_WITH_WARMUP = 32


def combine_runs(drivers: Sequence[Driver], timeline: Timeline | None) -> Result:
    """Cut the same warm-up from every run, and take the interval across the runs.

    The warm-up is the longer of what the runs show one by one, and what their average shows: that
    has less noise, so a fainter one stands out in it (Welch 1983).
    """
    goal, name, count = drivers[0].goal, drivers[0].name, len(drivers)
    series = [driver.series for driver in drivers]
    singles = [driver.analyze() for driver in drivers[:_MOST_RUNS_ANALYZED]]

    span = statistics.median_low(each.n for each in series)
    edges = np.linspace(0, span, min(span, CELLS) + 1).astype(np.int64)
    average = np.mean([each.means_between(edges) for each in series if each.n >= span], axis=0)
    cut, settled = find_warmup(average) if span >= _SHORTEST_WITH_WARMUP else (0, True)
    warmup = max(int(edges[cut]), statistics.median_high(result.warmup for result in singles))

    kept = [each for each in series if each.n > warmup] or series
    warmup = warmup if kept[0].n > warmup else 0
    estimate, residuals = weighted_mean(
        np.array([each.estimate(warmup, each.n) for each in kept]),
        np.array([float(each.n - warmup) for each in kept]),
    )
    interval, _ = pooled_interval(
        estimate, residuals, goal.confidence, goal.precision.target(estimate)
    )
    n = sum(each.n for each in series)

    # Long runs have nearly normal means, so that a few will do. Short ones need numbers.
    long_enough = 2 * sum(_is_valid(result) for result in singles) >= len(singles)
    factor = 1.0 if long_enough else max(_FEWEST_SHORT_RUNS / len(kept), 1.0)
    status: Status = "exhausted"
    if not any(each.varies(each.n) for each in series) and interval is None:
        status, message = "constant", f"{name} never varies, in any of the {count:,} runs."
    elif keeps_growing(average):
        status, message = "unstable", f"{name} keeps growing or falling throughout the runs."
    elif not settled or interval is None:
        factor = 2.0
        cause = (
            "is still changing halfway through the runs" if interval else "is the same in all runs"
        )
        message = f"{name} {cause}, so the result cannot be trusted: make the runs longer."
    elif factor == 1 and goal.precision.met_by(interval):
        status, message = "converged", ""
    else:
        trust = "can" if factor == 1 else "cannot"
        factor = max(factor, goal.precision.ratio(interval) ** 2)
        message = (
            f"{name} has {count:,} runs, and the interval so far {trust} be trusted. About "
            f"{roughly(factor * count)} such runs would be needed. "
            f"{near_zero_advice(goal.precision, interval, estimate + residuals)}"
        ).strip()
    times = tuple((timeline.start + timeline.spans(edges)).tolist()) if timeline else None
    return make_result(
        estimate,
        interval,
        goal,
        n=n,
        warmup=sum(min(warmup, each.n) for each in series),
        method="replication/deletion",
        status=status,
        message=message,
        required=math.ceil(factor * n) if status == "exhausted" else None,
        delta=timeline and timeline.delta,
        warmup_time=timeline and timeline.start + timeline.span(warmup),
        replications=count,
        _trace=Trace(name, tuple(edges.tolist()), tuple(average.tolist()), times),
    )


def _is_valid(result: Result) -> bool:
    """Whether a run has a valid interval of its own, narrow enough or not."""
    return result.converged or any(row.decision == "too wide" for row in result.reviews[-1:])
