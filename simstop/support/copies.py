"""A copy of some arguments for each call, so that no call can change them for the next."""

import array
import collections
import copy
import enum
import io
import pickle
import sys
import time
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from simstop.support.digests import GENERATORS
from simstop.support.errors import InputError
from simstop.support.parts_of_code import attributes_of, is_plain_object

_ATOMS = {int, float, complex, bool, str, bytes, type(None)}
_SEQUENCES = list, tuple, set, frozenset, collections.deque
_BUFFERS = np.ndarray, bytearray, array.array
_LARGE, _BYTES_AN_ITEM = 200, 4096  # items, which take about a fifth of a millisecond to copy
_WIDE = 32  # items. A narrower thing is opened, to find which part of it is large.
# A copy is checked after each of the first calls, and then for at most 2% of the time.
_CLOSELY, _CHECK_SHARE = 3, 0.02


class Loans(dict[int, "_Loan"]):
    """The copy of each large parameter, by the id of its original."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Loans, ()


class Copies:
    """What is small is copied each time. What is large is copied once, and watched for changes.

    Other libraries' objects are shared, and so are generators and whatever holds one: a copy would
    give the same numbers in every call.
    """

    def __init__(self, arguments: Mapping[str, Any], shared: Collection[int], loans: Loans) -> None:
        """`shared` are the ids of objects that must stay themselves. Others share the `loans`."""
        self._all_loans, self._is_new = loans, True
        self._arguments, self._shared_ids = arguments, shared
        self._shared: dict[int, Any] = {}
        self._sizes: dict[int, int] = {}
        self._frames: list[Any] = []
        self._loans: dict[int, _Loan] = {}
        self._copied = [
            name for name, argument in arguments.items() if self._survey(name, argument)
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the shared objects themselves, as their ids mean nothing in another process."""
        shared = [shared for key, shared in self._shared.items() if key in self._shared_ids]
        return _rebuilt, (self._arguments, shared)

    def for_a_call(self) -> Mapping[str, Any]:
        if not self._copied:
            return self._arguments
        lent = {key: loan.lend(self._is_new) for key, loan in self._loans.items()}
        memo, self._is_new = self._memo() | lent, False
        copied = {name: copy.deepcopy(self._arguments[name], memo) for name in self._copied}
        return {**self._arguments, **copied}

    def check(self) -> None:
        """Raise an error if a call has changed something that a later one was given too."""
        for loan in self._loans.values():
            loan.check()

    def _survey(self, name: str, value: Any) -> bool:
        """Whether it is to be copied."""
        try:
            if not self._size(value):
                return False
            self._find_large(name, value, set())
            lent = {key: loan.lent for key, loan in self._loans.items()}
            copy.deepcopy(value, self._memo() | lent)
        except Exception:  # it cannot be copied, so it is left to the checks on the results
            return False
        return True

    def _memo(self) -> dict[int, Any]:
        return self._shared | {id(frame): frame.copy(deep=False) for frame in self._frames}

    def _size(self, value: Any) -> int:
        """How many items a value has, or 0 if it is not to be copied."""
        if type(value) in _ATOMS:
            return 0
        if id(value) not in self._sizes:
            self._sizes[id(value)] = 1  # in case it holds itself
            self._sizes[id(value)] = size = self._measure(value)
            if not size:
                self._shared[id(value)] = value
        return self._sizes[id(value)]

    def _measure(self, value: Any) -> int:
        if isinstance(value, np.ndarray) and (
            type(value) is np.memmap or not value.flags.writeable
        ):
            return 0
        if isinstance(value, _BUFFERS):
            return 1 + getattr(value, "nbytes", 0) // _BYTES_AN_ITEM
        if _is_frame(value) and _copies_on_write():
            self._frames.append(value)
            return 1
        if _is_frame(value):
            return 1 + 8 * int(value.size) // _BYTES_AN_ITEM
        if id(value) in self._all_loans:
            return _LARGE + 1
        if type(value) in (list, dict) and len(value) > _LARGE and _pickled(value):
            return len(value)
        if id(value) in self._shared_ids or (items := _items(value)) is None:
            return 0
        inner = sum(self._size(item) for item in items if type(item) not in _ATOMS)
        return 0 if isinstance(value, tuple | frozenset) and not inner else 1 + len(items) + inner

    def _find_large(self, name: str, value: Any, seen: set[int]) -> None:
        if self._size(value) <= _LARGE or id(value) in seen:
            return
        seen.add(id(value))
        items = None if id(value) in self._all_loans else _items(value)
        if items is not None and len(items) <= _WIDE:
            for item in items:
                self._find_large(name, item, seen)
            return
        if id(value) not in self._all_loans:
            self._all_loans[id(value)] = _Loan(name, value, self._shared)
        self._loans[id(value)] = self._all_loans[id(value)]


