"""Which of several alternatives can be dropped, in looking for the one with the least mean.

This is Kim and Nelson's (2001) fully sequential procedure KN, with each pair's variance taken
afresh at every look, as in their KN++. KN is slow to drop one that is noisy but far behind, so a
bound like that of Fan, Hong and Nelson (2016) stands beside it. See docs/evidence/choosing.md.
"""

import math

import numpy as np

from simstop.stats import Floats, Ints

_FAR_SHARE = 0.1  # of the risk, which goes to the second bound
_SKEW_COST = 0.5  # set by simulation, on lognormal output
_MOST_RIVALS = 16  # the leaders, with whom the rest are compared


def beaten(
    values: Floats,
    margin: float,
    alternatives: int,
    confidence: float,
    trust_constants: bool,
    sizes: Ints | None = None,
) -> Ints:
    """The rows to drop. A row has one alternative's value in each of the same replications.

    `margin` is the smallest difference that matters, and `alternatives` how many there were at
    first. A difference that has not varied is no evidence, until we `trust_constants`. Where
    values are missing, `sizes` says how many each row rests on.
    """
    values = (values - values[0, 0]) / margin
    count, means = values.shape[1], values.mean(axis=1)
    risk = min(2 * (1 - confidence) / max(alternatives - 1, 1), 1.0)
    sizes = np.full(len(values), count) if sizes is None else sizes
    # Both are larger for fewer values, so a pair has the larger of its two.
    h_squared = for_unknown_variance(-2 * math.log((1 - _FAR_SHARE) * risk), sizes)
    far = for_unknown_variance(math.log(count + 1) - 2 * math.log(_FAR_SHARE * risk), sizes) ** 0.5
    # A rival that has missed its long tail looks both better and steadier than it is.
    caution = 1 + _SKEW_COST * abs(float(_skews(values).mean())) / math.sqrt(count)
    order, dropped = np.argsort(means, kind="stable"), np.zeros(len(values), bool)
    for place, rival in enumerate(order[:_MOST_RIVALS]):
        rows = order[place + 1 :]
        rows = rows[~dropped[rows]]
        errors, varied = _errors(values[rows], values[rival])
        errors *= caution
        pair_h_squared, pair_far = (
            np.maximum(term[rows], term[rival]) for term in (h_squared, far)
        )
        allowed = np.clip(pair_h_squared * errors**2 / 2 - 0.5, 0, pair_far * errors)
        dropped[rows] = (means[rows] - means[rival] >= allowed) & (varied | trust_constants)
    return np.flatnonzero(dropped)


def is_clearly_above(values: Floats, rival: Floats, alternatives: int, confidence: float) -> bool:
    """Whether the mean is above the rival's, by a bound that allows for picking the pair."""
    scale = float(np.abs(values - rival).max()) or 1.0
    error = float(_errors(values[None] / scale, rival / scale)[0][0])
    critical = math.sqrt(2 * math.log(max(alternatives - 1, 1) / (1 - confidence)))
    return float((values - rival).mean()) / scale > critical * error


def for_unknown_variance(square: float, sizes: Ints) -> Floats:
    """A bound's square for a known variance, made to hold for one from so many values."""
    degrees = sizes.astype(float) - 1
    squares: Floats = degrees * np.expm1(square / degrees)
    return squares


def _errors(rows: Floats, rival: Floats) -> tuple[Floats, np.ndarray]:
    """The standard error of each row's mean difference from `rival`, and whether that varies.

    It is larger where the difference has a long tail downwards, most of which is yet to be seen.
    """
    count = len(rival)
    differences = rows - rival
    differences -= differences.mean(axis=1, keepdims=True)
    deviations = np.sqrt((differences**2).sum(axis=1) / (count - 1))
    varied = deviations > 1e-12 * np.maximum(
        np.abs(rows).max(axis=1, initial=0), np.abs(rival).max()
    )
    skews = _skews(differences) * varied
    return deviations / math.sqrt(count) * (1 + np.maximum(-skews, 0) / math.sqrt(count)), varied


def _skews(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    deviations = centred.std(axis=1, keepdims=True)
    scores = centred / np.where(deviations > 0, deviations, 1)
    skews: Floats = (scores * scores * scores).mean(axis=1)
    return skews
