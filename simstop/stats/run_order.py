"""Whether the order of some runs' results shows that each depends on those before."""

import math

import numpy as np

from simstop.stats import Floats

# Values, and the share of them that may be alike, for ranks to say anything.
_FEWEST, _MOST_TIED = 20, 0.8
_CRITICAL = 4.5  # standard errors, as several outputs are each looked at several times
_RISK = 1e-6  # of a false alarm, which would refuse a sound model
_STEP_VARIANCE = 1.25  # neighbouring steps share a value, so their ranks are correlated


def depends_on_order(values: Floats) -> bool:
    """Whether each value is like the one before it, or the steps shrink, as in a running mean.

    It goes by ranks, so that no long tail can fool it. With few values, or if most are one and
    the same, it sees only that they go one way.
    """
    count = len(values)
    if chance_of_one_way(values) < _RISK:  # as in a running total, or a running maximum
        return True
    if count < _FEWEST or np.unique(values, return_counts=True)[1].max() > _MOST_TIED * count:
        return False
    scores = _rank_scores(values)
    likeness = (float(scores[:-1] @ scores[1:]) + 1) / math.sqrt(count)
    steps = _rank_scores(np.abs(np.diff(values)))
    shrinking = -float(steps @ _rank_scores(np.arange(count - 1.0)))
    shrinking /= math.sqrt(_STEP_VARIANCE * count)
    return max(abs(likeness), (likeness + shrinking) / math.sqrt(2)) > _CRITICAL


def chance_of_one_way(values: Floats) -> float:
    """The chance that values in a random order would only rise or only fall.

    It is 1 unless these do.
    """
    steps = np.diff(values)
    if not steps.any() or not ((steps >= 0).all() or (steps <= 0).all()):
        return 1.0
    orders = sum(math.lgamma(ties + 1) for ties in np.unique(values, return_counts=True)[1])
    return min(2 * math.exp(orders - math.lgamma(len(values) + 1)), 1.0)


def _rank_scores(values: Floats) -> Floats:
    """The ranks, scaled to mean 0 and variance 1. Ties share their rank."""
    _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[places]
    scores: Floats = (ranks - ranks.mean()) / (ranks.std() or 1)
    return scores
