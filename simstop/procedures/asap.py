"""ASAP: the automated simulation analysis procedure. Steiger and Wilson (2000), section 2.

That paper gives the steps in outline; docs/reference/methods.md gives each constant's source.
"""

import math

import numpy as np

from simstop.procedures.base import Job, Outcome, Steps
from simstop.stats import Floats
from simstop.stats.arma import best_arma, cornish_fisher_interval
from simstop.stats.intervals import classical_interval
from simstop.stats.moments import is_degenerate, standardize
from simstop.stats.normality import DIMENSION, w_star, w_star_critical
from simstop.stats.randomness import randomness_p_value

# The paper's values.
FIRST_BATCH_SIZE = 16
BATCH_COUNT = 96
DROPPED = 2
RANDOMNESS_LEVEL = 0.20
NORMALITY_LEVEL = 0.10
VECTORS = 16
VECTOR_GAP = 2
MAX_BATCH_COUNT = 1 << 18  # ours, to bound memory: the paper has no limit


def asap(job: Job) -> Steps[Outcome]:
    size, independent = yield from _grow_until_random_or_normal(job)
    warmup, count = DROPPED * size, BATCH_COUNT - DROPPED
    while True:
        yield warmup + count * size
        means = job.means(warmup, size, count)
        if is_degenerate(means):
            size *= 2
            continue
        if independent:
            interval = classical_interval(means, job.confidence)
        else:
            model = best_arma(standardize(means)[0])
            interval = cornish_fisher_interval(means, model, job.confidence)
        if job.accepts(interval, warmup, size, count):
            return Outcome(interval, warmup + count * size, warmup)
        wanted = max(math.ceil(job.precision.ratio(interval) ** 2 * count), count + 1)
        size *= math.ceil(wanted / MAX_BATCH_COUNT)
        count = math.ceil(wanted / math.ceil(wanted / MAX_BATCH_COUNT))


def adjacent_vectors(means: Floats, count: int, gap: int) -> Floats:
    """Take `count` vectors of four adjacent means, with `gap` means skipped between vectors."""
    starts = (DIMENSION + gap) * np.arange(count)
    vectors: Floats = means[starts[:, None] + np.arange(DIMENSION)]
    return vectors


def _grow_until_random_or_normal(job: Job) -> Steps[tuple[int, bool]]:
    """The batch size, and whether it was the test of independence that passed."""
    size = FIRST_BATCH_SIZE
    while True:
        yield BATCH_COUNT * size
        means = job.means(DROPPED * size, size, BATCH_COUNT - DROPPED)
        p_value = randomness_p_value(means)
        statistic = w_star(adjacent_vectors(means, VECTORS, VECTOR_GAP))
        independent = p_value >= RANDOMNESS_LEVEL
        normal = statistic > w_star_critical(VECTORS, NORMALITY_LEVEL)
        job.review(
            BATCH_COUNT * size,
            "randomness, normality",
            "independent" if independent else "normal" if normal else "neither",
            warmup=DROPPED * size if independent or normal else None,
            batch_size=size,
            batch_count=len(means),
            p_value=p_value,
            w_star=statistic,
        )
        if independent or normal:
            return size, independent
        size = math.floor(math.sqrt(2) * size)
