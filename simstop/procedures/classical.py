"""What the four estimators of Tafazzoli (2009) section 2.1 share. It gives no rule for stopping."""

import math
from collections.abc import Callable
from typing import Any

from simstop.procedures.base import Job, Outcome, Steps
from simstop.stats import Floats
from simstop.stats.intervals import Interval
from simstop.stats.moments import is_degenerate, standardize

FIRST_RUN = 4096  # observations: these estimators have no first look of their own
SHORTEST = 100  # observations, below which none of these estimators is tried
MOST_VALUES = 1 << 17
"""A longer run is read as averages of a few observations each."""
# How much the run grows towards its forecast, which is itself uncertain.
LEAST_STEP, MOST_STEP = 1.1, 2.0

Estimator = Callable[[Floats, float], tuple[float, float, dict[str, Any]]]
"""A function from standard scores and a confidence to a variance parameter, a critical value, and
figures for the log."""

_TIE_BATCHES = 20  # if so many batch means are all alike, there is no interval to give


def as_stopping_rule(fixed: Callable[[Job, int], Outcome]) -> Callable[[Job], Steps[Outcome]]:
    """Lengthen the run by the square-root law, and estimate afresh, until the interval will do."""

    def rule(job: Job) -> Steps[Outcome]:
        def longer(n: int, needed: int) -> int:
            return job.series.ceiling(math.ceil(n * min(max(needed / n, LEAST_STEP), MOST_STEP)))

        first = job.series.ceiling(max(FIRST_RUN, job.min_observations))
        return job.until_met(fixed, first, longer)

    return rule


def about_the_mean(job: Job, n: int, estimator: Estimator, multiple: int = 1) -> Outcome:
    """The interval from as many of `n` observations as make a whole `multiple` of values."""
    if n < SHORTEST:
        return Outcome(None, n, 0, "running", FIRST_RUN, f"has fewer than {SHORTEST} observations")
    size = math.ceil(n / MOST_VALUES)
    count = n // size // multiple * multiple
    scores, _, deviation = standardize(job.means(0, size, count))
    variance = 0.0
    if not is_degenerate(job.means(0, n // _TIE_BATCHES, _TIE_BATCHES)) and deviation:
        variance, critical, statistics = estimator(scores, job.confidence)
    if not variance > 0:
        job.review(n, "variance", "no estimate")
        return Outcome(
            None, n, 0, "running", 2 * n, "varies too seldom, or too regularly, for an interval"
        )
    half_width = critical * deviation * math.sqrt(variance / count)
    interval = Interval.around(job.series.mean(0, size * count), half_width)
    decision = "narrow enough" if job.precision.met_by(interval) else "too wide"
    job.review(size * count, "precision", decision, interval, warmup=0, averaged=size, **statistics)
    return Outcome(interval, size * count, 0)
