"""Weighing control variates across independent runs, which are few beside the controls.

Forward selection finds the places in the model whose draws matter. The controls of one place are
much alike, so ridge regression then shares the weight among them all.
"""

from typing import NamedTuple

import numpy as np

from simstop.stats import Floats, Ints
from simstop.stats.regression import FOLDS, chosen_weights, entry_costs

_MOST_SHARING = 96  # controls: the time of a fit grows as the cube of their number
_PENALTIES = np.geomspace(1e-9, 1e2, 34)[:, None]  # of the mean eigenvalue
_LESS_LIKELY = 0.3  # the weight expected of a draw's other shapes, beside that of the draw itself


class Candidates(NamedTuple):
    """What is known of each control before the fit."""

    kinds: Ints
    places: Ints
    is_linear: np.ndarray
    """Whether it is of the draw itself, and not of another shape of it."""


def weights_across_runs(values: Floats, controls: Floats, candidates: Candidates) -> Floats:
    """Fit weights to independent runs. Run i is corrected by row i % FOLDS of the result."""
    folds, costs = np.arange(len(values)) % FOLDS, entry_costs(candidates.kinds)
    others = (folds != fold for fold in range(FOLDS))
    return np.array([_weights(controls[rows], values[rows], candidates, costs) for rows in others])


def _weights(controls: Floats, values: Floats, candidates: Candidates, costs: Floats) -> Floats:
    weights = chosen_weights(controls, values, costs)
    if not (is_chosen := weights != 0).any():
        return weights
    sharing = np.flatnonzero(np.isin(candidates.places, candidates.places[is_chosen]))
    sharing = sharing[np.lexsort((candidates.kinds[sharing], ~is_chosen[sharing]))][:_MOST_SHARING]
    expected = np.where(candidates.is_linear[sharing], 1, _LESS_LIKELY)
    groups = 2 * candidates.places[sharing] + candidates.is_linear[sharing]
    weights[sharing] = ridge_weights(controls[:, sharing], values, expected, groups)
    return weights


def ridge_weights(controls: Floats, values: Floats, expected: Floats, groups: Ints) -> Floats:
    """Ridge regression, with the penalty under which the values are likeliest.

    `expected` is the size that each standardized weight is expected to have. That of each of the
    `groups` is revised once, by MacKay's (1992) rule, from what a first fit has made of it.
    """
    table, left = controls - controls.mean(axis=0), values - values.mean()
    size, spreads = np.abs(left).max(), table.std(axis=0)
    scales = expected / np.where(spreads > 0, spreads, np.inf)
    first = _fit(table * scales, left / size)
    found, due = (np.bincount(groups, each) + 0.5 for each in (first.strengths, first.freedom))
    scales *= np.sqrt(found / due)[groups]
    weights: Floats = _fit(table * scales, left / size).weights * scales * size
    return weights


class _Fit(NamedTuple):
    weights: Floats
    strengths: Floats
    """The square of each weight, over what was expected of it."""
    freedom: Floats
    """How far the data, and not the penalty, has settled each weight: from 0 to 1."""


def _fit(table: Floats, values: Floats) -> _Fit:
    sizes, directions = np.linalg.eigh(table.T @ table)
    sizes, along = np.maximum(sizes, 0), directions.T @ (table.T @ values)
    penalties, total, count = sizes.mean() * _PENALTIES, values @ values, len(values) - 1
    left = np.maximum(total - (along * along / (sizes + penalties)).sum(axis=1), 1e-12 * total)
    best = (count * np.log(left) + np.log1p(sizes / penalties).sum(axis=1)).argmin()
    penalty = penalties[best]
    weights = directions @ (along / (sizes + penalty))
    freedom = directions**2 @ (sizes / (sizes + penalty))
    return _Fit(weights, weights**2 * count * penalty / left[best], freedom)
