"""Turning what users hand over into checked arrays of floats."""

import itertools
import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstop.stats import Floats, Ints
from simstop.support.errors import InputError

LARGEST = 1e280
"""The limit on an observation's size, which keeps the sum of any run finite."""

_CHUNK = 1 << 16  # items of an iterator at a time, so that an endless one takes little memory


@dataclass(frozen=True)
class EqualValues:
    """Observations as runs of equal values, so that a long quiet stretch costs nothing."""

    values: Floats
    counts: Ints

    def split(self, count: int) -> tuple[Floats, "EqualValues"]:
        """The first `count` observations written out, and the rest."""
        before = np.cumsum(self.counts) - self.counts
        taken = np.clip(count - before, 0, self.counts)
        return np.repeat(self.values, taken), EqualValues(self.values, self.counts - taken)


def is_usable(value: Any) -> bool:
    """Whether `value` is a real number within the limit."""
    try:
        return math.fabs(value) < LARGEST
    except (TypeError, ValueError, OverflowError):
        return False


def bad_value(name: str, where: str, value: Any) -> InputError:
    """The error for a value that is not usable; `where` is its position in the run."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | bytes):
        problem = f"the text {reprlib.repr(value)}, not a number"
    elif isinstance(value, float) and not math.isfinite(value):
        problem = f"{'NaN' if math.isnan(value) else f'infinite ({value})'}, not a finite number"
    elif isinstance(value, int | float):
        problem = f"beyond the limit of ±{LARGEST:g}"
    else:
        problem = f"{reprlib.repr(value)}, not a number"
    return InputError(f"{name}: {where} is {problem}")


def bad_observation(name: str, index: int, value: Any) -> InputError:
    return bad_value(name, f"observation {index + 1} (index {index})", value)


def chunks(data: Iterable[Any], name: str, start: int = 0) -> Iterator[Floats]:
    """Yield `data` as checked arrays. `start` is the position of its first value in the run.

    An array or a list is checked whole before any of it is given. An iterator is read a chunk at
    a time, and what it gave before a bad value or an error is given first, as it cannot be reread.
    """
    if isinstance(data, str | bytes | Mapping | Set) or not isinstance(data, Iterable):
        raise InputError(
            f"{name}: expected a sequence of numbers in time order, not {reprlib.repr(data)}"
        )
    if hasattr(data, "__array__") or isinstance(data, list | tuple):
        yield _checked(data, name, start)
        return
    iterator = iter(data)
    while True:
        items: list[Any] = []
        try:
            items.extend(itertools.islice(iterator, _CHUNK))
            values = _checked(items, name, start)
        except (Exception, KeyboardInterrupt):
            yield _checked(list(itertools.takewhile(is_usable, items)), name, start)
            raise
        if not items:
            return
        yield values
        start += len(items)


def _checked(data: Any, name: str, start: int) -> Floats:
    if np.ma.is_masked(data):
        raise bad_observation(name, start + int(np.argmax(data.mask)), None)
    try:
        array = np.asarray(data)
    except ValueError:  # ragged: the loop below names the item
        array = np.empty(len(data), dtype=object)
    if array.ndim == 2 and array.shape[1] == 1:
        data = array = array[:, 0]
    if array.ndim != 1:
        raise InputError(f"{name}: expected one series, not an array of shape {array.shape}")
    if array.dtype.kind in "mMc":
        raise InputError(f"{name}: expected real numbers, not values of type {array.dtype}")
    if array.dtype.kind not in "fiub":
        for index, item in enumerate(data):
            if not is_usable(item):
                raise bad_observation(name, start + index, item)
    values: Floats = array.astype(np.float64, copy=False)
    with np.errstate(all="ignore"):
        # One pass clears all ordinary data: a finite sum of squares bounds every value.
        if math.isfinite(np.einsum("i,i", values, values)):
            return values
    usable = np.abs(values) < LARGEST
    if not usable.all():
        index = int(np.argmin(usable))
        raise bad_observation(name, start + index, values[index])
    return values
