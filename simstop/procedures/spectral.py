"""The lag-window estimator of the spectrum at zero, Tafazzoli (2009) section 2.1.4."""

import math

import numpy as np

from simstop.procedures.base import Job, Outcome
from simstop.procedures.classical import about_the_mean
from simstop.stats import Floats
from simstop.stats.intervals import normal_critical
from simstop.stats.spectrum import lagged_products


def spectral(job: Job, n: int) -> Outcome:
    return about_the_mean(job, n, lag_window)


def lag_window(values: Floats, confidence: float) -> tuple[float, float, dict[str, float]]:
    """The estimator (2.26), with the Tukey–Hanning window out to M = ⌊√n⌋."""
    reach = math.isqrt(len(values))
    lags = np.arange(reach + 1)
    covariances = lagged_products(values, reach) / (len(values) - lags)  # (2.24)
    window = (1 + np.cos(np.pi * lags / reach)) / 2
    return (
        float(2 * window @ covariances - covariances[0]),
        normal_critical(confidence),
        {"lags": reach},
    )
