"""A stand-in for a setting's value, which tells when the script first does anything with it."""

import linecache
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from simstop.support.users_code import users_frames

_ONLY_SHOWS = re.compile(r"print|log(ger|ging)?\.|title|label|^\s*(class\b|@)")
_WITH_TWO_SIDES = "add sub mul truediv floordiv mod pow matmul and or xor lshift rshift"
_OPERATORS = "lt le gt ge eq ne neg pos abs invert index getitem setitem delitem contains"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        f.__name__: f for f in (int, float, complex, bool, hash, len, iter, round, divmod, reversed)
    },
    **{f.__name__: f for f in (math.floor, math.ceil, math.trunc)},
    "call": lambda value, *args, **kwargs: value(*args, **kwargs),
    "rdivmod": lambda value, other: divmod(other, value),
    "fspath": lambda value: str(value),
    "reduce_ex": lambda value, protocol: (operator.itemgetter(0), ([value],)),
}


class Tripwire:
    """Acts as its value does. To be copied, passed on or merely printed does not count as a use."""

    def __init__(self, value: Any, on_use: Callable[[], None]) -> None:
        self._value, self._on_use = value, on_use

    def used(self) -> Any:
        self._on_use()
        return self._value

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._value)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # a library that asks what it is
            raise AttributeError(name)
        return getattr(self.used(), name)

    def __deepcopy__(self, memo: object) -> "Tripwire":
        return self

    def __format__(self, spec: str) -> str:
        return format(self._shown(), spec)

    def __repr__(self) -> str:
        return repr(self._shown())

    def __str__(self) -> str:
        return str(self._shown())

    def _shown(self) -> Any:
        """A text may well be meant only to be shown. A number's text may name a file, or a key."""
        frames = users_frames()[:1]
        lines = (linecache.getline(frame.f_code.co_filename, frame.f_lineno) for frame in frames)
        is_only_shown = not isinstance(self._value, str) and all(map(_ONLY_SHOWS.search, lines))
        return self._value if is_only_shown else self.used()


def _add_method(name: str, function: Callable[..., Any], is_reflected: bool = False) -> None:
    def method(self: Tripwire, *args: Any, **kwargs: Any) -> Any:
        return (
            function(*args, self.used()) if is_reflected else function(self.used(), *args, **kwargs)
        )

    setattr(Tripwire, f"__{name}__", method)


for _name in _WITH_TWO_SIDES.split():
    _add_method(f"r{_name}", getattr(operator, f"__{_name}__"), is_reflected=True)
for _name in f"{_WITH_TWO_SIDES} {_OPERATORS}".split():
    _add_method(_name, getattr(operator, f"__{_name}__"))
for _name, _function in _FUNCTIONS.items():
    _add_method(_name, _function)
