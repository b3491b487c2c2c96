"""`replications`: the t interval, for values that are independent already. It cuts no warm-up."""

import itertools
import math

import numpy as np

from simstop.data.quantile_series import QuantileSeries
from simstop.procedures.base import Job, Outcome, Steps
from simstop.stats.pooled_quantile import PooledQuantile
from simstop.stats.pooling import FEWEST, missed_event
from simstop.stats.runs import Runs
from simstop.support.words import roughly

FEWEST_AT_A_STOP, FEWEST_IN_HAND = 60, 30
"""A rule that looks again and again is fooled by a lucky few more often than one look is."""

_MOST_ROWS = 1000
_MOST_VALUES = 1 << 14  # more are read as so many means
# How much the runs grow between reviews: by 2% it overshoots little, and a forecast is not trusted
# beyond twice.
_LEAST_STEP, _MOST_STEP = 1.02, 2.0


def replications_rule(job: Job) -> Steps[Outcome]:
    first = max(job.min_observations or FEWEST_AT_A_STOP, FEWEST)
    return job.until_met(replications, first, _longer)


def _longer(n: int, needed: int) -> int:
    """Halfway, in ratio, to the projected length: the projection is itself uncertain."""
    return math.ceil(n * min(max(math.sqrt(needed / n), _LEAST_STEP), _MOST_STEP))


def _each_a_run(series: QuantileSeries, n: int) -> Runs:
    """For a quantile of the values. Very many share their rows."""
    marks, count = series.marks(0, n), min(n, _MOST_ROWS)
    edges = np.arange(count + 1) * n // count
    counts = np.array(
        [series.counts_at(marks, *ends) for ends in itertools.pairwise(edges.tolist())]
    )
    statistic = PooledQuantile(series.probability, marks)
    return Runs(np.zeros(count), np.diff(edges).astype(float), statistic, counts, n)


def replications(job: Job, n: int) -> Outcome:
    fewest = max(job.min_observations or FEWEST_IN_HAND, FEWEST)
    too_few = f"has fewer than {fewest} values"
    if n < 2:
        return Outcome(None, n, 0, "running", fewest, too_few)
    count = min(n, _MOST_VALUES)
    edges = np.arange(count + 1) * n // count
    runs = Runs(job.series.means_between(edges), np.diff(edges).astype(float), count=n)
    if isinstance(job.series, QuantileSeries):
        runs = _each_a_run(job.series, n)
    found = runs.estimate(job.confidence, job.precision.target, fewest)
    interval, needed, skew = found.interval, found.trusted_at, found.skew
    if interval is None:
        return Outcome(None, n, 0, "running", max(2 * n, fewest), "has not varied")
    if n < needed:
        job.review(n, "replications", "too few", interval, warmup=0, skew=skew)
        remark = too_few if n < fewest else "rests on a few rare or very large values"
        return Outcome(interval, n, 0, "running", needed, remark)
    job.accepts(interval, 0, 1, n, skew=skew)
    rare = roughly(1 / missed_event(n, job.confidence))
    remark = f"could have missed an event that comes in fewer than 1 in {rare} values"
    return Outcome(interval, n, 0, remark=remark)
