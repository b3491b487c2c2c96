"""How `auto` sees a run: as equal cells of observations, or in whole periods."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simstop.data.periods import PARTS, Periods
from simstop.data.series import Series
from simstop.stats import Floats, Ints
from simstop.stats.cosine import Spread, spread_of_mean
from simstop.stats.short import carries_over, short_warmup, spread_of_few
from simstop.stats.warmup import CELLS, find_warmup, follow_tail, is_precaution
from simstop.support.words import count_of

Means = Callable[[Ints], Floats]

FIRST_REVIEW = 19 * CELLS
"""A shorter run would pass for independent too often, with a slow component unseen."""
SHORTEST = 200
"""Data that has ended is not trusted below this, and has no warm-up found in it."""
SHORT = 2 * CELLS
"""The length below which the cells are too few for the slowest waves to be told from the rest."""
FEWEST = 16
"""The length below which there is no interval at all."""

MOST_SKEWNESS = 0.3  # of the estimate: beyond that, widening the interval no longer makes up for it

_TYPICAL_WORTH = 100  # independent values, at which the risk of a short series is its skewness
# A risk below the first is ignored, one up to the second widens the interval, and a greater one
# withholds it: see docs/evidence/auto.md.
_SLIGHT_RISK, _MOST_RISK, _RISK_COST = 0.02, 0.12, 8

# For any interval; for a trusted one; and for that if one period carries over into the next: see
# docs/evidence/auto.md.
FEWEST_PERIODS, TRUSTED_PERIODS, CARRYING_PERIODS = 8, 24, 80


class View:
    """The first `n` observations, as equal cells. A *place* in it is here a count of them."""

    def __init__(self, series: Series, n: int) -> None:
        self.series, self.n = series, n
        self.statistics: dict[str, float] = {}
        """The figures that go into the log of reviews."""

    @property
    def is_readable(self) -> bool:
        return self.n >= FEWEST

    @property
    def allows_controls(self) -> bool:
        """Whether tracked draws can be laid beside its cells."""
        return True

    def edges(self, start: int = 0) -> Ints:
        """The counts that divide the run into cells, from the place `start` on."""
        count = min(CELLS, self.n - start)
        size, rest = divmod(self.n - start, count)
        index = np.arange(count + 1)
        return start + size * index + rest * index // count

    def cells(self, edges: Ints, means: Means) -> Floats:
        return means(edges)

    def warmup(self, cells: Floats) -> tuple[int, bool]:
        """The place where the warm-up ends, and whether enough is left after it."""
        cut, settled = self._cut(cells)
        return int(self.edges()[cut]) if cut else 0, settled

    def further_cut(self, cells: Floats) -> tuple[int, bool]:
        """How many more to cut of other cells that follow the warm-up, and whether that will do."""
        cut, settled = find_warmup(cells)
        return follow_tail(cells, cut) if settled else (cut, settled)

    def spread(
        self, cells: Floats, observations: int, confidence: float, worth: float = math.inf
    ) -> Spread | None:
        return spread_of_mean(cells, observations, confidence, worth)

    def shortfall(self) -> dict[str, float]:
        """The factor by which the run falls short on any further count, by its cause."""
        return {}

    def _cut(self, cells: Floats) -> tuple[int, bool]:
        cut, settled = find_warmup(cells)
        found = follow_tail(cells, cut) if settled else (cut, settled)
        if found != (cut, settled):
            self.statistics["tail"] = found[0] - cut
        elif cut and is_precaution(cells, cut):
            self.statistics["precaution"] = cut
        return found


class ShortView(View):
    """Data that has ended before a rule's first review."""

    def warmup(self, cells: Floats) -> tuple[int, bool]:
        return super().warmup(cells) if self.n >= SHORTEST else (0, True)

    def spread(
        self, cells: Floats, observations: int, confidence: float, worth: float = math.inf
    ) -> Spread | None:
        spread = super().spread(cells, observations, confidence, worth)
        if spread is None or self.n < SHORTEST:
            return spread
        if self.n < SHORT or spread.excess > 1:
            few = spread_of_few(cells, confidence)
            assert few is not None
            if few.excess > 1:
                return spread if spread.excess > 1 else replace(spread, excess=few.excess)
            self.statistics["memory_doubt"] = few.excess
            # So few values cannot rule out a faint slow component, so it gets the benefit of doubt.
            wary = spread_of_few(cells, confidence, carrying=self.n < CELLS) or few
            half_width = max(spread.half_width, few.half_width, wary.half_width)
            spread = replace(spread, half_width=half_width, excess=few.excess)
        # A queue passes for long enough just when it has missed its long busy periods.
        correlated = 1 - spread.effective / len(cells)
        risk = abs(spread.skew) * correlated * _TYPICAL_WORTH / spread.effective
        if risk < _SLIGHT_RISK:
            return spread
        self.statistics["risk"] = risk
        if risk > _MOST_RISK:
            return replace(spread, excess=risk / _MOST_RISK)
        return replace(spread, half_width=spread.half_width * (1 + _RISK_COST * risk))


