"""A few values that stand for many, so that a run's distribution takes bounded memory.

The sorted values are cut into strata, which are narrowest in the tails, and each is stood for by
the value at a random place in it. So the share below any bound is kept without bias. What noise
that adds is part of how the runs differ, and so an interval across the runs allows for it.
"""

import functools
import zlib

import numpy as np

from simstop.stats import Floats

KEPT = 128
"""Values of a run. At the 95th percentile a stratum then holds half a percent."""


@functools.cache
def strata(count: int) -> Floats:
    """The share of the values that each of so many stands for."""
    return np.diff(np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2)


def thinned(values: Floats, weights: Floats, count: int) -> Floats:
    """A value for each of the `strata`. The same values give the same, with no generator."""
    order = np.argsort(values, kind="stable")
    totals, widths = np.cumsum(weights[order]), strata(count)
    place = (zlib.crc32(values.tobytes()) + 0.5) / 2**32
    wanted = (np.cumsum(widths) - place * widths) * totals[-1]
    kept: Floats = values[order[np.minimum(np.searchsorted(totals, wanted), len(values) - 1)]]
    return kept


def shares_of(samples: Floats) -> Floats:
    """The share of its run that each value stands for. A row with fewer than `KEPT` has them all,
    and is filled up with NaN."""
    present = ~np.isnan(samples)
    counts = present.sum(axis=1, keepdims=True)
    shares = present / np.maximum(counts, 1)
    return np.where(counts == KEPT, strata(KEPT), shares) if samples.shape[1] == KEPT else shares
