"""The regenerative method, Tafazzoli (2009) section 2.1.2.

A cycle starts at each observation of exactly zero, such as that of a customer who does not wait.
"""

import math

from simstop.data.cycle_series import CycleSeries
from simstop.procedures.base import Job, Outcome
from simstop.stats.intervals import Interval, normal_critical
from simstop.support.words import count_of

FEWEST_CYCLES = 100  # as that section advises

_ROUNDING = 1e-10  # of the sum of squares: what is left below that is floating point


def regenerative(job: Job, n: int) -> Outcome:
    """What comes before the first zero is the warm-up, and what follows the last is not used."""
    series = job.series
    assert isinstance(series, CycleSeries)
    cycles = series.cycles(n)
    count, length = int(cycles.number), cycles.last - cycles.first
    too_few = (
        f"has {count_of(count, 'regeneration cycle')}, too few of the {FEWEST_CYCLES} needed: one "
        "starts at each observation of exactly zero, and output with none needs another method"
    )
    needed = math.ceil(n * FEWEST_CYCLES / max(count, 1)) + 1
    if count < 2:
        return Outcome(None, n, 0, "running", needed, too_few)

    mean = cycles.rewards / length  # (2.4)
    squares = (
        cycles.reward_squares - 2 * mean * cycles.products + mean * mean * cycles.length_squares
    )
    if not _ROUNDING * cycles.reward_squares < squares < math.inf:
        return Outcome(None, n, 0, "running", 2 * n, "has cycles that are all alike, or too unlike")
    error = math.sqrt(squares / (count - 1) * count) / length  # (2.9)
    half_width = normal_critical(job.confidence) * error * series.unit
    interval, first, last = (
        Interval.around(mean * series.unit, half_width),
        int(cycles.first),
        int(cycles.last),
    )
    if count < FEWEST_CYCLES:
        job.review(last, "cycles", "too few", interval, warmup=first, cycles=count)
        return Outcome(interval, last, first, "running", needed, too_few)
    decision = "narrow enough" if job.precision.met_by(interval) else "too wide"
    job.review(last, "precision", decision, interval, warmup=first, cycles=count)
    return Outcome(interval, last, first)