class PeriodicView(View):
    """A place is the end of a period. The first period is always cut, as it starts from rest."""

    def __init__(self, series: Series, n: int, periods: Periods) -> None:
        super().__init__(series, n)
        self._periods, self._last = periods, periods.last_end(n)
        self._number = self.statistics["periods"] = periods.number(self._last)
        self._cut_periods = 1
        self._carrying = True
        """Whether a period remembers the last, as far as is known once the warm-up is found."""

    @property
    def is_readable(self) -> bool:
        half = self._periods.count(self._last // 2)
        return super().is_readable and self._number >= FEWEST_PERIODS and self.n > half

    def edges(self, start: int = 0) -> Ints:
        return self._periods.counts(self._periods.ends(start, self._last, CELLS))

    def cells(self, edges: Ints, means: Means) -> Floats:
        return weighed(edges, means)

    def warmup(self, cells: Floats) -> tuple[int, bool]:
        cut, settled = short_warmup(cells) if self._last < CELLS else self._cut(cells)
        start = max(int(self._periods.ends(0, self._last, CELLS)[cut]), 1)
        self._cut_periods = self._periods.number(start)
        parts = self._periods.parts(start, self._last)
        if len(parts) > 3 * PARTS and parts[-1] > parts[0]:
            self._carrying = carries_over(weighed(parts, self.series.means_between), PARTS)
        return start, settled

    def further_cut(self, cells: Floats) -> tuple[int, bool]:
        return short_warmup(cells) if self._last < CELLS else super().further_cut(cells)

    def spread(
        self, cells: Floats, observations: int, confidence: float, worth: float = math.inf
    ) -> Spread | None:
        if self._last < CELLS:
            return spread_of_few(cells, confidence, self._carrying)
        return super().spread(cells, observations, confidence, worth)

    def shortfall(self) -> dict[str, float]:
        spanned, number = f"spans {count_of(self._number, 'whole period')}", max(self._number, 1)
        if number < (least := TRUSTED_PERIODS - 1 + self._cut_periods):
            return {f"{spanned}, of at least {least} needed": least / number}
        if not self._carrying:
            return {}
        return {f"{spanned}, too few when it changes so slowly": CARRYING_PERIODS / number}


def weighed(edges: Ints, means: Means) -> Floats:
    """Cells of unequal counts, even of none, as values whose plain mean is that of the whole.

    Each is the mean, plus its cell's excess over it in proportion to its count. The error of their
    mean is then that of a total over a count, in which both vary.
    """
    counts = np.diff(edges)
    values = np.zeros(len(counts))
    values[counts > 0] = means(edges[np.append(True, counts > 0)])
    # From the later half, which a wild start does not reach.
    late = slice(len(counts) // 2, None) if counts[len(counts) // 2 :].any() else slice(None)
    anchor = values[late][counts[late].argmax()]
    mean = anchor + (values[late] - anchor) @ (counts[late] / counts[late].sum())
    cells: Floats = mean + (values - mean) * (counts / counts.mean())
    return cells
