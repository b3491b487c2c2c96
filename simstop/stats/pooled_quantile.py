"""A quantile of several independent runs' observations taken together (Woodruff 1952).

The mean of the runs' own quantiles is biased, however many there are. The share of observations
below a value is not. Its interval across the runs is read back through the pooled distribution.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstop.stats import Floats
from simstop.stats.intervals import Interval
from simstop.stats.pooling import pooled_interval
from simstop.stats.runs import Runs, Statistic
from simstop.stats.thinning import shares_of

_ATOM_MARGIN = 1.5  # a rule that waits for a step to close is testing over and over
_ROUNDING = 1e-10  # of a share
_FAR = 10  # half-widths: the skewness of a share that far away has no bearing on the interval
_CUT_SHORT = 0.3  # a skewness above Cochran's limit, so that the interval is not trusted


@dataclass(frozen=True)
class PooledQuantile(Statistic):
    """A quantile of all the runs' observations.

    A run's weight is its number of observations. Its sums are how many of them lie below each of
    the `marks`, and then up to it.
    """

    probability: float
    marks: Floats

    def linearized(self, runs: Runs, confidence: float) -> tuple[float, Floats]:
        pool = self._pool(runs, confidence)
        return pool.estimate, pool.pulls() if len(runs.weights) > 1 else np.zeros(1)

    def own_interval(self, runs: Runs, confidence: float) -> tuple[Interval | None, float]:
        return self._pool(runs, confidence).interval() if len(runs.weights) > 1 else (None, 0.0)

    def _pool(self, runs: Runs, confidence: float) -> "PooledDistribution":
        assert runs.sums is not None
        counts, sizes = runs.sums, runs.weights
        return PooledDistribution(
            self.marks,
            counts.sum(axis=0),
            lambda at: counts[:, at],
            sizes,
            self.probability,
            confidence,
        )


class PooledDistribution:
    """The share of all observations at each mark, and how much the runs disagree on it."""

    def __init__(
        self,
        marks: Floats,
        totals: Floats,
        counts_at: Callable[[int], Floats],
        sizes: Floats,
        probability: float,
        confidence: float,
    ) -> None:
        """`totals` are the counts below each mark, and up to it. `counts_at` gives one of those
        for each run."""
        self._values, self._shares = marks.repeat(2), totals / sizes.sum()
        self._counts_at, self._sizes = counts_at, sizes
        self._p, self._confidence = probability, confidence
        self._at = int(
            np.clip(np.searchsorted(self._shares, probability), 1, len(self._values) - 1)
        )
        self.estimate = self._quantile(probability)

    @classmethod
    def of_samples(
        cls, samples: Floats, sizes: Floats, probability: float, confidence: float
    ) -> "PooledDistribution":
        """From a row for each run, of the values that stand for its observations."""
        present = ~np.isnan(samples)
        runs, values = np.nonzero(present)[0], samples[present]
        weights = (shares_of(samples) * sizes[:, None])[present]
        marks, places = np.unique(values, return_inverse=True)
        up_to = np.cumsum(np.bincount(places, weights))
        totals = np.column_stack((np.append(0, up_to[:-1]), up_to)).ravel()

        def counts_at(at: int) -> Floats:
            return np.bincount(runs, weights * (places < (at + 1) // 2), len(sizes)).astype(float)

        return cls(
            marks, totals * (sizes.sum() / totals[-1]), counts_at, sizes, probability, confidence
        )

    def interval(self) -> tuple[Interval | None, float]:
        """The interval, if the runs vary, and the skewness of what it rests on."""
        (below, below_skew), (above, above_skew) = map(self._spread, (self._at - 1, self._at))
        if not (below or above):
            return None, 0.0
        rise = self._shares[self._at] - self._shares[self._at - 1]
        on_atom = (
            self._values[self._at] == self._values[self._at - 1] and rise > max(below, above) / 2
        )
        margin = _ATOM_MARGIN if on_atom else 1
        lowest, highest = self._p - margin * below, self._p + margin * above
        ends = (self._at - 1, below, below_skew), (self._at, above, above_skew)
        near = (skew for at, width, skew in ends if abs(self._shares[at] - self._p) <= _FAR * width)
        skew = max(near, key=abs, default=0.0)
        # One that reaches past the marks would be cut short.
        if (lowest < self._shares[0] > 0) or (highest > self._shares[-1] < 1 - _ROUNDING):
            skew = max(abs(skew), _CUT_SHORT)
        sides = self.estimate - self._quantile(lowest), self._quantile(highest) - self.estimate
        return Interval(self.estimate, *sides), skew

    def pulls(self) -> Floats:
        """The pull of each run on the estimate, by the distribution's slope across the interval."""
        width = max(self._spread(self._at)[0], 1e-300)
        slope = (self._quantile(self._p + width) - self._quantile(self._p - width)) / (2 * width)
        residuals: Floats = -slope * self._pulls_at(self._at)
        return residuals

    def _pulls_at(self, at: int) -> Floats:
        pulls: Floats = (self._counts_at(at) - self._sizes * self._shares[at]) / self._sizes.mean()
        return np.where(np.abs(pulls).max() > _ROUNDING, pulls, 0.0)

    def _spread(self, at: int) -> tuple[float, float]:
        """The half-width and the skewness of the share at that place."""
        interval, skew = pooled_interval(0.0, self._pulls_at(at), self._confidence, 0.0)
        return 0.0 if interval is None else interval.half_width, skew

    def _quantile(self, share: float) -> float:
        at = int(np.clip(np.searchsorted(self._shares, share), 1, len(self._values) - 1))
        return float(np.interp(share, self._shares[at - 1 : at + 1], self._values[at - 1 : at + 1]))