def _rebuilt(arguments: Mapping[str, Any], shared: Iterable[Any]) -> Copies:
    return Copies(arguments, set(map(id, shared)), Loans())


class _Loan:
    """A copy of something large, which serves every call until one is seen to change it."""

    def __init__(self, name: str, original: Any, shared: Mapping[int, Any]) -> None:
        self._name, self._original, self._shared = name, original, shared
        self.lent = self._copy()
        self._calls = self._unchecked = 0
        self._is_changed, self._due = False, 0.0

    def lend(self, to_a_newcomer: bool) -> Any:
        """Hand out the copy.

        It is checked after the first calls, and then as often as costs little.
        """
        if to_a_newcomer or time.monotonic() >= self._due:
            self.check()
        self._calls, self._unchecked = self._calls + 1, self._unchecked + 1
        if to_a_newcomer or self._calls <= _CLOSELY:
            self._due = 0.0
        return self._copy() if self._is_changed else self.lent

    def check(self) -> None:
        if self._is_changed or not self._unchecked:
            return
        started = time.monotonic()
        if not _same(self._original, self.lent):
            if self._unchecked > 1:
                raise InputError(
                    f"some runs change the parameter {self._name}, and later runs were given it "
                    "so changed, as it is too large to copy for each: make your own copy in the "
                    "runs that change it"
                )
            self._is_changed = True
        self._unchecked, self._due = 0, started + (time.monotonic() - started) / _CHECK_SHARE

    def _copy(self) -> Any:
        original = self._original
        if type(original) is list and _ATOMS.issuperset(map(type, original)):
            return original.copy()
        if pickled := _pickled(original):
            return pickle.loads(pickled)
        return copy.deepcopy(original, dict(self._shared))


class _PlainPickler(pickle.Pickler):
    """A pickler that refuses all but Python's own numbers, strings and containers."""

    def reducer_override(self, thing: object) -> Any:
        raise pickle.PicklingError


def _pickled(value: Any) -> bytes:
    """The pickle of a plain value, which is far the quickest to copy from. Empty for any other."""
    file = io.BytesIO()
    try:
        _PlainPickler(file).dump(value)
    except pickle.PicklingError:
        return b""
    return file.getvalue()


def _items(value: Any) -> Collection[Any] | None:
    """What a container or an object of the user's holds. None for all else."""
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, _SEQUENCES):
        return value
    if isinstance(value, (*GENERATORS, enum.Enum)) or not is_plain_object(value):
        return None
    held = attributes_of(value).values()
    is_a_stream = any(hasattr(type(value), name) for name in ("__next__", "random"))
    return None if is_a_stream or any(isinstance(member, GENERATORS) for member in held) else held


def _same(original: Any, lent: Any) -> bool:
    try:
        if original is lent or (type(original) in (list, dict) and original == lent):
            return True
    except (ValueError, TypeError, RecursionError):  # it holds arrays, or itself
        pass
    return _same_items([original], [lent], set())


def _same_items(originals: Iterable[Any], lents: Iterable[Any], seen: set[int]) -> bool:
    for original, lent in zip(originals, lents, strict=True):
        if original is lent or id(lent) in seen:
            continue
        if type(original) is not type(lent):
            return False
        if isinstance(original, np.ndarray):
            same = _same_arrays(original, lent, seen)
        elif _is_frame(original):
            same = original.equals(lent)
        elif isinstance(original, set | frozenset) or (items := _items(original)) is None:
            same = original == lent or (original != original and lent != lent)  # both NaN
        else:
            seen.add(id(lent))
            others = _items(lent) or ()
            same = len(items) == len(others) and _same_items(items, others, seen)
        if not same:
            return False
    return True


def _same_arrays(original: Any, lent: Any, seen: set[int]) -> bool:
    if (original.shape, original.dtype) != (lent.shape, lent.dtype):
        return False
    if original.dtype.hasobject:
        return _same_items(original.flat, lent.flat, seen)
    return np.array_equal(original, lent) or original.tobytes() == lent.tobytes()  # for NaNs


def _is_frame(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def _copies_on_write() -> bool:
    """Whether a shallow copy of a frame is as safe as a deep one, as it is from pandas 3 on."""
    return int(sys.modules["pandas"].__version__.partition(".")[0]) >= 3
