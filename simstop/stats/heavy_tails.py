"""Telling a queue whose mean rests on rare, huge jobs, from the jumps that they make in it.

A job of size s raises a queue by s, for a time in proportion to s. So the tail of its share in the
mean has half the index of the jobs' own, and below an index of 4 that share has no variance. A run
has few such busy periods to go by, but thousands of jumps.
"""

import numpy as np

from simstop.stats import Floats

HEAVY = 2.8
"""Hill's index of the jumps, below which a run is likely to have missed much of its mean."""

_STILL_HEAVY = 4.5  # in each band of ranks: rare outages make one step, and no tail
_ONE_SIDED = 3.0  # times the jumps the other way: a spike that is gone at once is only itself
_ROOT_SHARE = 0.46  # of the root of the steps: the largest 64 of 19,456 are looked at


def heavy_jumps(values: Floats) -> int:
    """1 or −1, if the values have heavy-tailed jumps that way, which wear off slowly. Else 0."""
    steps = np.diff(values)
    count = round(_ROOT_SHARE * len(steps) ** 0.5)
    up, down = (-np.sort(np.partition(s, 4 * count)[: 4 * count + 1]) for s in (-steps, steps))
    side = 1 if up[count // 4] > down[count // 4] else -1
    jumps, back = (up, down)[::side]
    if jumps[-1] <= 0 or jumps[count // 4] < _ONE_SIDED * back[count // 4]:
        return 0
    logs = np.log(jumps)
    bands = (
        logs[: count // 4].mean() - logs[count // 4],
        (logs[count // 4] - logs[count]) / np.log(4),
        (logs[count] - logs[-1]) / np.log(4),
    )
    is_heavy = logs[:count].mean() - logs[count] > 1 / HEAVY and min(bands) > 1 / _STILL_HEAVY
    return side * bool(is_heavy)
