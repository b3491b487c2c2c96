"""Skart: skewness- and autoregression-adjusted batch means.

Tafazzoli (2009), sections 3.1 to 3.3. Step numbers are those of Figure 3.2. Where the figure and
the author's program (Appendix C) disagree this follows the program, which made the published
tables; docs/reference/methods.md lists the differences.
"""

import math
from dataclasses import dataclass

from simstop.procedures.base import Job, Outcome, Steps
from simstop.stats import Floats
from simstop.stats.intervals import Interval, ar1_standard_error, t_critical, willink_interval
from simstop.stats.moments import is_degenerate, skewness, standardize
from simstop.stats.randomness import randomness_p_value

FIRST_BATCH_COUNT = 1280  # step 1
HIGH_SKEWNESS = 4.0  # step 1
SKEWED_BATCH_SIZE = 16  # step 1
RANDOMNESS_LEVEL = 0.20  # step 1
SKEWED_MEANS = 0.5  # step 2
LONGEST_SPACER = 10  # step 1, in batches
LONGEST_SKEWED_SPACER = 3  # step 2, in batches
DEFLATION = 0.9  # step 4
MAX_BATCH_COUNT = 1024  # step 8
LEAST_GROWTH, MOST_GROWTH = 1.02, 2.0  # step 8


@dataclass(frozen=True)
class Batching:
    """The state of the randomness test: the paper's m, k and b."""

    size: int
    count: int = FIRST_BATCH_COUNT
    deflations: int = 0

    @property
    def n(self) -> int:
        return self.size * self.count

    def enlarged(self) -> "Batching":
        """Step 4: longer batches, and fewer."""
        return Batching(
            math.ceil(math.sqrt(2) * self.size),
            math.ceil(DEFLATION * self.count),
            self.deflations + 1,
        )

    def reinflated_count(self, spacer: int) -> int:
        """Step 5: the number of spaced batches, with the deflations undone."""
        return math.ceil(self.count // (spacer + 1) / DEFLATION**self.deflations)


def skart(job: Job) -> Steps[Outcome]:
    yield FIRST_BATCH_COUNT
    batching = Batching(first_batch_size(job, FIRST_BATCH_COUNT))
    while True:
        yield batching.n
        spacer, passed = space_until_random(job, batching)
        if passed:
            break
        batching = batching.enlarged()

    warmup = spacer * batching.size
    count = batching.reinflated_count(spacer)
    size = max(batching.size, (batching.n - warmup) // count)
    while True:
        yield warmup + count * size
        means = job.means(warmup, size, count)
        if is_degenerate(means):
            size *= 2
            continue
        interval = adjusted_interval(means, math.ceil(warmup / size), job.confidence)
        if job.precision:
            interval = Interval.around(interval.estimate, interval.half_width)
        if job.accepts(interval, warmup, size, count):
            return Outcome(interval, warmup + count * size, warmup)
        size, count = _grow_for_precision(size, count, job.precision.ratio(interval))


def first_batch_size(job: Job, n: int) -> int:
    """Step 1: start with longer batches if the last 80% of `n` observations are very skewed."""
    skew = skewness(_last_four_fifths(job.means(0, 1, n)))
    size = SKEWED_BATCH_SIZE if abs(skew) > HIGH_SKEWNESS else 1
    job.review(n, "skewness", f"first batch size {size}", skewness=skew)
    return size


def space_until_random(job: Job, batching: Batching) -> tuple[int, bool]:
    """Steps 2 and 3: the last spacer tried, in batches, and whether it made the means random."""
    means = job.means(0, batching.size, batching.count)
    skew = skewness(_last_four_fifths(means))
    longest = LONGEST_SKEWED_SPACER if abs(skew) > SKEWED_MEANS else LONGEST_SPACER
    for spacer in range(longest + 1):
        p_value = randomness_p_value(means[spacer :: spacer + 1])
        if passed := p_value >= RANDOMNESS_LEVEL:
            break
    job.review(
        batching.n,
        "randomness",
        "independent" if passed else "correlated",
        warmup=spacer * batching.size if passed else None,
        batch_size=batching.size,
        batch_count=batching.count,
        spacer=spacer,
        skewness=skew,
        p_value=p_value,
    )
    return spacer, passed


def adjusted_interval(means: Floats, spacer: int, confidence: float) -> Interval:
    """Steps 6 and 7: the error comes from all the means, the skewness from spaced ones."""
    spaced = means[spacer :: spacer + 1]
    beta = skewness(spaced) / (6 * math.sqrt(len(spaced)))
    critical = t_critical(confidence, len(spaced) - 1)
    return willink_interval(standardize(means)[1], ar1_standard_error(means), critical, beta)


def _grow_for_precision(size: int, count: int, ratio: float) -> tuple[int, int]:
    """Step 8: more batches up to the limit, and only then longer ones."""
    if count == MAX_BATCH_COUNT:
        size = math.ceil(size * min(max(ratio**2, LEAST_GROWTH), MOST_GROWTH))
    return size, min(max(math.ceil(ratio**2 * count), count + 1), MAX_BATCH_COUNT)


def _last_four_fifths(values: Floats) -> Floats:
    return values[len(values) - 4 * len(values) // 5 :]
