"""A series that also knows its regeneration cycles, in bounded memory."""

import math
from typing import Any, NamedTuple

import numpy as np

from simstop.data.observations import EqualValues
from simstop.data.series import Series
from simstop.stats import Floats, Ints

_STEP_BITS = 6  # the sums are kept at 64 places in each doubling of the run
_SLICE = 1 << 15  # observations at a time, which fit the processor's cache


class Cycles(NamedTuple):
    """Sums over the complete cycles in the first so many observations.

    A cycle starts at each observation of exactly zero. Its *reward* is the sum of its observations,
    in the series' `unit`.
    """

    number: float = 0.0
    first: float = -1.0
    """The index of the first zero, or −1."""
    last: float = -1.0
    rewards: float = 0.0
    """The sum of the rewards from the first zero to the last."""
    open_reward: float = 0.0
    """The sum from the first zero up to now."""
    reward_squares: float = 0.0
    products: float = 0.0
    length_squares: float = 0.0


class CycleSeries(Series):
    """A series that also keeps the sums that the regenerative method needs.

    They are added up in one order, so they do not depend on how the data was chunked.
    """

    def __init__(self) -> None:
        super().__init__()
        self.unit = 0.0
        """A power of two near the first reward, which keeps the squares within range."""
        self._now = Cycles()
        self._kept = {0: self._now}

    def ceiling(self, position: int) -> int:
        return super().ceiling(position + -position % _step(position))

    def cycles(self, n: int) -> Cycles:
        """The cycles in the first `n` observations, or in 98% of them if more have come."""
        return self._now if n == self.n else self._kept[n - n % _step(n)]

    def append(self, values: Floats) -> None:
        for start in range(0, len(values), _SLICE):
            piece = values[start : start + _SLICE]
            self._count(piece, self.n + 1 + np.arange(len(piece)))
            super().append(piece)

    def append_runs(self, runs: EqualValues) -> None:
        head, runs = runs.split(max(_SLICE - self.n, 0))
        self.append(head)
        filled = runs.counts > 0
        if filled.any():
            self._count(runs.values[filled], self.n + np.cumsum(runs.counts[filled]))
            super().append_runs(runs)

    def state(self) -> dict[str, Any]:
        kept = np.array([(n, *cycles) for n, cycles in self._kept.items()])
        return super().state() | {"unit": self.unit, "cycles": list(self._now), "kept": kept}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.unit, self._now = float(state["unit"]), Cycles(*state["cycles"])
        self._kept = {int(n): Cycles(*rest) for n, *rest in state["kept"].tolist()}

    def _count(self, values: Floats, ends: Ints) -> None:
        """Add some values to the cycles. Each lasts until its position in `ends`."""
        start = self.n
        while start < ends[-1]:
            mark = start + _step(start) - start % _step(start)
            stop = min(mark, int(ends[-1]))
            runs = slice(np.searchsorted(ends, start, "right"), np.searchsorted(ends, stop) + 1)
            with np.errstate(over="ignore", invalid="ignore"):  # the procedure looks for that
                self._add(values[runs], np.append(start, np.minimum(ends[runs], stop)))
            if stop == mark:
                self._kept[mark] = self._now
            start = stop

    def _add(self, values: Floats, edges: Ints) -> None:
        now, zeros = self._now, np.flatnonzero(values == 0)
        if now.first < 0:
            if not len(zeros):
                return
            values, edges, zeros = values[zeros[0] :], edges[zeros[0] :], zeros - zeros[0]
            now = Cycles(-1.0, float(edges[0]), float(edges[0]))  # its first cycle is empty
        if not self.unit and len(zeros) < len(values):
            self.unit = 2.0 ** (math.frexp(values[values != 0][0])[1] - 1)
        running = np.cumsum(np.append(now.open_reward, values / (self.unit or 1) * np.diff(edges)))
        self._now = Cycles(*now[:4], float(running[-1]), *now[5:])
        if len(zeros):
            lasts = edges[zeros + 1] - 1
            lengths = edges[zeros] - np.append(now.last, lasts[:-1])
            rewards = np.diff(running[zeros], prepend=now.rewards)
            singles = int((lasts - edges[zeros]).sum())  # between two zeros of one run
            self._now = Cycles(
                now.number + len(zeros) + singles,
                now.first,
                float(lasts[-1]),
                float(running[zeros[-1]]),
                float(running[-1]),
                _added(now.reward_squares, rewards * rewards),
                _added(now.products, rewards * lengths),
                now.length_squares + float(lengths @ lengths) + singles,
            )


def _step(position: int) -> int:
    return 1 << max(position.bit_length() - 1 - _STEP_BITS, 0)


def _added(total: float, terms: Floats) -> float:
    return float(np.cumsum(np.append(total, terms))[-1])
