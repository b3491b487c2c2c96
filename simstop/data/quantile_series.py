"""A series that also knows its distribution, stretch by stretch, in bounded memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstop.data.series import Series
from simstop.stats import Floats, Ints

RAW = 1 << 18
"""How many observations are kept as they are (2 MB)."""

_BLOCKS = 512  # per doubling of the run after that
# That a memory budget may leave of a doubling, so that cells still fall on whole blocks.
_FEWEST_BLOCKS = 64
_MARKS_A_SIDE = 96  # of the wanted quantile: with the latest values, some 250 marks in all
_RECENT = 4096  # observations that are kept as they are, to place the next doubling's marks
_SLICE = 1 << 16  # observations at a time, which bounds the memory for sorting


@dataclass
class _Octave:
    """Observations `start` to 2·`start`, counted block by block against fixed values."""

    start: int
    marks: Floats
    counts: Ints
    """A row per block. Its columns alternate: between two marks (or outside), and on a mark."""
    least: float = math.inf
    most: float = -math.inf

    @property
    def block(self) -> int:
        return self.start // len(self.counts)

    def weights(self, value: float, inclusive: bool) -> Floats:
        """The share of each column's observations that is below `value`, or at it too."""
        weights = np.zeros(self.counts.shape[1])
        at = int(np.searchsorted(self.marks, value))
        weights[: 2 * at] = 1
        if at < len(self.marks) and self.marks[at] == value:
            weights[2 * at : 2 * at + 1 + inclusive] = 1
        else:
            weights[2 * at] = np.interp(value, self._ends()[at : at + 2], (0, 1))
        return weights

    def counts_below(self, values: Floats, totals: Floats, inclusive: bool) -> Floats:
        """The same for many values at once, given each column's total."""
        sums = np.concatenate(([0], np.cumsum(totals)))
        at, ends = np.searchsorted(self.marks, values), self._ends()
        gaps = ends[at + 1] - ends[at]
        into = np.clip(values - ends[at], 0, gaps) / np.where(gaps > 0, gaps, 1)
        on_mark = (at < len(self.marks)) & (ends[at + 1] == values)
        counts: Floats = np.where(
            on_mark,
            sums[np.minimum(2 * at + 1 + inclusive, len(totals))],
            sums[2 * at] + into * totals[2 * at],
        )
        return counts

    def _ends(self) -> Floats:
        return np.concatenate(
            ([min(self.least, self.marks[0])], self.marks, [max(self.most, self.marks[-1])])
        )


