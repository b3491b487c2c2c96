"""Estimates that are made of others, each with the pull of every run on it (the delta method)."""

import math
from dataclasses import dataclass

import numpy as np

from simstop.stats import Floats


@dataclass(frozen=True)
class Linear:
    """An estimate, and residuals whose mean has the same error. One that is not defined is NaN.

    >>> cost, parts = (Linear.mean(np.array(x), np.ones(2)) for x in ([9.0, 11.0], [4.0, 6.0]))
    >>> (cost / parts).value, (cost / parts).pulls.round(2).tolist()
    (2.0, [0.2, -0.2])
    """

    value: float
    pulls: Floats
    support: float = math.inf
    """How many of the runs its denominators rest on, in effect: few, if one is near zero, or if a
    few runs have nearly all the observations."""

    @classmethod
    def mean(cls, totals: Floats, weights: Floats) -> "Linear":
        """The sum of the `totals` over that of the `weights`."""
        if not (weight := float(weights.mean())):
            return cls(math.nan, np.zeros(len(totals)))
        value = float(totals.mean()) / weight
        return cls(value, (totals - value * weights) / weight, _support(weights))

    @classmethod
    def deviation(cls, means: Floats, variances: Floats, sizes: Floats) -> "Linear":
        """The standard deviation of all the observations, from the moments of each run's.

        One large run that lies far out moves it much more than it moves a mean, and a sample that
        has none looks calm. So its support goes by the squares of the sizes.
        """
        centre = cls.mean(means * sizes, sizes).value
        variance = cls.mean((variances + (means - centre) ** 2) * sizes, sizes)
        if not variance.value > 1e-24 * centre**2:
            return cls(0.0 * variance.value, np.zeros(len(means)))
        value = math.sqrt(variance.value)
        return cls(value, variance.pulls / (2 * value), _support(sizes * sizes))

    def __sub__(self, other: "Linear") -> "Linear":
        return Linear(
            self.value - other.value, self.pulls - other.pulls, min(self.support, other.support)
        )

    def __truediv__(self, other: "Linear") -> "Linear":
        if not abs(other.value) > 1e-12 * np.abs(other.pulls).max(initial=0):
            return Linear(math.nan, np.zeros(len(self.pulls)))
        value = self.value / other.value
        support = min(self.support, other.support, _support(other.value + other.pulls))
        return Linear(value, (self.pulls - value * other.pulls) / other.value, support)


def _support(weights: Floats) -> float:
    scaled = weights / np.abs(weights).max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))
