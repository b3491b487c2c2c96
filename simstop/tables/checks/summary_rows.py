"""A simulator's own rows of means, in a table that has one row to a run."""

from collections.abc import Sequence

import numpy as np

from simstop.stats import Floats, Ints
from simstop.stats.moments import standardize
from simstop.stats.pooling import FEWEST

_MOST_ROWS = 8  # such as the mean, the deviation, the extremes and the ends of an interval
_CLOSE = 0.002  # of the runs' spread: a true run is that near to the mean in 1 table of 600


def summary_rows(rows: Ints, numbers: Floats | None, outputs: Sequence[Floats]) -> Ints:
    """The `rows` that are no runs: a few with no number, or a last that is the mean of the rest."""
    unnumbered = rows[:0] if numbers is None else rows[np.isnan(numbers[rows])]
    if 0 < len(unnumbered) <= min(_MOST_ROWS, len(rows) // 2):
        return unnumbered
    varying = [values[rows] for values in outputs if len(set(values[rows[:-1]][:99])) > 1]
    is_mean = (
        abs(values[-1] - mean) < _CLOSE * deviation and values[-1] % 1
        for values in varying
        for _, mean, deviation in [standardize(values[:-1])]
    )
    return rows[-1:] if len(rows) > FEWEST and varying and all(is_mean) else rows[:0]
