"""Telling output that keeps growing from output that only wanders."""

import numpy as np

from simstop.stats import Floats

SURE_BLOCKS = 32
"""A random walk climbs through the last 24 of these blocks about once in 10⁵ looks."""
LIKELY_BLOCKS = 12  # for a weaker test, which only explains a result or holds a run open


def keeps_growing(cells: Floats, blocks: int = SURE_BLOCKS) -> int:
    """The direction, 1 or −1, if the last three quarters rise or fall with no pause.

    Otherwise 0, as also if they level off.
    """
    if len(cells) < blocks:
        return 0
    means = cells[len(cells) % blocks :].reshape(blocks, -1).mean(axis=1)
    steps = np.diff(means[blocks // 4 - 1 :])
    direction = int(np.sign(steps[0]))
    early, _, late = (direction * steps).reshape(3, -1).sum(axis=1)
    return direction if (direction * steps > 0).all() and late > early / 4 else 0
