"""One output's figures over the replications so far, and the interval that they give."""

import dataclasses
import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstop.experiments.replications.still_waiting import StillWaiting
from simstop.experiments.replications.tracked_draws import Corrections, TrackedRuns
from simstop.result import Review
from simstop.stats import Floats
from simstop.stats.intervals import Interval, leaning_interval, t_critical
from simstop.stats.pooled_quantile import PooledQuantile
from simstop.stats.pooling import (
    mean_interval,
    pooled_interval,
    rounding_bias,
    runs_to_trust,
    runs_to_trust_mean,
    weighted_mean,
)
from simstop.stats.regression import claimed, least_left
from simstop.stopping.goal import Goal

_ROUNDING, _SAME = 1e-12, 1e-9


@dataclass(frozen=True)
class Finding:
    estimate: float | None
    interval: Interval | None
    used: int
    """The replications in which the output had data."""
    trusted_at: int
    """How many of those the interval needs before it can be trusted."""
    values: Floats | None = None
    """One for each replication, whose mean is the estimate, and whose spread gives its error."""
    plain: Interval | None = None
    """The interval without the tracked draws, if `interval` rests on them."""
    gain: float | None = None
    rounding: float = 0.0
    """How much of the interval allows for a printed number's rounding."""

    @property
    def trusted(self) -> bool:
        return self.interval is not None and self.used >= self.trusted_at


