"""Standardized time series: area and batch means combined, Tafazzoli (2009) section 2.1.3."""

import numpy as np

from simstop.procedures.base import Job, Outcome
from simstop.procedures.classical import about_the_mean
from simstop.stats import Floats
from simstop.stats.intervals import t_critical

BATCHES = 20  # k


def sts(job: Job, n: int) -> Outcome:
    return about_the_mean(job, n, combined_area, BATCHES)


def combined_area(
    values: Floats, confidence: float, count: int = BATCHES
) -> tuple[float, float, dict[str, float]]:
    """The estimator (2.16) over its 2k − 1 degrees of freedom, and the t of (2.20)."""
    batches, degrees = values.reshape(count, -1), 2 * count - 1
    size, means = batches.shape[1], batches.mean(axis=1)
    areas = np.cumsum(means[:, None] - batches, axis=1).sum(axis=1)
    total = 12 / (size**3 - size) * (areas @ areas) + size * count * means.var()
    return float(total) / degrees, t_critical(confidence, degrees), {"batches": count}