class QuantileSeries(Series):
    """A series that can give a quantile of any stretch of itself.

    After the first `RAW` observations, each doubling of the run takes 2 MB more.

    A doubling is counted against some 250 marks. They are quantiles of the run so far, packed
    closely about the one that is wanted: the nearest are a tenth of its standard error apart.
    Counts at a mark are exact, and only between marks is the distribution taken as even.
    """

    def __init__(self, probability: float) -> None:
        super().__init__()
        self.probability = probability
        self._raw: Floats = np.empty(0)
        self._recent: Floats = np.empty(0)
        self._octaves: list[_Octave] = []
        self._blocks = _BLOCKS

    @property
    def nbytes(self) -> int:
        return (
            super().nbytes
            + self._raw.nbytes
            + sum(octave.counts.nbytes for octave in self._octaves)
        )

    def ceiling(self, position: int) -> int:
        if position > RAW:
            position += -position % ((1 << position.bit_length() - 1) // self._blocks)
        return super().ceiling(position)

    def append(self, values: Floats) -> None:
        while len(values):
            end = RAW if self.n < RAW else 1 << self.n.bit_length()
            piece = values[: min(_SLICE, end - self.n)]
            if self.n < RAW:
                self._keep(piece)
            else:
                self._count(piece)
            if end - self.n - len(piece) < _RECENT:
                self._recent = np.concatenate((self._recent, piece))[-_RECENT:]
            super().append(piece)
            values = values[len(piece) :]

    def estimate(self, start: int, stop: int) -> float:
        return self.quantile_function(start, stop)(self.probability)

    def quantile_function(self, start: int, stop: int) -> Callable[[float], float]:
        """The inverse of the distribution function of that stretch."""
        ordered = np.sort(self._raw[min(start, RAW) : min(stop, RAW)])
        count = stop - start
        if stop <= RAW:
            return lambda p: float(ordered[min(max(math.ceil(p * count - 1e-9), 1), count) - 1])

        octaves = [
            octave for octave in self._octaves if octave.start < stop and start < 2 * octave.start
        ]
        knots = np.unique(np.concatenate([octave.marks for octave in octaves]))
        # Each knot stands twice, so that the share which lies on it maps to it exactly.
        counts = np.concatenate(([0], self._counts_at(knots, ordered, start, stop), [count]))
        least, most = (
            min(octave.least for octave in octaves),
            max(octave.most for octave in octaves),
        )
        values = np.concatenate(([min(least, knots[0])], knots.repeat(2), [max(most, knots[-1])]))

        def quantile(p: float) -> float:
            wanted = min(max(p * count, 1), count)
            at = min(int(np.searchsorted(counts, wanted)), len(counts) - 1)
            into = (wanted - counts[at - 1]) / (counts[at] - counts[at - 1])
            return float(values[at] - (1 - into) * (values[at] - values[at - 1]))

        return quantile

    def counts_at(self, values: Floats, start: int, stop: int) -> Floats:
        """Count a stretch's observations below each value, and then those up to it."""
        ordered = np.sort(self._raw[min(start, RAW) : min(stop, RAW)])
        return self._counts_at(values, ordered, start, stop)

    def marks(self, start: int, stop: int) -> Floats:
        """Quantiles of that stretch: close about the one that is wanted, and ever wider apart."""
        p, quantile = self.probability, self.quantile_function(start, stop)
        finest = 0.1 * math.sqrt(p * (1 - p) / (2 * stop))
        steps = np.linspace(0, 1, _MARKS_A_SIDE + 1)
        shares = [
            p + sign * 4 * finest * np.sinh(steps * math.asinh(room / (4 * finest)))
            for sign, room in ((-1, p), (1, 1 - p))
        ]
        return np.unique([quantile(share) for share in np.concatenate(shares)])

    def some_values(self, start: int, count: int) -> Floats:
        """Pick about `count` observations from `start` on, or else of the latest ones."""
        kept = self._raw[start : self.n] if start < RAW else self._recent
        return kept[:: max(len(kept) // count, 1)]

    def shares(self, value: float, edges: Ints, *, inclusive: bool) -> Floats:
        """The share of observations below `value`, or at it too, between each two `edges`."""
        start, stop = int(edges[0]), int(edges[-1])
        raw = self._raw[min(start, RAW) : min(stop, RAW)]
        hits = np.concatenate(([0], np.cumsum(raw <= value if inclusive else raw < value)))
        running = hits[np.clip(edges - start, 0, len(raw))].astype(float)
        for octave in self._octaves:
            if octave.start < stop and start < 2 * octave.start:
                bounds = self._bounds(octave)
                by_block = octave.counts[: len(bounds) - 1] @ octave.weights(value, inclusive)
                running += np.interp(edges, bounds, np.concatenate(([0], np.cumsum(by_block))))
        # Rounded, so that cells which all lie on one side are exactly equal.
        return np.round(np.diff(running) / np.diff(edges), 12)

    def coarsen(self) -> bool:
        if self._blocks == _FEWEST_BLOCKS or super().nbytes > self.nbytes / 2:
            return super().coarsen()
        self._blocks //= 2
        for octave in self._octaves:
            octave.counts = octave.counts[::2] + octave.counts[1::2]
        return True

    def state(self) -> dict[str, Any]:
        state = super().state() | {"raw": self._raw[: self.n], "recent": self._recent}
        state["ranges"] = [(octave.least, octave.most) for octave in self._octaves]
        for index, octave in enumerate(self._octaves):
            state |= {f"marks{index}": octave.marks, f"counts{index}": octave.counts}
        return state

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._raw, self._recent = state["raw"], state["recent"]
        self._octaves = [
            _Octave(RAW << index, state[f"marks{index}"], state[f"counts{index}"], *extremes)
            for index, extremes in enumerate(state["ranges"])
        ]

    def _counts_at(self, values: Floats, ordered: Floats, start: int, stop: int) -> Floats:
        """Do the work of `counts_at`.

        `ordered` is the part of the stretch that is kept as it is.
        """
        octaves = [
            octave for octave in self._octaves if octave.start < stop and start < 2 * octave.start
        ]
        totals = [self._totals(octave, start, stop) for octave in octaves]
        sides = [
            np.searchsorted(ordered, values, side)
            + sum(
                octave.counts_below(values, total, side == "right")
                for octave, total in zip(octaves, totals, strict=True)
            )
            for side in ("left", "right")
        ]
        return np.column_stack(sides).ravel().astype(float)

    def _keep(self, values: Floats) -> None:
        end = self.n + len(values)
        if end > len(self._raw):
            self._raw = np.concatenate((self._raw[: self.n], np.empty(min(2 * end, RAW) - self.n)))
        self._raw[self.n : end] = values

    def _count(self, values: Floats) -> None:
        if self.n == RAW << len(self._octaves):
            marks = self._next_marks()
            counts = np.zeros((self._blocks, 2 * len(marks) + 1), dtype=np.int64)
            self._octaves.append(_Octave(self.n, marks, counts))
        octave = self._octaves[-1]
        octave.least = min(octave.least, float(values.min()))
        octave.most = max(octave.most, float(values.max()))
        done = self.n - octave.start
        # Sorting a block and finding the marks in it is faster than finding each value's mark.
        splits = np.arange(-done % octave.block or octave.block, len(values), octave.block)
        for row, part in enumerate(np.split(values, splits), done // octave.block):
            ordered = np.sort(part)
            ranks = np.empty(2 * len(octave.marks) + 2, dtype=np.int64)
            ranks[0], ranks[-1] = 0, len(part)
            ranks[1:-1:2] = ordered.searchsorted(octave.marks, "left")
            ranks[2:-1:2] = ordered.searchsorted(octave.marks, "right")
            octave.counts[row] += ranks[1:] - ranks[:-1]

    def _next_marks(self) -> Floats:
        # The latest values too, in case the output has only now reached some level or some atom.
        latest = np.sort(self._recent)[:: _RECENT // 32]
        return np.unique([*self.marks(self.n // 2, self.n), *latest])

    def _bounds(self, octave: _Octave) -> Ints:
        """The ends of the blocks that hold anything."""
        end = min(self.n, 2 * octave.start)
        return np.append(np.arange(octave.start, end, octave.block), end)

    def _totals(self, octave: _Octave, start: int, stop: int) -> Floats:
        """The count of each column within a stretch. A block that it cuts gives its share."""
        bounds = self._bounds(octave)
        inside = np.diff(np.clip(bounds, start, stop)) / np.diff(bounds)
        totals: Floats = inside @ octave.counts[: len(inside)]
        return totals
