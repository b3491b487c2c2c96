"""Output that is many series in turn, or one block again and again. Both fool batch means."""

import dataclasses
import math
import weakref
from dataclasses import dataclass

import numpy as np

from simstop.data.periods import Periods
from simstop.data.series import Series
from simstop.procedures.views import (
    CARRYING_PERIODS,
    FEWEST_PERIODS,
    FIRST_REVIEW,
    SHORTEST,
    PeriodicView,
)
from simstop.stats import Floats
from simstop.stats.cosine import Spread, spread_of_mean
from simstop.stats.echo import echo_lag, memory
from simstop.stats.short import spread_of_few
from simstop.stats.warmup import CELLS
from simstop.support.words import count_of

_WINDOWS = 4 * FIRST_REVIEW, FIRST_REVIEW  # a longer one would cost more than the rest of a review
_SAME = 1e-9  # of the spread: the series keeps sums, whose differences are rounded
_MOST_SERIES = 64  # that are looked at for their memory
_MEMORIES = 30  # that a run must span, as for any short series
# The series' own memory is known by then, so the rounds' means need only not belie it. To ask more
# of them would select the runs that happen to look calm.
_LENIENCE = 1.6

_HEARD: "weakref.WeakKeyDictionary[Series, dict[int, Echo | None]]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Echo:
    """A lag at which an output repeats itself, exactly or in part."""

    lag: int
    is_exact: bool
    """Whether each value is just the one a `lag` before it."""

    @property
    def words(self) -> str:
        """The rest of a sentence that starts with the output's name."""
        if self.is_exact:
            return (
                f"repeats itself exactly every {self.lag:,} observations, so more of them add "
                "nothing. If the simulation restarts, give each start a new seed; if it has no "
                "chance in it, the estimate needs no interval"
            )
        return (
            f"echoes itself every {self.lag:,} observations, as if so many series took turns, or "
            "it had a cycle of that length"
        )


def find_echo(series: Series, n: int) -> Echo | None:
    """Look for an echo in the first `n` observations.

    It depends on them alone, however they came.
    """
    window = next((size for size in _WINDOWS if size <= min(n, series.exact)), min(n, series.exact))
    if window < SHORTEST or not series.varies(window):
        return None
    heard = _HEARD.setdefault(series, {})
    if window not in heard:
        heard[window] = _listen(series, window)
    echo = heard[window] if window in _WINDOWS else heard.pop(window)
    if echo is None or not echo.is_exact or n == window:
        return echo
    return Echo(echo.lag, _still_repeats(series, echo.lag, window, n))


def _listen(series: Series, window: int) -> Echo | None:
    values = series.means(0, 1, window)
    if (lag := echo_lag(values)) is None:
        return None
    late = values[-lag - (window - lag) // 2 :]  # a restart may begin from another state
    return Echo(lag, bool(np.abs(late[lag:] - late[:-lag]).max() <= _SAME * np.ptp(late)))


def _still_repeats(series: Series, lag: int, window: int, n: int) -> bool:
    """Whether the last block, and all since the window, have the mean of the window's last."""
    n = min(n, series.exact)
    block, whole = series.means(window - lag, 1, lag), (n - window) // lag * lag
    means = series.mean(n - lag, n), series.mean(window - lag, window + whole)
    return all(abs(mean - block.mean()) <= _SAME * np.ptp(block) for mean in means)


class EchoView(PeriodicView):
    """A period is one turn of all the series, and the run must outlast the memory of each."""

    def __init__(self, series: Series, n: int, echo: Echo) -> None:
        super().__init__(series, n, Periods.of_observations(echo.lag, n))
        self._echo, self._rounds = echo, n // echo.lag
        self.statistics["echo"] = echo.lag

    @property
    def allows_controls(self) -> bool:
        return self._rounds >= CELLS

    def spread(
        self, cells: Floats, observations: int, confidence: float, worth: float = math.inf
    ) -> Spread | None:
        """A round is many observations, so as for a short series, some 30 memories must do."""
        if self._rounds >= CELLS:
            spread = spread_of_mean(cells, observations, confidence, worth)
            if spread is None or spread.excess <= 1:
                return spread
        few = spread_of_few(cells, confidence, carrying=True)
        return few and dataclasses.replace(few, excess=few.excess / _LENIENCE)

    def shortfall(self) -> dict[str, float]:
        factor = max(self._rounds_needed(), CARRYING_PERIODS) / max(self._rounds, 1)
        spans = f"spans only {count_of(self._rounds, 'such round')}"
        return {f"{self._echo.words}, and {spans}": factor}

    def _rounds_needed(self) -> float:
        lag = self._echo.lag
        rounds = min(self._rounds, self.series.exact // lag, CELLS)
        if rounds < FEWEST_PERIODS:
            return 0.0
        firsts = range(0, lag, math.ceil(lag / _MOST_SERIES))
        return _MEMORIES * memory(
            np.array([self.series.means(at, 1, rounds, lag) for at in firsts])
        )
