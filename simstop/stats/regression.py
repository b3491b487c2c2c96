"""Choosing control variates among many, and weighing them, without fooling oneself.

Each part of the data is corrected with weights that were chosen and fitted on the other parts. What
is left then shows the true cost of that choice, and is judged like any other output.
"""

import math
from typing import NamedTuple

import numpy as np

from simstop.stats import Floats, Ints
from simstop.stats.moments import standardize

FOLDS = 6  # so that each fit has five sixths of the data, for six fits' work
_LEAST_GAIN = 1.25
"""The least gain that is used. Less is not worth the risk of having picked the luckier interval."""
_MOST_GAIN, _SPARE_GAIN = 64.0, 25.0
"""The narrower an interval, the smaller the rare event that can put the truth outside it."""
_IMPLAUSIBLE = 4.5
"""How many standard errors from zero luck cannot put a control's mean, or a whole correction."""

# Standard errors: a control far off in some state, though its draw alone is not.
_FORETOLD, _USUAL = 6.0, 3.0
_ROWS_TO_A_CONTROL, _MOST_CHOSEN = 4, 48  # more controls than that would fit the noise, and be slow
_CAUTION = 1.25  # each control must explain a quarter more than the luckiest of its kind would
_CLEARLY = 2.5  # standard errors, by which the batches must have become calmer


class Screened(NamedTuple):
    """Which controls are fit to use, and whether any shows a fault in the model."""

    usable: Ints
    """The columns that vary, copy no other, and have a mean that could be zero."""
    foretold: bool
    """Whether some draws have the right mean overall, but not in each state of the model."""


def screen(controls: Floats, bases: Ints, telling: np.ndarray | bool = True) -> Screened:
    """A column is a draw times a state. Its *base* is the column of that draw alone.

    Where that is off too, the draw may just have a rare outcome that has not come yet. Only the
    columns that are `telling` can show a fault.
    """
    sizes = np.sqrt(np.einsum("ij,ij->j", controls, controls))
    scores = np.abs(controls.sum(axis=0)) / np.where(sizes > 0, sizes, 1)
    usable = np.flatnonzero((sizes > 0) & (np.maximum(scores, scores[bases]) < _IMPLAUSIBLE))
    marks = np.abs(np.sin(np.arange(len(controls)) ** 2) @ controls)[usable] / sizes[usable]
    firsts = np.sort(np.unique(marks.round(9), return_index=True)[1])
    foretold = telling & (scores > _FORETOLD) & (scores[bases] < _USUAL)
    return Screened(usable[firsts], bool(foretold.any()))


def entry_costs(kinds: Ints) -> Floats:
    """What each candidate must explain, as a χ²: more, the more of its kind there are to try."""
    costs: Floats = _CAUTION * (1 + np.log(np.bincount(kinds)[kinds]))
    return costs


def chosen_weights(candidates: Floats, values: Floats, costs: Floats) -> Floats:
    """Least squares on the columns that forward selection takes. The others' weights are zero."""
    table, left = candidates - candidates.mean(axis=0), values - values.mean()
    weights, scale = np.zeros(len(costs)), float(np.abs(left).max())
    if not scale or not len(costs):
        return weights
    left /= scale
    most = min(len(left) // _ROWS_TO_A_CONTROL, _MOST_CHOSEN, len(costs))
    basis, chosen = np.zeros((most, len(left))), []
    sizes = np.einsum("ij,ij->j", table, table)
    free, products, unexplained = sizes.copy(), left @ table, float(left @ left)
    for step in range(most):
        shares = products * products / np.where(free > 1e-8 * sizes, free * unexplained, np.inf)
        scores = (step + 1 - len(left)) * np.log1p(-np.minimum(shares, 1 - 1e-12)) - costs
        best = int(scores.argmax())
        if scores[best] <= 0:
            break
        chosen.append(best)
        direction = table[:, best] - (basis[:step] @ table[:, best]) @ basis[:step]
        basis[step] = direction / math.sqrt(direction @ direction)
        along, explained = basis[step] @ table, float(basis[step] @ left)
        free -= along * along
        products -= explained * along
        unexplained -= explained * explained
        if unexplained < 1e-9:
            break
    if chosen:
        kept = basis[: len(chosen)]
        weights[chosen] = scale * np.linalg.solve(kept @ table[:, chosen], kept @ left)
    return weights


def is_plausible(shift: float, error: float) -> bool:
    """Whether luck could have put an estimate with that standard `error` off by `shift`."""
    return abs(shift) < _IMPLAUSIBLE * error


def least_left(plain: float) -> float:
    """How little of a `plain` half-width, with no guards in it, a correction can leave."""
    return plain / math.sqrt(_MOST_GAIN)


def claimed(half_width: float, plain: float, target: float) -> float | None:
    """What to claim for a corrected `half_width`, unless the `plain` one is about as narrow.

    Less of the gain is taken where the `target` can be met without it.
    """
    spare = min(plain / math.sqrt(_SPARE_GAIN), target if target < math.inf else 0)
    half_width = max(half_width, spare)
    return half_width if half_width * _LEAST_GAIN**0.25 <= plain else None


def clearly_helps(
    values: Floats, corrections: Floats, plain: float, left: float, window: int = 1
) -> bool:
    """Whether the variance `left` is well below the `plain` one, and in most batches of `window`.

    The variance alone cannot tell, as mere noise may happen to cancel a run's one large swing.
    """
    count = len(values) // window
    before, after = (
        series[: count * window].reshape(count, window).sum(axis=1)
        for series in (values, values - corrections)
    )
    _, mean, deviation = standardize(np.abs(before - before.mean()) - np.abs(after - after.mean()))
    return plain > _LEAST_GAIN * left and mean * math.sqrt(count) > _CLEARLY * deviation


def weights_in_time(values: Floats, candidates: Floats, costs: Floats, window: int) -> Floats:
    """Fit weights to the cells of one run: a row of them for each of its `FOLDS` parts.

    A cell's output is partly the work of earlier draws, so the fit is on overlapping triangles of
    twice `window` cells.
    """
    rows = np.column_stack((candidates, values - values.mean()))
    for _ in range(2 if window > 1 else 0):
        sums = np.cumsum(rows, axis=0)
        rows = sums[window - 1 :].copy()
        rows[1:] -= sums[:-window]
    starts = np.arange(0, len(rows), window)
    rows, weights = rows[starts], []
    for part in _parts(len(values)):
        others = rows[(starts + 2 * window - 1 <= part.start) | (starts >= part.stop)]
        weights.append(chosen_weights(others[:, :-1], others[:, -1], costs))
    return np.array(weights)


def corrections_in_time(candidates: Floats, weights: Floats) -> Floats:
    """What to take from each cell."""
    parts = zip(_parts(len(candidates)), weights, strict=True)
    return np.concatenate([candidates[part] @ own for part, own in parts])


def _parts(count: int) -> list[slice]:
    return [slice(at * count // FOLDS, (at + 1) * count // FOLDS) for at in range(FOLDS)]
