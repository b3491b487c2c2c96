"""The series in a list that a script collects: the list's own numbers, or each field's."""

import collections
import datetime
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstop.outputs.names import OutputName
from simstop.scripts.outputs.variables import is_frame, is_number
from simstop.stats import Floats
from simstop.support.users_code import is_users_own
from simstop.tables.reading import column_names

_MOST_FIELDS, _SAMPLED = 24, 20
_IN_STEP, _FEWEST = 0.9, 4  # a correlation with the position; values


def series_in(held: Any, start: int = 0) -> dict[str, Floats]:
    """From position `start` on, by what follows the holder's name, such as ``.wait`` or ``[1]``."""
    if is_frame(held):
        columns = getattr(held, "columns", None)
        found = {"": held} if columns is None else {f"[{key}]": held[key] for key in columns}
        fields = {name: np.asarray(column)[start:] for name, column in found.items()}
    elif isinstance(held, np.ndarray):
        rows = _filled(np.atleast_1d(held))[start:]
        fields = {"": rows} if rows.ndim == 1 else {f"[{at}]": c for at, c in enumerate(rows.T)}
    else:
        if isinstance(held, Mapping | collections.deque):
            held = list(held.values() if isinstance(held, Mapping) else held)
        fields = _fields(held[start:])
    found = {name: _numbers(each) for name, each in itertools.islice(fields.items(), _MOST_FIELDS)}
    return {name: values for name, values in found.items() if len(values)}


def only_counts_up(name: str, values: Floats, now: float | None) -> bool | None:
    """Whether it is a clock, an id or a running total. None if it is too short to tell."""
    last_word = OutputName(name).last_word
    named = column_names.is_moment(last_word) or column_names.is_index(last_word)
    if len(values) < _FEWEST or values.min() == values.max():
        return named or None
    if (values[1:] >= values[:-1]).all():
        return True
    scores = (values - values.mean()) / np.ptp(values)
    steps = np.arange(len(values)) - (len(values) - 1) / 2
    if scores @ steps < (0.5 if named else _IN_STEP) * np.sqrt((scores @ scores) * (steps @ steps)):
        return False
    numbers_them = not (values % 1).any() and len(np.unique(values)) >= np.ptp(values) / 2
    follows_clock = now is not None and _IN_STEP * now < values.max() <= now
    return named or ((numbers_them or follows_clock) and not column_names.is_output(last_word))


def _filled(rows: np.ndarray) -> np.ndarray:
    """An array that is made in advance may end in many rows that are still zero."""
    if not rows.size or rows.dtype.kind not in "if":
        return rows
    used = np.flatnonzero(rows.reshape(len(rows), -1).any(axis=1))
    return (
        rows[: used[-1] + 1]
        if len(used) and len(rows) - used[-1] > max(len(rows) / 4, _SAMPLED)
        else rows
    )


def _fields(records: Sequence[Any]) -> dict[str, Any]:
    if any(
        type(each) is np.ndarray and each.size == 1
        for each in (*records[:_SAMPLED], *records[-_SAMPLED:])
    ):
        records = [
            each.item() if type(each) is np.ndarray and each.size == 1 else each for each in records
        ]
    first = next((each for each in records if each is not None), None)
    if isinstance(first, Mapping):
        keys = dict.fromkeys(key for each in _sample(records, Mapping) for key in each)
        rows = [each for each in records if isinstance(each, Mapping)]
        return {f".{key}": [each.get(key) for each in rows] for key in keys}
    if isinstance(first, list | tuple) and not hasattr(first, "__match_args__"):
        kept = [each for each in records if isinstance(each, list | tuple)]
        if len(first) > _MOST_FIELDS // 2 or any(len(each) != len(first) for each in kept):
            return (
                {"": list(itertools.chain.from_iterable(kept))}
                if is_number(first[:1] and first[0])
                else {}
            )
        return {f"[{at}]": column for at, column in enumerate(zip(*kept, strict=True))}
    if is_number(first) or isinstance(first, bool | np.bool_ | datetime.timedelta):
        return {"": records}
    if first is None or isinstance(first, str) or not is_users_own(first):
        return {}
    own = (getattr(each, "__dict__", ()) for each in _sample(records, type(first)))
    declared = getattr(first, "__match_args__", None) or getattr(first, "__slots__", ())
    names = (name for name in dict.fromkeys(itertools.chain(declared, *own)) if name[0] != "_")
    return {f".{name}": [getattr(each, name, None) for each in records] for name in names}


def _sample(records: Sequence[Any], kind: type) -> list[Any]:
    """Some records may lack a field, such as the time of a service that is still to come."""
    return [
        each for each in records[:: len(records) // 10 // _SAMPLED + 1] if isinstance(each, kind)
    ]


def _numbers(values: Any) -> Floats:
    """Those that there are. True counts as 1, so that its mean is a share."""
    is_array = isinstance(values, np.ndarray)
    kinds = {values.dtype.type} if is_array else set(map(type, values))
    if not all(issubclass(kind, int | float | np.number | np.bool_) for kind in kinds):
        values = [
            each.total_seconds() if isinstance(each, datetime.timedelta) else each
            for each in values
            if is_number(each) or isinstance(each, bool | np.bool_ | datetime.timedelta)
        ]
    elif is_array and (values.ndim != 1 or values.dtype.kind in "cm"):
        values = []
    try:
        numbers: Floats = np.array(values, dtype=float)
    except (OverflowError, TypeError):
        return np.zeros(0)
    return numbers[np.abs(numbers) < 1e150]
