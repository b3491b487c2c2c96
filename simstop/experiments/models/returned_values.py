"""What a run function returns, as named numbers."""

import array
import collections
import dataclasses
import decimal
import math
import numbers
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simstop.data.observations import bad_value, is_usable
from simstop.stats import Floats
from simstop.support.errors import InputError

MAX_OUTPUTS = 10_000  # a function that returns more is handing back observations, not results

_MOST_NESTED, _DEEPEST = 100, 6  # a longer one has a run's observations, and not its results


class Returned(NamedTuple):
    """The outputs in what a run function has returned."""

    values: dict[str, float | None]
    """The numbers by name, with None for a missing one."""
    skipped: list[str]
    """The names of those that are no numbers."""
    nested: set[str]
    lists: dict[str, Floats]
    """The observations in each list or array of numbers."""
    series: dict[str, tuple[Floats, Floats]]
    """The keys and the values of each dict or Series whose keys are numbers, if wanted."""


def named_numbers(returned: Any, function: str, with_series: bool = False) -> Returned:
    found: dict[str, float | None] = {}
    skipped, items = [], _items(returned, function)
    own, lists = set(map(str, items)), dict[str, Floats]()
    for name, value, depth in _flattened(items, "", 0):
        if depth and name in own:
            continue
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if value is None or type(value).__name__ == "NAType":
            found[name] = None
        elif not _is_number(value):
            if (observations := _observations(value, function, name)) is not None:
                lists[name] = observations
            else:
                skipped.append(name + _why_skipped(value))
        elif is_usable(value):
            found[name] = float(value)
        elif depth and isinstance(value, float) and math.isinf(value):  # such as a capacity
            skipped.append(name)
        elif isinstance(value, numbers.Integral) or not math.isnan(value):
            raise bad_value(function, f"its output {name!r}", value)
        else:
            found[name] = None
    series = dict(_series(items, "", 0)) if with_series else {}
    skipped = [name for name in skipped if name.partition(" (")[0] not in series]
    return Returned(found, skipped, {*found, *lists} - own, lists, series)


def _observations(value: Any, function: str, name: str) -> Floats | None:
    """The numbers in a list or an array, less any that are missing."""
    is_sequence = isinstance(value, list | tuple | collections.deque | array.array | np.ndarray)
    if not (is_sequence or type(value).__name__ == "Series") or _named(value) is not None:
        return None
    if (values := _numbers(value)) is None:
        return None
    values = values[~np.isnan(values)]
    if len(values) and not is_usable(largest := float(np.abs(values).max())):
        if largest == math.inf:  # such as capacities
            return None
        raise bad_value(function, f"an item of its output {name!r}", largest)
    return values


def _numbers(items: Any) -> Floats | None:
    """They are floats, with NaN for None, unless any is no number."""
    if hasattr(items, "dtype") and (values := np.asarray(items)).dtype.kind != "O":
        return values.astype(float) if values.ndim == 1 and values.dtype.kind in "fiub" else None
    kinds = set(map(type, items := list(items))) - {type(None)}
    if not all(issubclass(kind, numbers.Real | np.bool_ | decimal.Decimal) for kind in kinds):
        return None
    try:
        return np.array(items, dtype=float)
    except (OverflowError, TypeError):
        return None


def _series(
    items: Mapping[Any, Any], prefix: str, depth: int
) -> Iterator[tuple[str, tuple[Floats, Floats]]]:
    for key, value in items.items():
        if type(value) in (float, int) or not (inner := _pairs(value)):
            continue
        times, values = _numbers(inner[0]), _numbers(inner[1])
        if times is not None and values is not None:
            present = np.isfinite(times) & np.isfinite(values)
            yield from [(f"{prefix}{key}", (times[present], values[present]))] * bool(present.any())
        elif depth < _DEEPEST and len(inner[0]) <= _MOST_NESTED:
            yield from _series(dict(zip(*inner, strict=True)), f"{prefix}{key}.", depth + 1)


def _pairs(value: Any) -> tuple[Any, Any] | None:
    """Its keys and its values. Those of a Series may repeat."""
    if type(value).__name__ == "Series" and hasattr(value, "index"):
        return value.index, value
    return ([*inner], [*inner.values()]) if (inner := _named(value)) else None


def _why_skipped(value: Any) -> str:
    if (count := len(_named(value) or ())) <= _MOST_NESTED:
        return ""
    return (
        f" ({count:,} entries, past the limit of {_MOST_NESTED}: for their mean return a list, and "
        "for a curve use curves=True)"
    )


def _flattened(items: Mapping[Any, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any, int]]:
    for key, value in items.items():
        inner = None if type(value) in (float, int) or depth == _DEEPEST else _named(value)
        if inner and len(inner) <= _MOST_NESTED:
            yield from _flattened(inner, f"{prefix}{key}.", depth + 1)
        else:
            yield f"{prefix}{key}", value, depth


def _named(value: Any) -> Mapping[Any, Any] | None:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, tuple) and hasattr(value, "__match_args__"):
        return dict(zip(value.__match_args__, value, strict=True))
    if callable(getattr(type(value), "items", None)) and not hasattr(value, "columns"):
        return dict(value.items())
    return None


def _is_number(value: object) -> bool:
    is_real = isinstance(value, numbers.Real | np.bool_ | decimal.Decimal)
    return is_real and not isinstance(value, np.timedelta64)


def _items(returned: Any, function: str) -> Mapping[Any, Any]:
    if returned is None:
        return {}
    if _is_number(returned) or (isinstance(returned, np.ndarray) and returned.ndim == 0):
        return {"output": returned}
    if (items := _named(returned)) is None:
        raise InputError(
            f"{function} returned {reprlib.repr(returned)}, and a run function returns a number, "
            "or named numbers: a dict, a dataclass, a named tuple or a pandas Series"
        )
    if len(items) > MAX_OUTPUTS:
        raise InputError(
            f"{function} returned {len(items):,} values, past the limit of {MAX_OUTPUTS:,}: return "
            "a run's totals and means, and not each observation"
        )
    return items
