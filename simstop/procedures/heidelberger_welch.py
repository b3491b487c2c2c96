"""The spectral procedure of Heidelberger and Welch (1983), after Tafazzoli (2009) section 2.2.6."""

import math

from simstop.procedures.base import Job, Outcome, Steps
from simstop.stats.intervals import Interval, t_critical
from simstop.stats.moments import is_degenerate, standardize
from simstop.stats.spectrum import REGRESSION_DEGREES, cramer_von_mises, regression_spectrum

# The paper's values.
LEAST_BATCHES = 200  # L
FIRST_SHARE = 0.15  # of the longest run allowed
CHECKPOINT_GROWTH = 1.5
STATIONARITY_LIMIT = 0.4614  # Cramér–von Mises, at the 0.05 level
MOST_TENTHS_CUT = 5
FIRST_CHECKPOINT = 4096  # ours: a stopping rule has no longest run to take a share of


def heidelberger_welch_rule(job: Job) -> Steps[Outcome]:
    n = FIRST_CHECKPOINT
    while True:
        yield n
        outcome = _checkpoint(job, n)
        if job.is_met(outcome):
            return outcome
        n = math.ceil(CHECKPOINT_GROWTH * n)


def heidelberger_welch(job: Job, n: int) -> Outcome:
    """The procedure on fixed data, with the paper's checkpoints from 15% of it to all of it."""
    if n <= LEAST_BATCHES:
        return Outcome(None, n, 0, "running", FIRST_CHECKPOINT, "is too short for a spectrum")
    used = max(math.ceil(FIRST_SHARE * n), LEAST_BATCHES + 1)
    while not job.is_met(outcome := _checkpoint(job, used)) and used < n:
        used = min(math.ceil(CHECKPOINT_GROWTH * used), n)
    return outcome


def _checkpoint(job: Job, n: int) -> Outcome:
    """Cut tenths off the start until the rest is stationary, and give its interval."""
    size = 1 << ((n - 1) // LEAST_BATCHES).bit_length() - 1
    count = n // size
    means = job.means(0, size, count)
    # The second half gives the test its scale: a warm-up would inflate the spectrum and so hide.
    late = means[count // 2 :]
    if not is_degenerate(late):
        _, centre, deviation = standardize(late)
        scores = (means - centre) / deviation
        spectrum = regression_spectrum(scores[count // 2 :])
        for tenths in range(MOST_TENTHS_CUT + 1):
            cut = tenths * count // 10
            statistic = cramer_von_mises(scores[cut:], spectrum)
            if statistic <= STATIONARITY_LIMIT:
                kept = scores[cut:]
                error = deviation * math.sqrt(regression_spectrum(kept) / len(kept))
                half_width = t_critical(job.confidence, REGRESSION_DEGREES) * error
                interval = Interval.around(standardize(means[cut:])[1], half_width)
                job.accepts(interval, cut * size, size, len(kept), cramer_von_mises=statistic)
                return Outcome(interval, count * size, cut * size)
    job.review(n, "stationarity", "not stationary", batch_size=size, batch_count=count)
    required = math.ceil(CHECKPOINT_GROWTH * n)
    return Outcome(None, n, 0, "running", required, "is not stationary even in its second half")
