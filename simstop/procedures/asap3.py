"""ASAP3, of Steiger et al. (2005), as Tafazzoli (2009) section 2.2.1 describes it.

That account is an outline; docs/reference/methods.md says where each constant comes from.
"""

import itertools
import math

from simstop.procedures.asap import adjacent_vectors
from simstop.procedures.base import Job, Outcome, Steps
from simstop.stats.arma import cornish_fisher_interval, correlation_limit, fit_ar1
from simstop.stats.moments import is_degenerate, standardize
from simstop.stats.normality import DIMENSION, shrinking_level, w_star, w_star_critical

# The paper's values.
FIRST_BATCH_SIZE = 16
BATCH_COUNT = 256
DROPPED = 4
VECTORS = 32
FIRST_NORMALITY_LEVEL = 0.10
CORRELATION_Z = 2.326
MAX_BATCH_COUNT = 1504
LEAST_GROWTH, MOST_GROWTH = math.sqrt(2), 4.0


def asap3(job: Job) -> Steps[Outcome]:
    size = yield from _grow_until_normal(job)
    count = BATCH_COUNT - DROPPED
    while True:
        warmup = DROPPED * size
        yield warmup + count * size
        means = job.means(warmup, size, count)
        if is_degenerate(means):
            size *= 2
            continue
        model = fit_ar1(standardize(means)[0])
        correlation, limit = model.ar[0], correlation_limit(count, CORRELATION_Z)
        if correlation > limit:
            job.review(
                warmup + count * size,
                "correlation",
                "strong",
                warmup=warmup,
                batch_size=size,
                batch_count=count,
                correlation=correlation,
            )
            size = _grown(size, math.log(limit) / math.log(correlation))
            continue
        interval = cornish_fisher_interval(means, model, job.confidence)
        if job.accepts(interval, warmup, size, count, correlation=correlation):
            return Outcome(interval, warmup + count * size, warmup)
        size, count = _grow_for_precision(size, count, correlation, job.precision.ratio(interval))


def _grow_until_normal(job: Job) -> Steps[int]:
    """The batch size at which every other group of four means is jointly normal."""
    size = FIRST_BATCH_SIZE
    for test in itertools.count(1):
        yield BATCH_COUNT * size
        means = job.means(DROPPED * size, size, BATCH_COUNT - DROPPED)
        statistic = w_star(adjacent_vectors(means, VECTORS, gap=DIMENSION))
        passed = statistic > w_star_critical(VECTORS, shrinking_level(FIRST_NORMALITY_LEVEL, test))
        job.review(
            BATCH_COUNT * size,
            "normality",
            "normal" if passed else "not normal",
            warmup=DROPPED * size if passed else None,
            batch_size=size,
            batch_count=len(means),
            w_star=statistic,
        )
        if passed:
            break
        size = math.floor(math.sqrt(2) * size)
    return size


def _grow_for_precision(size: int, count: int, correlation: float, ratio: float) -> tuple[int, int]:
    """The next batch size and count: more batches while they fit under the limit, else longer ones.

    Batches θ times as long have correlation φ^θ, and the half-width goes as 1/((1 − φ)√m).
    """
    from scipy.optimize import brentq  # slow to import

    wanted = max(math.ceil(ratio**2 * count), count + 1)
    if wanted + DROPPED <= MAX_BATCH_COUNT:
        return size, wanted
    phi = max(correlation, 0.0)

    def excess(growth: float) -> float:
        return float(growth * (1 - phi**growth) ** 2 - (ratio * (1 - phi)) ** 2)

    growth = MOST_GROWTH if excess(MOST_GROWTH) <= 0 else brentq(excess, 0.5, MOST_GROWTH)
    return _grown(size, growth), count


def _grown(size: int, factor: float) -> int:
    return math.ceil(size * min(max(factor, LEAST_GROWTH), MOST_GROWTH))
