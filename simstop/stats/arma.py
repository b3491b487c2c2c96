"""Small ARMA models of batch means, and the interval that ASAP and ASAP3 build on them."""

import math
from dataclasses import dataclass

import numpy as np

from simstop.stats import Floats
from simstop.stats.intervals import Interval, normal_critical
from simstop.stats.moments import standardize

_EDGE = 0.999  # keeps every fitted model stationary and invertible


@dataclass(frozen=True)
class Arma:
    """Yₜ = φ₁Yₜ₋₁ + φ₂Yₜ₋₂ + aₜ − θ₁aₜ₋₁ − θ₂aₜ₋₂, where aₜ has variance `noise`."""

    ar: tuple[float, ...]
    ma: tuple[float, ...]
    noise: float

    def autocovariances(self, count: int) -> Floats:
        """γ(0) to γ(count − 1): the first three solve the model's equations, the rest recur."""
        from scipy.signal import lfilter  # slow to import

        phi1, phi2 = (*self.ar, 0.0, 0.0)[:2]
        theta = np.array([1.0, *(-np.array((*self.ma, 0.0, 0.0)[:2]))])
        psi = lfilter(theta, [1, -phi1, -phi2], [1.0, 0.0, 0.0])
        sources = [self.noise * (theta[lag:] @ psi[: 3 - lag]) for lag in range(3)]
        first = np.linalg.solve(
            [[1, -phi1, -phi2], [-phi1, 1 - phi2, 0], [-phi2, -phi1, 1]], sources
        )
        seed = np.zeros(max(count, 3))
        seed[:3] = lfilter([1, -phi1, -phi2], [1], first)
        covariances: Floats = lfilter([1], [1, -phi1, -phi2], seed)[:count]
        return covariances


def fit_ar1(scores: Floats) -> Arma:
    """Conditional least squares, for values with mean zero."""
    phi = float(scores[1:] @ scores[:-1]) / float(scores[:-1] @ scores[:-1])
    phi = min(max(phi, -_EDGE), _EDGE)
    residuals = scores[1:] - phi * scores[:-1]
    return Arma((phi,), (), float(residuals @ residuals) / len(residuals))


def fit_arma(scores: Floats, ar_order: int, ma_order: int) -> Arma:
    """Conditional least squares, for values with mean zero and orders up to two.

    Every order is scored on the values from the third on, so that fits can be compared.
    """
    from scipy.optimize import leastsq
    from scipy.signal import lfilter

    def polynomials(free: Floats) -> tuple[tuple[float, ...], tuple[float, ...]]:
        partials = (_EDGE * np.tanh(free)).tolist()
        return _from_partials(partials[:ar_order]), _from_partials(partials[ar_order:])

    def residuals(free: Floats) -> Floats:
        ar, ma = polynomials(free)
        shocks: Floats = lfilter([1, *(-c for c in ar)], [1, *(-c for c in ma)], scores)
        return shocks[2:]

    # With full_output, a search that runs out of steps returns its best point without a warning.
    best = leastsq(residuals, np.zeros(ar_order + ma_order), full_output=True, ftol=1e-6)[0]
    return Arma(*polynomials(best), float(np.mean(residuals(best) ** 2)))


def best_arma(scores: Floats) -> Arma:
    """The fit with the lowest BIC, among AR(1), AR(2), MA(1), MA(2) and ARMA(1, 1)."""
    count = len(scores) - 2

    def bic(model: Arma) -> float:
        size = len(model.ar) + len(model.ma)
        return count * math.log(max(model.noise, 1e-300)) + size * math.log(count)

    orders = ((1, 0), (2, 0), (0, 1), (0, 2), (1, 1))
    return min((fit_arma(scores, *order) for order in orders), key=bic)


def cornish_fisher_interval(means: Floats, model: Arma, confidence: float) -> Interval:
    """The inverted Cornish–Fisher interval, Tafazzoli (2009) eq. (2.30).

    `model` is fitted to the z-scores of `means`. With r = k·Var(grand mean)/Var(batch mean), the
    t-ratio is taken as √r times a t variate, whose cumulants are κ₂ and κ₄.
    """
    k = len(means)
    _, mean, deviation = standardize(means)
    covariances = model.autocovariances(k)
    if covariances[0] <= 0:
        return Interval.around(mean, 0.0)
    r = 1 + 2 * float((1 - np.arange(1, k) / k) @ covariances[1:]) / float(covariances[0])
    kappa2 = r * (k - 1) / (k - 3)
    kappa4 = 6 * r**2 * (k - 1) ** 2 / ((k - 3) ** 2 * (k - 5))
    z = normal_critical(confidence)
    critical = (1 / 2 + kappa2 / 2 - kappa4 / 8) * z + kappa4 / 24 * z**3
    # Below z = √3 the κ₄ term is negative, and for r near k it would turn the interval inside out.
    critical = max(critical, z * math.sqrt(kappa2))
    return Interval.around(mean, critical * deviation * math.sqrt(covariances[0] / k))


def correlation_limit(count: int, z: float) -> float:
    """The largest estimate that puts a lag-one correlation below 0.8 with confidence Φ(z).

    Lada and Wilson (2007) eq. (16), where 0.927 = arcsin 0.8.
    """
    return math.sin(0.927 - z / math.sqrt(count))


def _from_partials(partials: list[float]) -> tuple[float, ...]:
    if len(partials) == 2:
        return partials[0] * (1 - partials[1]), partials[1]
    return tuple(partials)
