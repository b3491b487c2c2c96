"""Fishman's autoregressive representation, Tafazzoli (2009) section 2.1.5.

docs/reference/methods.md derives the variance and the degrees of freedom.
"""

import math
from collections.abc import Iterator

import numpy as np

from simstop.procedures.base import Job, Outcome
from simstop.procedures.classical import about_the_mean
from simstop.stats import Floats
from simstop.stats.intervals import t_critical
from simstop.stats.spectrum import lagged_products


def autoregressive(job: Job, n: int) -> Outcome:
    return about_the_mean(job, n, fitted_autoregression)


def fitted_autoregression(
    values: Floats, confidence: float
) -> tuple[float, float, dict[str, float]]:
    """The estimator (2.28), at the order up to 10·log₁₀ n that Akaike's criterion prefers."""
    n = len(values)
    covariances = lagged_products(values, min(int(10 * math.log10(n)), n - 1)) / n
    phi, noise = min(
        _yule_walker(covariances), key=lambda fit: n * math.log(fit[1]) + 2 * len(fit[0])
    )
    degrees = degrees_of_freedom(phi, n)
    statistics = {"order": len(phi), "degrees": degrees}
    return noise / (1 - float(phi.sum())) ** 2, t_critical(confidence, degrees), statistics


def degrees_of_freedom(phi: Floats, n: int) -> float:
    gap, order = 1 - float(phi.sum()), len(phi)
    return max(n * gap / ((2 * order + 1) * gap + 4 * float(np.arange(1, order + 1) @ phi)), 1.0)


def _yule_walker(covariances: Floats) -> Iterator[tuple[Floats, float]]:
    """The coefficients and the residual variance at each order in turn, by Levinson's recursion."""
    phi, noise = np.zeros(0), float(covariances[0])
    yield phi, noise
    for order in range(1, len(covariances)):
        last = float(covariances[order] - phi @ covariances[order - 1 : 0 : -1]) / noise
        if abs(last) >= 1:  # by rounding, in a series with no noise
            return
        phi, noise = np.append(phi - last * phi[::-1], last), noise * (1 - last * last)
        yield phi, noise
