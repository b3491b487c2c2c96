"""A run's observations, kept as prefix sums in bounded memory."""

from typing import Any

import numpy as np

from simstop.data.observations import EqualValues
from simstop.stats import Floats, Ints

EXACT = 1 << 21
"""How many observations a series keeps one by one (16 MB)."""

MIN_EXACT = 1 << 12
"""The least that `Series.coarsen` leaves."""

MEMORY = 128 << 20  # bytes for all the series of one run or table, which any laptop can spare

_FIRST_BLOCK = 16  # small beside any batch of a run of two million observations
_HEAD = 256  # values whose median is the centre: enough that a wild first few do not move it
_SLICE = 1 << 15  # observations at a time, which fit the processor's cache
_ROUNDING = 4 * float(np.finfo(float).eps)


class Series:
    """A sequence of observations that gives any k batch means in O(k), at any run length.

    The first `exact` observations each have a prefix sum. The next `exact` have one per block of
    16, and each further doubling of the run doubles the block, so 10⁹ observations take 25 MB.
    A batch boundary inside a block takes its share of the block.

    Which sums are kept depends on position alone, and they are added in one order. So what a
    procedure reads depends neither on how the data was chunked nor on how much came later, and
    running a procedure again over a series repeats its every decision.

    The sums are of values minus a centre, the median of the first 256, and count from the end of
    those 256. A large mean or a huge first value thus costs the rest of the run no digits.
    """

    def __init__(self, exact: int = EXACT) -> None:
        self.exact = exact
        self.n = 0
        self.first_change: int | None = None
        """The index of the first observation that differs from the one before it."""
        self._head: Floats = np.empty(0)
        self._centre = 0.0
        # The slot after the last whole block holds the sum up to n.
        self._sums: Floats = np.zeros(_HEAD + 2)

    @property
    def nbytes(self) -> int:
        return self._sums.nbytes

    def varies(self, n: int) -> bool:
        """Whether the first `n` observations are not all equal."""
        return self.first_change is not None and self.first_change < n

    def is_defined(self, n: int) -> bool:
        """Whether the first `n` observations give an estimate."""
        return n > 0

    def support(self, edges: Ints) -> float:
        """How many of the cells between `edges` the estimate rests on, in effect."""
        return len(edges) - 1

    def sums(self, n: int) -> tuple[float, float]:
        """The sum of the first `n` observations, and the sum of their weights."""
        return n * self.mean(0, n) if n else 0.0, n

    def ceiling(self, position: int) -> int:
        """The first block boundary at or after `position`."""
        return position + -position % self._block(position)

    def append(self, values: Floats) -> None:
        if not len(values):
            return
        if self.first_change is None:
            self._find_change(values)
        if self.n < _HEAD:
            values = self._fill_head(values)
        self._reserve(self.n + len(values))
        while len(values):
            block = self._block(self.n)
            count = min(len(values), _SLICE, self._block_size_end(self.n) - self.n)
            sums = values[:count] - self._centre
            sums[0] += self._total()
            np.cumsum(sums, out=sums)
            self._store(sums[block - 1 - self.n % block :: block], sums[-1], count)
            values = values[count:]

    def append_runs(self, runs: EqualValues) -> None:
        """Append in time proportional to the runs and the sums kept, not to the observations."""
        head, runs = runs.split(max(_HEAD - self.n, 0))
        self.append(head)
        filled = runs.counts > 0
        values, counts = runs.values[filled], runs.counts[filled]
        if not len(values):
            return
        ends = self.n + np.cumsum(counts)
        starts = ends - counts
        if self.first_change is None:
            self._find_change(values, starts)
        offsets = values - self._centre
        at_start = np.cumsum(np.concatenate(([self._total()], (offsets * counts)[:-1])))
        last = int(ends[-1])
        self._reserve(last)
        while self.n < last:
            block = self._block(self.n)
            stop = min(last, self.n + _SLICE * block, self._block_size_end(self.n))
            positions = np.append(np.arange(self.ceiling(self.n + 1), stop + 1, block), stop)
            run = np.searchsorted(ends, positions)
            sums = at_start[run] + offsets[run] * (positions - starts[run])
            self._store(sums[:-1], sums[-1], stop - self.n)

    def means(self, start: int, size: int, count: int, stride: int | None = None) -> Floats:
        """The means of `count` batches of `size`, the first at `start`, `stride` apart."""
        if stride is None:
            return self.means_between(start + size * np.arange(count + 1))
        starts = start + stride * np.arange(count)
        return self._means(self._sums_at(starts), self._sums_at(starts + size), size)

    def means_between(self, edges: Ints) -> Floats:
        """The mean between each two neighbours of the increasing positions `edges`."""
        if edges[0] >= 0 and edges[-1] <= len(self._head):
            # From the values themselves, as their sums change until the centre is settled.
            head = self._head[edges[0] : edges[-1]]
            totals = np.add.reduceat(head - head[-1], edges[:-1] - edges[0])
            means: Floats = head[-1] + totals / np.diff(edges)
            return means
        sums = self._sums_at(edges)
        return self._means(sums[:-1], sums[1:], edges[1:] - edges[:-1])

    def mean(self, start: int, stop: int) -> float:
        return float(self.means(start, stop - start, 1)[0])

    def estimate(self, start: int, stop: int) -> float:
        """The plain value, over that stretch, of what this series is kept for."""
        return self.mean(start, stop)

    def coarsen(self) -> bool:
        """Halve the memory in use, unless the series is already at its coarsest."""
        half = self.exact // 2
        if half < MIN_EXACT:
            return False
        total, used = self._total(), self._sums[: self._index(self.n) + 1]
        kept = (
            used[: half + 1],
            used[half + _FIRST_BLOCK : self.exact + 1 : _FIRST_BLOCK],
            used[self.exact + 2 :: 2],
            [total],
        )
        self._sums, self.exact = np.concatenate(kept), half
        self._reserve(_HEAD)
        return True

    def state(self) -> dict[str, Any]:
        """The numbers and arrays from which `restore` makes it again."""
        return {
            "exact": self.exact,
            "n": self.n,
            "first_change": self.first_change,
            "centre": self._centre,
            "head": self._head,
            "sums": self._sums[: self._index(self.n) + 2],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.exact, self.n = int(state["exact"]), int(state["n"])
        self.first_change, self._centre = state["first_change"], float(state["centre"])
        self._head, self._sums = state["head"], state["sums"]
        if (len(self._head), len(self._sums)) != (min(self.n, _HEAD), self._index(self.n) + 2):
            raise ValueError("the sums do not match the number of observations")
        self._reserve(_HEAD)

    def _find_change(self, values: Floats, positions: Ints | None = None) -> None:
        first = self._head[0] if self.n else values[0]
        for start in range(0, len(values), _SLICE):
            changed = np.flatnonzero(values[start : start + _SLICE] != first)
            if len(changed):
                index = start + int(changed[0])
                self.first_change = self.n + index if positions is None else int(positions[index])
                return

    def _fill_head(self, values: Floats) -> Floats:
        """Take values until the centre is settled, and return the rest."""
        room = _HEAD - self.n
        head = np.concatenate((self._head, values[:room]))
        self._centre = float(np.sort(head)[len(head) // 2])
        self._sums[: len(head)] = np.cumsum(self._centre - head[::-1])[::-1]
        self._sums[len(head) : len(head) + 2] = 0
        self._head, self.n = head, len(head)
        return values[room:]

    def _store(self, sums: Floats, total: float, count: int) -> None:
        first = self._index(self.n) + 1
        self._sums[first : first + len(sums)] = sums
        self._sums[first + len(sums)] = total
        self.n += count

    def _total(self) -> float:
        return float(self._sums[self._index(self.n) + 1])

    def _reserve(self, n: int) -> None:
        size = self._index(n) + 2
        if size > len(self._sums):
            # In place, so that the allocator can grow the array without a second copy.
            if not self._sums.flags.owndata:
                self._sums = self._sums.copy()
            self._sums.resize(size + size // 8, refcheck=False)

    def _octave(self, position: int) -> int:
        """A position's doubling: 0 in the exact part, 1 up to twice its length, and so on."""
        return (position // self.exact).bit_length()

    def _block(self, position: int) -> int:
        octave = self._octave(position)
        return _FIRST_BLOCK << (octave - 1) if octave else 1

    def _block_size_end(self, position: int) -> int:
        """The position at which the block size next doubles."""
        return self.exact << self._octave(position)

    def _index(self, position: int) -> int:
        """The slot of the last block boundary at or before `position`."""
        octave = self._octave(position)
        if not octave:
            return position
        return (
            self.exact
            + (octave - 2) * (self.exact // _FIRST_BLOCK)
            + position // self._block(position)
        )

    def _sums_at(self, positions: Ints) -> Floats:
        if positions[0] < 0 or positions[-1] > self.n:
            raise IndexError(f"position {positions[-1]} is outside a series of {self.n}")
        if positions[-1] <= self.exact:
            return self._sums[positions]
        octave = np.frexp(positions // self.exact)[1].astype(np.int64)
        block = np.where(octave > 0, (_FIRST_BLOCK // 2) << octave, 1)
        whole, into = np.divmod(positions, block)
        index = whole + np.where(
            octave > 0, self.exact + (octave - 2) * (self.exact // _FIRST_BLOCK), 0
        )
        filled = np.clip(self.n - (positions - into), 1, block)
        before = self._sums[index]
        sums: Floats = before + (self._sums[index + 1] - before) * (into / filled)
        return sums

    def _means(self, before: Floats, after: Floats, sizes: int | Ints) -> Floats:
        offsets = (after - before) / sizes
        # Means that differ only by the sums' rounding are equal, and must not pass for noise.
        if offsets.max() - offsets.min() <= _ROUNDING * np.abs(after).max():
            offsets[:] = offsets.mean()
        return offsets + self._centre


class MemoryBudget:
    """Keeps many series within `MEMORY` bytes together, by coarsening the largest."""

    def __init__(self) -> None:
        self._sizes: dict[Series, int] = {}
        self._total = 0

    def account(self, series: Series) -> None:
        self._measure(series)
        while self._total > MEMORY:
            largest = max(self._sizes, key=self._sizes.__getitem__)
            if not largest.coarsen():
                return
            self._measure(largest)

    def _measure(self, series: Series) -> None:
        self._total += series.nbytes - self._sizes.get(series, 0)
        self._sizes[series] = series.nbytes
