"""What is kept of an output's observations in one run, in memory that does not grow with them."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstop.outputs.expressions import Condition
from simstop.stats import Floats
from simstop.stats.thinning import KEPT, shares_of, strata, thinned
from simstop.support.stored_forms import RowForm

_BUFFER = 8192  # observations
_INTERIM = 4096  # values, to which more than four times as many are thinned on the way


class Observed(NamedTuple):
    size: float = 0.0
    """How many there were, or for a level, how long it was watched."""
    mean: float = 0.0
    variance: float = 0.0
    hits: Sequence[float] = ()
    """How much of the `size` met each condition that was asked about."""
    sample: Sequence[float] = ()
    """For a quantile: all of them, or `KEPT` that stand for them."""


OBSERVED = RowForm(Observed, *Observed._fields)


class Observer:
    """Takes observations, and gives what is to be kept of them."""

    def __init__(self, conditions: Sequence[Condition] = (), keeps_sample: bool = False) -> None:
        self._conditions, self._keeps_sample = conditions, keeps_sample
        self._buffer = array("d")
        self._size = self._mean = self._squares = 0.0
        self._hits = np.zeros(len(conditions))
        self._values: Floats = np.empty(0)
        self._weights: Floats = np.empty(0)

    def observe(self, value: float) -> None:
        self._buffer.append(value)
        if len(self._buffer) >= _BUFFER:
            self._flush()

    def extend(self, values: Floats, weight: float = 1.0) -> "Observer":
        """Each value counts for `weight`: a level's readings for the time between them."""
        if len(values):
            hits = [weight * each.holds(values).sum() for each in self._conditions]
            self._join(weight * len(values), float(values.mean()), float(values.var()), hits)
            self._keep(values, np.full(len(values), weight))
        return self

    def join(self, other: Observed) -> "Observer":
        if other.size:
            self._join(other.size, other.mean, other.variance, other.hits)
            sample = np.array([other.sample], dtype=float)
            self._keep(sample[0], other.size * shares_of(sample)[0])
        return self

    def observed(self) -> Observed:
        self._flush()
        values, weights = self._values, self._weights
        if len(values) >= KEPT or (len(values) and np.ptp(weights) > 1e-9 * weights.max()):
            values = thinned(values, weights, KEPT)
        variance = self._squares / (self._size or 1)
        return Observed(self._size, self._mean, variance, self._hits.tolist(), values.tolist())

    def _flush(self) -> None:
        values, self._buffer = np.array(self._buffer), array("d")
        self.extend(values)

    def _join(self, size: float, mean: float, variance: float, hits: Sequence[float]) -> None:
        gap, share = mean - self._mean, size / (self._size + size)
        self._squares += size * variance + gap * gap * share * self._size
        self._size, self._mean = self._size + size, self._mean + gap * share
        self._hits += hits

    def _keep(self, values: Floats, weights: Floats) -> None:
        if not self._keeps_sample:
            return
        self._values, self._weights = (
            np.append(self._values, values),
            np.append(self._weights, weights),
        )
        if len(self._values) > 4 * _INTERIM:
            self._values = thinned(self._values, self._weights, _INTERIM)
            self._weights = self._weights.sum() * strata(_INTERIM)
