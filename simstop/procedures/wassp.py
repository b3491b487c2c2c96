"""WASSP, of Lada and Wilson (2006), as Tafazzoli (2009) section 2.2.5 describes it.

That account is an outline; docs/reference/methods.md says where each constant comes from.
"""

import math

from simstop.procedures.base import Job, Outcome, Steps
from simstop.procedures.spacing import grow_until_normal, space_until_random
from simstop.stats.intervals import Interval, t_critical
from simstop.stats.moments import is_degenerate, standardize
from simstop.stats.spectrum import WAVELET_DEGREES, wavelet_spectrum
from simstop.support.errors import import_extra

# The paper's values.
FIRST_BATCH_COUNT = 256
LONGEST_SPACER = 9  # in batches
MAX_BATCH_COUNT = 4096


def wassp(job: Job) -> Steps[Outcome]:
    import_extra("pywt", "wavelets", "the wassp method")  # fail now, not an hour into the run
    spacing = yield from space_until_random(job, FIRST_BATCH_COUNT, LONGEST_SPACER)
    spacing = yield from grow_until_normal(job, spacing, lambda test: math.sqrt(2))

    warmup = spacing.spacer
    count = _power_of_two((spacing.n - warmup) // spacing.size)
    size = (spacing.n - warmup) // count
    while True:
        yield warmup + count * size
        means = job.means(warmup, size, count)
        if is_degenerate(means):
            size *= 2
            continue
        scores, mean, deviation = standardize(means)
        error = deviation * math.sqrt(wavelet_spectrum(scores) / count)  # eq. (2.31)
        interval = Interval.around(mean, t_critical(job.confidence, WAVELET_DEGREES) * error)
        if job.accepts(interval, warmup, size, count):
            return Outcome(interval, warmup + count * size, warmup)
        wanted = max(math.ceil(job.precision.ratio(interval) ** 2 * count), count + 1)
        count = _power_of_two(wanted)
        size = math.ceil(wanted * size / count)


def _power_of_two(count: int) -> int:
    """The wavelet transform takes 2ʲ batches; the batches grow to hold the rest."""
    return min(1 << count.bit_length() - 1, MAX_BATCH_COUNT)
