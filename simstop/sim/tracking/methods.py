"""What stands in for one method of a generator, wherever the model keeps it."""

import copy
import functools
from collections.abc import Callable
from typing import Any

Draw = Callable[..., Any]


class TrackedMethod(functools.partial[Any]):
    """A stand-in for a generator's method.

    It passes for the `plain` one, as do its copies and pickles. It is a partial because that is the
    quickest object whose call can be led elsewhere.
    """

    plain: Draw

    def __new__(cls, plain: Draw, noted: Callable[[], Draw]) -> "TrackedMethod":
        """`noted` makes the function that draws, and tells whoever listens by then."""
        self = super().__new__(cls, plain)
        vars(self).update(plain=plain, _noted=noted, __wrapped__=plain, __doc__=plain.__doc__)
        return self

    def switch(self, on: bool) -> None:
        self.__setstate__((self._first_call if on else self.plain, (), None, self.__dict__))

    def _first_call(self, /, *args: Any, **kwargs: Any) -> Any:
        self.__setstate__((self._noted(), (), None, self.__dict__))
        return self.func(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.plain, name)

    def __get__(self, holder: object, kind: object = None) -> "TrackedMethod":
        return self

    def __eq__(self, other: object) -> bool:
        return bool(self.plain == untracked(other))

    def __hash__(self) -> int:
        return hash(self.plain)

    def __repr__(self) -> str:
        return repr(self.plain)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.plain.__reduce_ex__(protocol)

    def __deepcopy__(self, memo: dict[int, Any]) -> Draw:
        copied = copy.deepcopy(self.plain, memo)
        return self if copied is self.plain else copied


def untracked(value: Any) -> Any:
    return value.plain if type(value) is TrackedMethod else value