@dataclass
class Output:
    goal: Goal
    required: bool
    pools_runs: bool
    share_of: str | None
    marks: Sequence[Sequence[float]]
    """For a pooled quantile, those of each model."""
    asked: bool = True
    nested: bool = False
    rounding: float = math.inf
    """The finest unit to which a script has printed it."""
    rows: "array[float]" = field(default_factory=lambda: array("d"))
    """For each replication and model, a value and a weight."""
    counts: list[Sequence[float]] = field(default_factory=list)
    """Likewise, the counts at the marks."""
    backlogs: "array[float]" = field(default_factory=lambda: array("d"))
    """Likewise from the first that had one on, the figures of those who were still waiting."""
    models: set[int] = field(default_factory=set)
    """Those that have had it."""
    n: int = 0
    warmup: int = 0
    too_late: bool = False
    fault: str = ""
    idle: float = 0.0
    reviews: list[Review] = field(default_factory=list)

    _varies: bool = False

    @property
    def is_fixed_text(self) -> bool:
        """Whether it is a number in a script that has been the same in each of several runs."""
        if self.asked or self._varies:
            return False
        rows = np.array(self.rows).reshape(-1, max(len(self.models), 1), 2)
        sides = [side[side[:, 1] != 0, 0] for side in rows.swapaxes(0, 1)]
        self._varies = any(len(v) and np.ptp(v) > _SAME * np.abs(v).max() for v in sides)
        return not self._varies and len(rows) > 1

    def series(self, models: int) -> Floats:
        """For each model, its value in each replication, or NaN where it had none."""
        rows = np.array(self.rows).reshape(-1, models, 2)
        return np.where(rows[:, :, 1] != 0, rows[:, :, 0], np.nan).T

    def still_waiting(self, models: int) -> list[StillWaiting]:
        """For each model, if this is a wait."""
        if not self.backlogs:
            return []
        rows = np.full(2 * len(self.rows), np.nan)
        rows[-len(self.backlogs) :] = self.backlogs
        return [StillWaiting.of(each) for each in rows.reshape(-1, models, 4).swapaxes(0, 1)]

    def finding(self, models: int, fewest: int, tracked: TrackedRuns, reviewing: bool) -> Finding:
        found = self._finding(models, fewest, tracked, reviewing)
        if found.interval is None or not 0 < self.rounding < math.inf:
            return found
        rows = np.array(self.rows).reshape(-1, models, 2).swapaxes(0, 1)
        more = sum(rounding_bias(side[side[:, 1] != 0, 0], self.rounding) for side in rows)
        wider = Interval(
            found.interval.estimate, found.interval.below + more, found.interval.above + more
        )
        return dataclasses.replace(found, interval=wider, rounding=more)

    def log(self, finding: Finding) -> None:
        if (interval := finding.interval) is not None:
            wide = "too wide" if finding.trusted else "too few"
            decision = "narrow enough" if self.is_met(finding) else wide
            ends = interval.estimate, interval.low, interval.high
            review = Review(self.n, "replications", decision, *ends, batch_count=finding.used)
            if plain := finding.plain:
                review.statistics.update(plain_low=plain.low, plain_high=plain.high)
            self.reviews.append(review)

    def _finding(self, models: int, fewest: int, tracked: TrackedRuns, reviewing: bool) -> Finding:
        rows = np.array(self.rows).reshape(-1, models, 2)
        values, weights = rows[:, :, 0].T, rows[:, :, 1].T
        used = int(np.count_nonzero(weights, axis=1).min())
        if not used or not weights.sum(axis=1).all():
            return Finding(None, None, 0, fewest)
        fed, goal = weights.any(axis=0) | values.any(axis=0), self.goal
        pools = []
        if self.marks and used > 1:
            pools = [self._pool(model, models, weights[model], fed) for model in range(models)]
        sides = [(pool.estimate, pool.residuals()) for pool in pools] or [
            weighted_mean(values[model][fed], weights[model][fed]) for model in range(models)
        ]
        estimate, residuals = sides[0]
        if models == 2:
            estimate, residuals = estimate - sides[1][0], residuals - sides[1][1]
        pulls = np.zeros(len(rows))  # over all the runs, and not just those that had data
        pulls[fed] = residuals / fed.mean()
        by_run = estimate + pulls - pulls.mean()
        if len(pools) == 1:
            interval, skew = pools[0].interval()
            return Finding(estimate, interval, used, runs_to_trust(used, skew, fewest), by_run)
        if np.abs(residuals).max() <= _ROUNDING * np.abs(values).max():
            return Finding(estimate, None, used, fewest, np.full(len(rows), estimate))
        target = goal.precision.target(estimate)
        interval, skew = mean_interval(estimate, residuals, goal.confidence, target)
        plain = Finding(estimate, interval, used, runs_to_trust_mean(used, skew, fewest), by_run)
        corrections = tracked.corrections(id(self), pulls, reviewing) if plain.trusted else None
        return plain if corrections is None else self._corrected(plain, pulls, corrections)

    def _corrected(self, plain: Finding, pulls: Floats, corrections: Corrections) -> Finding:
        """It allows for a cap not yet met, and for the largest correction being all wrong."""
        assert plain.interval is not None
        goal, count, left = self.goal, len(pulls), pulls - corrections.by_run
        estimate = plain.interval.estimate + float(left.mean())
        is_exact = left.std() <= _SAME * pulls.std()
        left = _SAME * pulls if is_exact else left - left.mean()
        own, skew = pooled_interval(0.0, left, goal.confidence, 0.0)
        if own is None:
            return plain
        critical, target = t_critical(goal.confidence, count - 1), goal.precision.target(estimate)
        furthest = np.abs(corrections.by_run).max()
        unseen = math.hypot(critical * furthest, corrections.cap) / count
        usual = (plain.interval.below + plain.interval.above) / 2
        needed = max(math.hypot(own.half_width, unseen), least_left(usual))
        skew *= own.half_width / needed
        half_width = claimed(needed, usual, target)
        if half_width is None or runs_to_trust(plain.used, skew, plain.trusted_at) > plain.used:
            return plain
        interval = leaning_interval(estimate, half_width, skew, target)
        by_run, gain = estimate + left * (half_width / own.half_width), (usual / half_width) ** 2
        return Finding(
            estimate, interval, plain.used, plain.trusted_at, by_run, plain.interval, gain
        )

    def is_met(self, finding: Finding) -> bool:
        interval = finding.interval
        return finding.trusted and interval is not None and self.goal.precision.met_by(interval)

    def shortfall(self, finding: Finding) -> float:
        """How many times the replications so far it is likely to need."""
        factor = max(finding.trusted_at / max(finding.used, 1), 1)
        ratio = 0 if finding.interval is None else self.goal.precision.ratio(finding.interval)
        return max(factor, math.pow(ratio, 2))

    def _pool(self, model: int, models: int, weights: Floats, fed: Any) -> PooledQuantile:
        marks = np.array(self.marks[model])
        counts = np.array([each or [0.0] * 2 * len(marks) for each in self.counts[model::models]])
        assert self.goal.quantile is not None
        return PooledQuantile(
            marks, counts[fed], weights[fed], self.goal.quantile, self.goal.confidence
        )
