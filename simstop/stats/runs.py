"""From the measurements of one output in independent runs to its confidence interval.

This is the one estimator behind `replicate`, a table of runs and ``method="replications"``. A
statistic gives its estimate and each run's *pull* on it: residuals whose mean has the same error
as the estimate (the delta method). Intervals, paired differences and choices among scenarios then
need only the pulls.
"""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstop.stats import Floats
from simstop.stats.intervals import Interval
from simstop.stats.pooling import (
    above_zero,
    mean_interval,
    runs_to_trust,
    runs_to_trust_mean,
    times_as_many,
    weighted_mean,
)

_MANY = 20  # runs, from which the lower end of a positive output is drawn in
_SUPPORTED = 0.8  # of the fewest runs, on which a ratio's denominator must rest in effect
_ROUNDING = 1e-12  # of the values: a sum of thousands of floats can be off by about that much


class Statistic(abc.ABC):
    """What is estimated from the runs, such as a mean or a quantile."""

    weighs_runs = False
    """Whether a terminating model's runs count by their weights. If not, each day counts once."""
    bounds = -math.inf, math.inf
    """What it lies between, whatever the runs."""

    @abc.abstractmethod
    def linearized(self, runs: "Runs", confidence: float) -> tuple[float, Floats]:
        """The estimate, and each run's pull on it."""

    def own_interval(self, runs: "Runs", confidence: float) -> tuple[Interval | None, float] | None:
        """An interval and its skewness, if the statistic has a better one than the pulls give."""
        return None

    def support(self, runs: "Runs") -> float:
        """How many of the runs it rests on in effect, if that may be far fewer than there are."""
        return math.inf


class Mean(Statistic):
    """The weighted mean of the runs' values."""

    def linearized(self, runs: "Runs", confidence: float) -> tuple[float, Floats]:
        return weighted_mean(runs.values, runs.weights)


class Ratio(Mean):
    """A total over a total, such as a utilization. A run's weight is its denominator."""

    weighs_runs = True


MEAN = Mean()


@dataclass(frozen=True)
class Estimate:
    """What some runs show of one output."""

    value: float | None
    interval: Interval | None
    """The confidence interval, or None if the runs do not vary."""
    used: int
    """How many runs had data."""
    trusted_at: int
    """How many of those the interval needs before it can be trusted."""
    pulls: Floats | None = None
    """The pull of each run on the estimate. It is 0 for one with no data."""
    skew: float = 0.0
    is_linear: bool = True
    """Whether the interval was made from the pulls, so that correcting them corrects it."""
    plain: Interval | None = None
    """The interval without the tracked draws, if `interval` rests on them."""
    plain_by_run: Floats | None = None
    gain: float | None = None
    rounding: float = 0.0
    """How much of each side allows for a printed number's rounding."""

    @property
    def trusted(self) -> bool:
        return self.interval is not None and self.used >= self.trusted_at

    def times_needed(self, ratio: float, confidence: float) -> float:
        """How many times the runs would make it trusted, and narrower by that `ratio`."""
        skew = self.skew if self.is_linear and self.plain is None else 0.0
        to_narrow = times_as_many(ratio, self.used, skew, confidence)
        return max(self.trusted_at / max(self.used, 1), 1, to_narrow)

    @functools.cached_property
    def by_run(self) -> Floats | None:
        """A value for each run. Their mean is the estimate, and their spread gives its error."""
        if self.value is None or self.pulls is None:
            return None
        values: Floats = self.value + self.pulls - self.pulls.mean()
        return values

    @property
    def as_run(self) -> Floats | None:
        """`by_run` as the runs came out, before any correction for their luck."""
        return self.by_run if self.plain_by_run is None else self.plain_by_run


@dataclass(frozen=True)
class Runs:
    """The measurements of one output, with a row for each independent run.

    >>> runs = Runs(np.array([4.0, 6.0, 5.0, 7.0, 3.0]), weights=np.ones(5))
    >>> found = runs.estimate(0.95, lambda estimate: 0.0, fewest=30)
    >>> found.value, round(found.interval.half_width, 2), found.trusted
    (5.0, 1.96, False)
    """

    values: Floats
    weights: Floats
    """The observations, or the time, that each value is taken over. 0 for a run with no data."""
    statistic: Statistic = MEAN
    sums: Floats | None = None
    """Whatever else the statistic needs of each run, such as counts or a sum of squares."""
    count: int | None = None
    """How many runs there are, if so many that each row is the total of several."""

    def estimate(
        self,
        confidence: float,
        target: Callable[[float], float],
        fewest: int,
        minus: "Runs | None" = None,
    ) -> Estimate:
        """Estimate the statistic, or its difference from that of the paired runs `minus`.

        `target` gives the half-width that is wanted at an estimate. No interval is trusted on
        fewer runs than `fewest`, and a skewed one needs more.
        """
        sides = [self] if minus is None else [self, minus]
        used = self.count or min(int(np.count_nonzero(side.weights)) for side in sides)
        if not all(side.weights.sum() for side in sides):
            return Estimate(None, None, 0, fewest)
        has_data = np.any([(side.weights != 0) | (side.values != 0) for side in sides], axis=0)
        sides = [side.only(has_data) for side in sides]
        value, residuals = self.statistic.linearized(sides[0], confidence)
        if minus is not None:
            other, theirs = minus.statistic.linearized(sides[1], confidence)
            value, residuals = value - other, residuals - theirs
        if math.isnan(value):
            return Estimate(None, None, 0, fewest)
        support = min(side.statistic.support(side) for side in sides)
        fewest = max(fewest, math.ceil(min(_SUPPORTED * fewest * used / max(support, 1e-6), 1e9)))
        pulls = np.zeros(len(has_data))
        pulls[has_data] = residuals / has_data.mean()

        if minus is None and (own := self.statistic.own_interval(sides[0], confidence)):
            interval, skew = own
            needed = runs_to_trust(used, skew, fewest)
            return Estimate(value, interval, used, needed, pulls, skew, is_linear=False)
        if np.abs(residuals).max() <= _ROUNDING * max(np.abs(side.values).max() for side in sides):
            return Estimate(value, None, used, fewest, np.zeros(len(pulls)))
        interval, skew = mean_interval(value, residuals, confidence, target(value))
        lowest = sides[0].values.min()
        if (
            interval
            and minus is None
            and value > 0
            and (lowest == 0 or (lowest > 0 and used >= _MANY))
        ):
            interval = above_zero(interval)
        return Estimate(value, interval, used, runs_to_trust_mean(used, skew, fewest), pulls, skew)

    def only(self, rows: np.ndarray) -> "Runs":
        sums = None if self.sums is None else self.sums[rows]
        return dataclasses.replace(
            self, values=self.values[rows], weights=self.weights[rows], sums=sums
        )
