"""Arithmetic on a simulation's clock."""

import math
import numbers

_VAST = 1 << 48


def is_exact(time: float) -> bool:
    """Whether a clock counts in whole numbers too large for a float, such as epoch nanoseconds."""
    return abs(time) > _VAST and isinstance(time, numbers.Integral)


def after(start: float, span: float) -> float:
    """The time that is `span` after `start`."""
    return start + (math.ceil(span) if is_exact(start) and span < math.inf else span)


def just_after(time: float) -> float:
    return time + 1 if is_exact(time) else math.nextafter(time, math.inf)
