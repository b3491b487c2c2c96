"""A short text that stands for a value: the same in any process, and for nothing else."""

import collections
import enum
import functools
import hashlib
import pickle
import random
import re
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstop.support.parts_of_code import attributes_of, is_plain_object

GENERATORS = random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator

_ATOMS = {int, float, complex, bool, str, bytes, type(None), range}
_DEEPEST = 12  # levels: settings are never nested deeper, but a linked structure may be endless
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def digest(value: Any) -> str:
    """A generator counts by its kind alone, as it moves on whenever it is used."""
    return _digest(value, ())


def _digest(value: Any, within: tuple[int, ...]) -> str:
    if id(value) in within or len(within) > _DEEPEST:
        return ""
    content = _content(value, (*within, id(value)))
    found = hashlib.sha256(type(value).__name__.encode())
    found.update(content.encode(errors="replace") if isinstance(content, str) else content)
    return found.hexdigest()[:16]


def _content(value: Any, within: tuple[int, ...]) -> Any:
    def each_of(items: Any) -> list[str]:
        return [repr(item) if type(item) in _ATOMS else _digest(item, within) for item in items]

    def of(*items: Any) -> str:
        return " ".join(each_of(items))

    if type(value) in _ATOMS or isinstance(value, enum.Enum | np.generic):
        return repr(value)
    if isinstance(value, GENERATORS):
        return ""
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject or np.ma.isMaskedArray(value):
            return of(value.shape, value.ravel().tolist())
        cells = hashlib.sha256(np.ascontiguousarray(value).ravel().view(np.uint8).data)
        return f"{value.dtype} {value.shape} {cells.hexdigest()}"
    if isinstance(value, Mapping):
        return " ".join(sorted(map("{}:{}".format, each_of(value), each_of(value.values()))))
    if isinstance(value, set | frozenset):
        return " ".join(sorted(each_of(value)))
    if isinstance(value, list | tuple | collections.deque):
        return of(*value)
    if isinstance(value, types.CodeType):
        return of(value.co_code, value.co_consts, value.co_names)
    if isinstance(value, types.FunctionType):
        return of(value.__qualname__, value.__code__, value.__defaults__, _closure(value))
    if isinstance(value, types.MethodType):
        return of(value.__func__.__name__, value.__self__)
    if isinstance(value, functools.partial):
        return of(value.func, value.args, value.keywords)
    if isinstance(value, type | types.ModuleType | types.BuiltinFunctionType):
        return value.__name__
    if hasattr(type(value), "to_numpy"):  # a data frame, or a column of one
        labels = [np.asarray(getattr(value, name, ())) for name in ("columns", "index")]
        return of(np.asarray(value.to_numpy()), *(label for label in labels if label.ndim))
    if all(hasattr(value, name) for name in ("dist", "args", "kwds")):  # frozen by SciPy
        made_with: dict[str, Any] = getattr(value.dist, "__getstate__", dict)()
        return of(type(value.dist), value.args, value.kwds, _tables_in(made_with))
    if is_plain_object(value):
        return of(attributes_of(value))
    try:
        return of(*value.__reduce_ex__(pickle.DEFAULT_PROTOCOL - 1)[1:3])
    except Exception:  # such as a lock, or an open file
        return _ADDRESS.sub("", repr(value))


def _closure(function: types.FunctionType) -> list[Any]:
    try:
        return [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # one has not been assigned yet
        return []


def _tables_in(state: Mapping[str, Any]) -> dict[str, Any]:
    """The arrays, which are what a distribution made from a table goes by."""
    arrays = {name: part for name, part in state.items() if isinstance(part, np.ndarray)}
    return {name: array for name, array in arrays.items() if array.size > 1}
