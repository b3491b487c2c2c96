"""What a run function returns, as named numbers."""

import dataclasses
import decimal
import math
import numbers
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simstop.data.observations import bad_value, is_usable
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


def named_numbers(returned: Any, function: str) -> Returned:
    found: dict[str, float | None] = {}
    skipped, items = [], _items(returned, function)
    own = set(map(str, items))
    for name, value, depth in _flattened(items, "", 0):
        if depth and name in own:
            continue
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if value is None or type(value).__name__ == "NAType":
            found[name] = None
        elif not _is_number(value):
            skipped.append(name)
        elif is_usable(value):
            found[name] = float(value)
        elif depth and isinstance(value, float) and math.isinf(value):  # such as a capacity
            skipped.append(name)
        elif isinstance(value, numbers.Integral) or not math.isnan(value):
            raise bad_value(function, f"its output {name!r}", value)
        else:
            found[name] = None
    return Returned(found, skipped, found.keys() - own)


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
