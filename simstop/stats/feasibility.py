"""Whether a mean is under or over a limit, by a test that may be repeated after every run.

This is Andradóttir and Kim's (2010) feasibility check, with the variance taken afresh at every
look and raised for a long tail. As in `selection`, a second bound settles a noisy case that is far
from the limit. docs/evidence/choosing.md has the formulas.
"""

import math

import numpy as np

from simstop.stats import Floats
from simstop.stats.moments import skewness, standardize
from simstop.stats.selection import for_unknown_variance

_FAR_SHARE = 0.25  # of the risk, which goes to the second bound
# These are set by simulation, on long tails and rare events.
_SKEW_COST, _MOST_SKEWNESS = 1.5, 3.0
_UNSEEN_EXTREMES, _SKEWED = 2.0, 1.5  # for each unit of log(1/risk) and of skewness, up to the last
_FEWEST_TELLING = 3  # runs that have a say in the mean, for each unit of log(1/risk)
RAREST = 0.01
"""The chance in a run of the rarest event that is waited for, where an output is mostly zero."""


def is_clear(excess: Floats, tolerance: float, risk: float, size: int) -> bool:
    """Whether the sign of the mean of `excess`, each run's value less the limit, can be taken.

    If the true mean is `tolerance` or more on the other side, the chance that this is ever so is
    about `risk` at most. The values vary, and rest on `size` runs if some were missing.
    """
    count, sizes, rarity = len(excess), np.array([size]), -math.log(risk)
    scores, mean, deviation = standardize(excess)
    towards = -math.copysign(1, mean) * scores
    if _telling(towards) < _FEWEST_TELLING * rarity and size < runs_without_an_event(RAREST, risk):
        return False
    # From here on, in standard deviations.
    gap, tolerance = abs(mean) / deviation, tolerance / deviation
    skew = max(skewness(towards), 0.0)
    error = _error(gap, skew, count)
    # So many runs like the most extreme one could well have been missed.
    gap -= _UNSEEN_EXTREMES * rarity * min(skew, _SKEWED) * float(towards.max()) / count
    near, far = (max(-2 * math.log(2 * share * risk), 0) for share in (1 - _FAR_SHARE, _FAR_SHARE))
    h_squared = float(for_unknown_variance(near, sizes)[0])
    far_squared = float(for_unknown_variance(math.log(count + 1) + far, sizes)[0])
    has_left_the_triangle = (2 * gap + tolerance) * tolerance >= h_squared * error**2
    return has_left_the_triangle or gap + tolerance >= math.sqrt(far_squared) * error


def runs_without_an_event(chance: float, risk: float) -> int:
    """How many runs must pass with no event, to show that its chance in a run is below that."""
    if not 0 < chance < 1:
        return 0
    return math.ceil(math.log(risk) / math.log1p(-chance))


def _telling(values: Floats) -> float:
    """How many runs the mean rests on: all of them if they are alike, and one if one stands out."""
    above = values - values.min()
    return float(above.sum() ** 2 / (above @ above))


def _error(gap: float, skew: float, count: int) -> float:
    """The standard error, for values of variance 1 whose tail towards the limit has that skewness.

    Runs that have missed that tail look both further from the limit and steadier than they are. So
    the variance is what it would be, to first order, if the mean were at the limit; and some of
    the tail is taken to be still unseen.
    """
    unseen = _SKEW_COST * min(skew, _MOST_SKEWNESS) / math.sqrt(count)
    return math.sqrt((1 + skew * gap) / count) * (1 + unseen)
