"""A series of rows, whose estimate is a smooth function of their sums, as a deviation is."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simstop.data.observations import EqualValues
from simstop.data.series import Series
from simstop.stats import Floats, Ints
from simstop.stats.linear import Linear

Smooth = Callable[[Floats, Floats], Linear]
"""From the totals of each column in some batches, and the sizes of those, to the estimate."""

_TIES = 1e-11  # of the estimate: the sums' rounding
_CELLS = 256  # enough to show whether it varies, and quick to read


class SmoothSeries(Series):
    """Its batch means are made linear about all the batches that are asked for.

    Their plain mean is then the estimate, and its error is the estimate's. So any procedure for a
    mean serves. It holds the first column itself.
    """

    def __init__(self, width: int, function: Smooth) -> None:
        super().__init__()
        self.function, self._others = function, [Series() for _ in range(width - 1)]

    @property
    def nbytes(self) -> int:
        return super().nbytes + sum(other.nbytes for other in self._others)

    def coarsen(self) -> bool:
        return super().coarsen() and all([other.coarsen() for other in self._others])  # noqa: C419

    def append(self, values: Floats) -> None:
        """Add a row for each observation. One column alone is taken for the first."""
        for at, other in enumerate(self._others if values.ndim > 1 else (), 1):
            other.append(values[:, at])
        super().append(values[:, 0] if values.ndim > 1 else values)

    def append_columns(self, columns: Sequence[EqualValues]) -> None:
        for other, runs in zip(self._others, columns[1:], strict=True):
            other.append_runs(runs)
        self.append_runs(columns[0])

    def totals(self, edges: Ints) -> Floats:
        """Of each column, between each two `edges`."""
        means = [
            super().means_between(edges),
            *(each.means_between(edges) for each in self._others),
        ]
        totals: Floats = np.array(means) * np.diff(edges)
        return totals

    def means_between(self, edges: Ints) -> Floats:
        return self._cells(self.totals(edges), np.diff(edges) * 1.0)

    def means(self, start: int, size: int, count: int, stride: int | None = None) -> Floats:
        first = super().means(start, size, count, stride)
        if stride is None:
            return first  # already through `means_between`
        means = [first, *(other.means(start, size, count, stride) for other in self._others)]
        return self._cells(np.array(means), np.ones(count))

    def varies(self, n: int) -> bool:
        return n > 1 and bool(
            np.ptp(self.means_between(np.unique(np.arange(_CELLS + 1) * n // _CELLS)))
        )

    def is_defined(self, n: int) -> bool:
        edges = np.array([0, n])
        return n > 0 and not math.isnan(self.function(self.totals(edges), edges[1:] * 1.0).value)

    def support(self, edges: Ints) -> float:
        edges = np.unique(edges)
        return min(self.function(self.totals(edges), np.diff(edges) * 1.0).support, len(edges) - 1)

    def _cells(self, totals: Floats, sizes: Floats) -> Floats:
        found = self.function(totals, sizes)
        if math.isnan(found.value):
            return np.zeros(len(sizes))
        varies = np.abs(found.pulls).max() > _TIES * abs(found.value)
        cells: Floats = found.value + varies * found.pulls * (sizes.mean() / sizes)
        return cells
