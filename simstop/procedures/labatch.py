"""LBATCH and ABATCH, as LABATCH.2 runs them. Fishman (1998), sections 3.2 to 3.4.

The two rules differ in one line, so they share a file. Neither removes a warm-up.
"""

import math

from simstop.procedures.base import Job, Outcome, Steps
from simstop.stats.intervals import Interval, classical_interval
from simstop.stats.moments import is_degenerate, standardize
from simstop.stats.randomness import randomness_p_value
from simstop.support.words import number

SHORTEST = 20  # section 2
MOST_FIRST_BATCHES = 30  # section 2, L_UPPER
RANDOMNESS_LEVEL = 0.10  # section 2, BETA
FIRST_RUN = 1536  # as a stopping rule: Steiger and Wilson (2000), section 3.1.3


def lbatch(job: Job, n: int) -> Outcome:
    """The LBATCH rule on fixed data.

    Once the means pass as independent, they are taken to be so at every later review.
    """
    return _review_all(job, n, retest=False)


def abatch(job: Job, n: int) -> Outcome:
    """The means are tested at every review."""
    return _review_all(job, n, retest=True)


def lbatch_rule(job: Job) -> Steps[Outcome]:
    return _as_stopping_rule(job, retest=False)


def abatch_rule(job: Job) -> Steps[Outcome]:
    return _as_stopping_rule(job, retest=True)


def first_batching(n: int) -> tuple[int, int]:
    """Section 3.4: the first batch count and size that use most data, then give most reviews."""

    def reach(pair: tuple[int, int]) -> tuple[int, int]:
        reviews = (n // (pair[0] * pair[1])).bit_length()
        return (pair[0] * pair[1] << reviews) // 2 if reviews else 0, reviews

    return max(exact_doubling_pairs(MOST_FIRST_BATCHES), key=reach)


def exact_doubling_pairs(most: int) -> list[tuple[int, int]]:
    """Table 1: the counts and sizes whose √2 steps, (10) and (11), exactly double the data."""
    return [(3, 1)] + [
        (count, size)
        for count in range(2, most + 1)
        for size in range(2, count + 1)
        if _times_root_two(count) * _times_root_two(size) == 2 * count * size
    ]


def _review_all(job: Job, n: int, *, retest: bool) -> Outcome:
    if n < SHORTEST:
        return Outcome(None, n, 0, "running", FIRST_RUN, "is too short to be put into batches")
    first_count, size = first_batching(n)
    used, root_steps, ever_independent = first_count * size, 0, False
    while True:
        # The count grows by √2 at each step of the SQRT rule, and stands still under FNB.
        count = (_times_root_two(first_count) if root_steps % 2 else first_count) << root_steps // 2
        size = used // count
        means = job.means(0, size, count)
        p_value = randomness_p_value(means, one_sided=True)
        independent = p_value >= RANDOMNESS_LEVEL
        ever_independent |= independent
        interval = classical_interval(means, job.confidence)
        sigma = standardize(means)[2] * math.sqrt(size * job.unit)
        job.review(
            used,
            "interim",
            "independent" if independent else "correlated",
            None if is_degenerate(means) and 2 * used > n else interval,
            batch_size=size,
            batch_count=count,
            sigma=sigma,
            p_value=p_value,
        )
        if 2 * used > n:
            break
        root_steps += size > 1 and (independent if retest else ever_independent)
        used *= 2

    if is_degenerate(means):
        return Outcome(None, n, 0, "running", 2 * n, "varies too seldom for an interval")
    # Eq. (13): the mean of all the data, with the variance from the last review.
    final = Interval.around(float(job.means(0, n, 1)[0]), interval.half_width * math.sqrt(used / n))
    remark = (
        f"has a standard error of {number(sigma / math.sqrt(n * job.unit), 4)}, "
        f"from the first {used / n:.2%} of the observations"
    )
    if not independent:
        remark += "; the last review's batches are correlated, so the interval may be too narrow"
    return Outcome(final, n, 0, remark=remark)


def _as_stopping_rule(job: Job, *, retest: bool) -> Steps[Outcome]:
    """Steiger and Wilson (2000), Table 4: lengthen the run as projected, and start again."""
    n = FIRST_RUN
    while True:
        yield n
        job.reviews.clear()
        outcome = _review_all(job, n, retest=retest)
        if job.is_met(outcome):
            return outcome
        n = job.longer_run(outcome)


def _times_root_two(value: int) -> int:
    return math.floor(math.sqrt(2) * value + 0.5)
