"""A series whose observations each have a denominator, and whose estimate is a ratio of sums."""

from array import array

import numpy as np

from simstop.data.observations import EqualValues
from simstop.data.series import Series
from simstop.stats import Floats, Ints

_TIES = 1e-11  # of the numerators' size: the sums' rounding
_CELLS = 256  # enough to show whether the ratio varies, and quick to read


class RatioSeries(Series):
    """A series of numerators, with a second series of their denominators.

    Its batch means are made linear: R + (numerator − R · denominator)/(mean denominator).

    R is the ratio over all the batches asked for. Their plain mean is then R, and its error is that
    of the ratio, to which both sums add. A batch whose denominator is zero is like any other.
    While every denominator is 1, it is exactly a plain series.
    """

    def __init__(self) -> None:
        super().__init__()
        self.pending = array("d")
        """The denominators of the values that `append` will be given, if they are not 1."""
        self._denominators: Series | None = None

    @property
    def nbytes(self) -> int:
        return super().nbytes + (self._denominators.nbytes if self._denominators else 0)

    def coarsen(self) -> bool:
        return super().coarsen() and (self._denominators is None or self._denominators.coarsen())

    def append(self, values: Floats) -> None:
        if self.pending:
            self._own_denominators().append(np.array(self.pending[: len(values)]))
            del self.pending[: len(values)]
        super().append(values)

    def expect_runs(self, denominators: EqualValues) -> None:
        """Take the denominators of the runs that come next."""
        if self._denominators is not None or (denominators.values != 1).any():
            self._own_denominators().append_runs(denominators)

    def means(self, start: int, size: int, count: int, stride: int | None = None) -> Floats:
        tops = super().means(start, size, count, stride)
        if stride is None or self._denominators is None:
            return tops  # already through `means_between`
        return _linear(tops, self._denominators.means(start, size, count, stride), np.ones(count))

    def means_between(self, edges: Ints) -> Floats:
        tops = super().means_between(edges)
        if self._denominators is None:
            return tops
        return _linear(tops, self._denominators.means_between(edges), np.diff(edges) * 1.0)

    def sums(self, n: int) -> tuple[float, float]:
        if not n:
            return 0.0, 0.0
        bottom = 1.0 if self._denominators is None else self._denominators.mean(0, n)
        return n * float(super().means_between(np.array([0, n]))[0]), n * bottom

    def varies(self, n: int) -> bool:
        if self._denominators is None or not self._denominators.varies(n):
            return super().varies(n)
        return bool(np.ptp(self.means_between(np.unique(np.arange(_CELLS + 1) * n // _CELLS))))

    def is_defined(self, n: int) -> bool:
        return self.sums(n)[1] != 0

    def support(self, edges: Ints) -> float:
        if self._denominators is None:
            return super().support(edges)
        edges = np.unique(edges)
        sums = self._denominators.means_between(edges) * np.diff(edges)
        sums /= np.abs(sums).max() or 1
        return float(sums.sum() ** 2 / (sums @ sums or 1))

    def _own_denominators(self) -> Series:
        if self._denominators is None:
            self._denominators = Series(self.exact)
            self._denominators.append_runs(EqualValues(np.ones(1), np.array([self.n])))
        return self._denominators


def _linear(tops: Floats, bottoms: Floats, sizes: Floats) -> Floats:
    shares = sizes / sizes.sum()
    bottom = float(bottoms @ shares)
    if abs(bottom) <= _TIES * np.abs(bottoms).max():
        return np.zeros(len(tops))
    ratio = float(tops @ shares) / bottom
    residuals = tops - ratio * bottoms
    if np.abs(residuals).max() <= _TIES * np.abs(tops).max():
        residuals[:] = 0
    return ratio + residuals / bottom
