"""`auto`'s interval for a quantile, through the indicator process (Woodruff 1952).

The share of observations at or below the estimate is a mean like any other. Its interval, read
back through the output's distribution, is the interval of the quantile. That needs no density, so
it holds for discrete output, and for a quantile that sits on an atom, where it may have no width.
"""

import dataclasses

import numpy as np

from simstop.data.quantile_series import QuantileSeries
from simstop.procedures.views import View
from simstop.stats import Ints
from simstop.stats.cosine import Spread
from simstop.stats.intervals import Interval

# The way back from shares to values is itself estimated, and a short run's tail is too light.
MARGIN = 1.05
# On an atom the interval is either one point or a whole step wide, so a rule that waits for it to
# narrow is testing over and over. This keeps all those tests together near the stated level.
ATOM_MARGIN = 1.5
_FAR = 10  # half-widths: the skewness of a share that far away has no bearing on the interval
_ON_AN_ATOM = 4  # observations at one value: a continuous output has no more than one or two


def is_on_atom(series: QuantileSeries, value: float, start: int, stop: int) -> bool:
    below, up_to = series.counts_at(np.array([value]), start, stop)
    return bool(up_to - below > _ON_AN_ATOM)


def quantile_interval(
    series: QuantileSeries, view: View, edges: Ints, confidence: float
) -> tuple[Interval | None, Spread | None]:
    """The interval over the cells between `edges`, and the worst of what it rests on."""
    start, stop, p = int(edges[0]), int(edges[-1]), series.probability
    quantile = series.quantile_function(start, stop)
    estimate = quantile(p)
    up_to = view.cells(edges, lambda at: series.shares(estimate, at, inclusive=True))
    below = view.cells(edges, lambda at: series.shares(estimate, at, inclusive=False))
    on_atom = (up_to - below).mean() * (stop - start) > _ON_AN_ATOM
    upper = view.spread(up_to, stop - start, confidence)
    lower = view.spread(below, stop - start, confidence) if on_atom else upper
    if upper is None and lower is None:
        return None, None

    # Read through a long tail, the interval leans that way by itself.
    margin = ATOM_MARGIN if on_atom else MARGIN
    lowest = p - margin * lower.half_width if lower else p
    highest = p + margin * upper.half_width if upper else p
    interval = Interval(estimate, estimate - quantile(lowest), quantile(highest) - estimate)

    # A side of an atom that is nowhere near p has no say, however few observations lie beyond it.
    ends = [(upper, float(up_to.mean())), (lower, float(below.mean()))]
    spreads = [spread for spread, _ in ends if spread is not None]
    close = [end for end, share in ends if end and abs(share - p) <= _FAR * end.half_width]
    worst = max(spreads, key=lambda spread: spread.excess)
    skew = max((spread.skew for spread in close), key=abs, default=0.0)
    if not 0 < lowest <= highest < 1 and close:
        skew = max(abs(skew), 0.5)  # the interval would reach past the most extreme observation
    return interval, dataclasses.replace(worst, skew=skew)
