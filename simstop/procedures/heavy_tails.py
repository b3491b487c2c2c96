"""`auto`'s allowance for output that has no variance, or none that a run could measure."""

import weakref

from simstop.data.quantile_series import QuantileSeries
from simstop.data.series import Series
from simstop.procedures.views import FIRST_REVIEW, SHORT
from simstop.stats.heavy_tails import heavy_jumps
from simstop.stats.intervals import Interval

HEAVY_TAIL = (
    "rests on rare, huge jumps, as a queue with heavy-tailed service does. A run misses most of "
    "them, so its interval is widened that way. A percentile (quantile=0.95) is far easier to know"
)

_WINDOWS = 16 * FIRST_REVIEW, 4 * FIRST_REVIEW, FIRST_REVIEW
_REACH = 4  # times the usual: set on Lomax and lognormal service, see docs/evidence/auto.md

_FOUND: "weakref.WeakKeyDictionary[Series, dict[int, int]]" = weakref.WeakKeyDictionary()


def heavy_side(series: Series, n: int) -> int:
    """1 or −1, if the start of the first `n` observations shows such a tail that way. Else 0."""
    exact = min(n, series.exact)
    window = next((size for size in _WINDOWS if size <= exact), exact)
    if window < SHORT or isinstance(series, QuantileSeries):
        return 0
    found = _FOUND.setdefault(series, {})
    if window not in found:
        found[window] = heavy_jumps(series.means(0, 1, window))
    return found[window]


def with_unseen_tail(interval: Interval, half_width: float, side: int) -> Interval:
    """The interval, reaching far towards that side."""
    return Interval(interval.estimate, *(half_width, _REACH * half_width)[::side])
