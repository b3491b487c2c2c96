"""One result from several finished runs of the same model, by replication and deletion."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstop.data.quantile_series import QuantileSeries
from simstop.data.series import Series
from simstop.data.timeline import Timeline
from simstop.result import Result, Status, Trace
from simstop.stats import Floats
from simstop.stats.growth import keeps_growing
from simstop.stats.intervals import Interval, normal_critical
from simstop.stats.pooled_quantile import PooledQuantile
from simstop.stats.pooling import mean_interval, runs_to_trust, runs_to_trust_mean, weighted_mean
from simstop.stats.warmup import CELLS, find_warmup, follow_tail
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop.stopping.shortfall import near_zero_advice
from simstop.stopping.verdict import make_result
from simstop.support.words import roughly

_FEWEST_SHORT_RUNS = 20
_MOST_RUNS_ANALYZED = 50
_SHORTEST_WITH_WARMUP, _SHORTEST_WITH_TAIL = 32, 64
_MOST_POOLS, _VALUES_FOR_MARKS = 2000, 200_000
_STUCK_CELLS, _MOST_NAMED = 16, 5
_UNLIKE = 4  # times the runs' own standard errors


def combine_runs(drivers: Sequence[Driver], timeline: Timeline | None) -> Result:
    return StackedRuns(drivers).result(timeline)


class StackedRuns:
    """Cuts the same warm-up from every run, and takes the interval across the runs.

    The warm-up is the longer of what the runs show one by one, and what their average shows: that
    has less noise, so a fainter one stands out in it (Welch 1983).
    """

    def __init__(self, drivers: Sequence[Driver]) -> None:
        self._goal, self._name = drivers[0].goal, drivers[0].name
        self._series = series = [driver.series for driver in drivers]
        self._is_one_row = all(each.n == 1 for each in series)
        analyzed = drivers[: 1 if self._is_one_row else _MOST_RUNS_ANALYZED]
        singles = [driver.analyze() for driver in analyzed]

        span = statistics.median_low(each.n for each in series)
        self._edges = edges = np.linspace(0, span, min(span, CELLS) + 1).astype(np.int64)
        self._average = average = np.mean(
            [each.means_between(edges) for each in series if each.n >= span], axis=0
        )
        cut, settled = find_warmup(average) if span >= _SHORTEST_WITH_WARMUP else (0, True)
        if settled and span >= _SHORTEST_WITH_TAIL:
            cut, settled = follow_tail(average, cut)
        warmup = max(int(edges[cut]), statistics.median_high(result.warmup for result in singles))
        self._warmup = warmup if any(each.n > warmup for each in series) else 0
        self._settled, self._grows, self._stuck = settled, keeps_growing(average), _stuck(series)

        self.kept = [at for at, each in enumerate(series) if each.n > self._warmup]
        """The runs that outlast the warm-up."""
        pool = _pooled_mean if self._goal.quantile is None else _pooled_quantile
        runs = [series[at] for at in self.kept]
        self._estimate, self._interval, self._skew, self.values = pool(
            runs, self._warmup, self._goal
        )

        # Long runs have nearly normal means, so that a few will do. Short ones need numbers.
        valid = [result for result in singles if is_valid(result)]
        self._unlike = _are_unlike(valid)
        self.fewest = _FEWEST_SHORT_RUNS if self._unlike or 2 * len(valid) < len(singles) else 0

    @property
    def is_sound(self) -> bool:
        """Whether nothing speaks against the result but, at most, the number of runs."""
        return self._settled and not (self._grows or self._stuck)

    @property
    def has_enough(self) -> bool:
        """Whether there are enough runs to trust the interval."""
        return self._shortfall == 1

    @property
    def _shortfall(self) -> float:
        pools = min(len(self.kept), _MOST_POOLS)
        needed = runs_to_trust_mean if self._goal.quantile is None else runs_to_trust
        return max(needed(pools, self._skew, self.fewest) / pools, 1) if self.fewest else 1

    def result(
        self, timeline: Timeline | None, labels: Sequence[str] = (), apart: str = ""
    ) -> Result:
        """`labels` name the runs, and `apart` is the option that would give each its own result."""
        status, message, factor = self._verdict(labels)
        if self._unlike:
            message = (
                f"{self._name} differs from run to run by far more than each run's own noise. If "
                "they are different things, and not replications, use "
                f"{apart or 'a result for each'}. {message}"
            ).strip()
        n, edges, warmup = sum(each.n for each in self._series), self._edges, self._warmup
        times = tuple((timeline.start + timeline.spans(edges)).tolist()) if timeline else None
        return make_result(
            self._estimate,
            self._interval,
            self._goal,
            n=n,
            warmup=sum(min(warmup, each.n) for each in self._series),
            method="replication/deletion",
            status=status,
            message=message,
            required=math.ceil(factor * n) if status == "exhausted" and factor else None,
            delta=timeline and timeline.delta,
            warmup_time=timeline and timeline.start + timeline.span(warmup),
            replications=len(self._series),
            _trace=Trace(self._name, tuple(edges.tolist()), tuple(self._average.tolist()), times),
        )

    def _verdict(self, labels: Sequence[str]) -> tuple[Status, str, float]:
        """And by what factor the data falls short."""
        name, count, interval = self._name, len(self._series), self._interval
        precision = self._goal.precision
        if not any(each.varies(each.n) for each in self._series) and interval is None:
            return "constant", f"{name} never varies, in any of the {count:,} runs.", 0
        if self._grows:
            return "unstable", f"{name} keeps growing or falling throughout the runs.", 0
        if self._stuck:
            stuck = [labels[at] if labels else f"run {at + 1}" for at in self._stuck]
            named = ", ".join(stuck[:_MOST_NAMED]) + " and others" * (len(stuck) > _MOST_NAMED)
            message = (
                f"{name} is stuck at one value in {named}, while the other runs move, so the "
                "result cannot be trusted: look for a fault there."
            )
            return "exhausted", message, 0
        if interval is None and self._settled:
            message = (
                f"{name} has the same result in all runs, so there is no interval. If it is "
                "random, the runs may share a seed: give each its own."
            )
            return "exhausted", message, 0
        if interval is None or not self._settled:
            message = (
                f"{name} is still changing halfway through the runs, so the result cannot be "
                "trusted: make the runs longer."
            )
            return "exhausted", message, 2
        factor = self._shortfall
        if factor == 1 and precision.met_by(interval):
            return "converged", "", 1
        trust = "can" if factor == 1 else "cannot"
        factor = max(factor, precision.ratio(interval) ** 2)
        message = (
            f"{name} has {count:,} runs, and the interval so far {trust} be trusted. About "
            f"{roughly(factor * count)} such runs would be needed. "
            f"{near_zero_advice(precision, interval, self.values)}"
        )
        return "exhausted", message.strip(), factor


Pooled = tuple[float, Interval | None, float, Floats]
"""The estimate, its interval, its skewness, and what each run makes of it."""


def _pooled_mean(runs: Sequence[Series], warmup: int, goal: Goal) -> Pooled:
    estimate, residuals = weighted_mean(
        np.array([each.mean(warmup, each.n) for each in runs]),
        np.array([float(each.n - warmup) for each in runs]),
    )
    target = goal.precision.target(estimate)
    return (
        estimate,
        *mean_interval(estimate, residuals, goal.confidence, target),
        estimate + residuals,
    )


def _pooled_quantile(runs: Sequence[Any], warmup: int, goal: Goal) -> Pooled:
    """Of all their observations together. Very many runs are counted a few at a time."""
    assert goal.quantile is not None
    total, guide = sum(each.n - warmup for each in runs), QuantileSeries(goal.quantile)
    shares = (_VALUES_FOR_MARKS * (each.n - warmup) // total + 1 for each in runs)
    values = np.concatenate(
        [run.some_values(warmup, count) for run, count in zip(runs, shares, strict=True)]
    )
    guide.append(values[:: len(values) // _VALUES_FOR_MARKS + 1])
    marks, pools = guide.marks(0, guide.n), min(len(runs), _MOST_POOLS)
    counts, sizes = np.zeros((pools, 2 * len(marks))), np.zeros(pools)
    for at, run in enumerate(runs):
        counts[at % pools] += run.counts_at(marks, warmup, run.n)
        sizes[at % pools] += run.n - warmup
    pool = PooledQuantile(marks, counts, sizes, goal.quantile, goal.confidence)
    interval, skew = pool.interval() if pools > 1 else (None, 0.0)
    pulls = pool.residuals() if interval and pools == len(runs) else np.zeros(len(runs))
    return pool.estimate, interval, skew, pool.estimate + pulls


def _stuck(runs: Sequence[Series]) -> list[int]:
    """Those that stand still through their second half, where the others hardly ever do."""
    moves = {}
    for at, run in enumerate(runs):
        if run.n >= 4 * _STUCK_CELLS:
            cells = run.means_between(
                np.linspace(run.n // 2, run.n, _STUCK_CELLS + 1).astype(np.int64)
            )
            moves[at] = float(np.mean(np.diff(cells) != 0))
    stuck = [at for at, share in moves.items() if not share]
    others = [share for share in moves.values() if share]
    return stuck if others and len(stuck) <= 3 * len(others) and np.mean(others) > 0.9 else []


def _are_unlike(valid: Sequence[Result]) -> bool:
    if len(valid) < 2:
        return False
    estimates = np.array([each.estimate for each in valid], dtype=float)
    error = max(each.half_width or 0.0 for each in valid) / normal_critical(valid[0].confidence)
    return bool(error and (estimates / error).std(ddof=1) > _UNLIKE)


def is_valid(result: Result) -> bool:
    """Whether a run has a valid interval of its own, narrow enough or not."""
    return result.converged or any(row.decision == "too wide" for row in result.reviews[-1:])
