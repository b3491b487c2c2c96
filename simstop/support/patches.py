"""Replacing attributes for a while."""

import functools
import itertools
import operator
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

Namespace = dict[str, Any]
Namespaces = Callable[[], Iterable[Namespace]]
"""A function that gives the globals of some modules, as they are when it is called."""

_ABSENT = object()
_BUILT_IN = "posix", "nt", "_io", "_sqlite3", "numpy.random.mtrand", "numpy.random._generator"
# These keep functions in their classes and objects too.
_DEEP = "pathlib", "glob", "numpy.lib._datasource"
_WHOLE = "module", "StandIn"  # types that are not looked into


class StandIn:
    """Passes for a built-in function, which does not become a method in a class."""

    def __init__(self, plain: Callable[..., Any], call: Callable[..., Any]) -> None:
        """`call` gets `plain`, and then the arguments."""
        functools.update_wrapper(self, plain, updated=())
        self.plain, self._call = plain, call

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self._call(self.plain, *args, **kwargs)

    def __reduce__(self) -> Any:
        return self.plain.__reduce__()


class PassesForItsBase(type):
    """A metaclass for a stand-in, whose instances include those of the class it `stands_for`."""

    def __instancecheck__(cls, instance: object) -> bool:
        return cls.__subclasscheck__(type(instance))

    def __subclasscheck__(cls, other: type) -> bool:
        plain = vars(cls).get("stands_for")  # which a subclass has not
        return issubclass(other, plain) if plain else type.__subclasscheck__(cls, other)


def passing_for(plain: type, make: Any) -> type:
    """A class whose call is ``make(plain, ...)``."""

    def new(cls: Any, /, *args: Any, **kwargs: Any) -> Any:
        return make(plain, *args, **kwargs) if cls is made else plain.__new__(cls)  # type: ignore[call-overload]

    made: type = PassesForItsBase(plain.__name__, (plain,), {"__new__": new, "stands_for": plain})
    return made


class Patches:
    """A context manager, at whose end all is put back."""

    def __init__(self) -> None:
        self._undo: list[Callable[[], object]] = []

    def __enter__(self) -> "Patches":
        return self

    def __exit__(self, *error: object) -> None:
        while self._undo:
            self._undo.pop()()

    def later(self, undo: Callable[..., object], *args: object) -> None:
        self._undo.append(functools.partial(undo, *args))

    def set(self, owner: Any, name: str, value: object) -> None:
        before = vars(owner).get(name, _ABSENT)
        setattr(owner, name, value)
        if before is _ABSENT:
            self.later(delattr, owner, name)
        else:
            self.later(setattr, owner, name, before)

    def swap(self, pairs: Sequence[tuple[Any, Any]], namespaces: Namespaces) -> None:
        """Rebind each name of an old value to the new. Names bound meanwhile are put back too."""
        self.later(lambda: rebind(namespaces(), {id(new): old for old, new in pairs}))
        rebind(namespaces(), {id(old): new for old, new in pairs})

    def keep(self, owner: Any) -> None:
        """Whatever is now changed in that module or class is put back too."""
        self.later(_put_back, owner, dict(vars(owner)))

    def wrap(self, calls: Mapping[Any, Callable[..., Any]]) -> None:
        """Give each function a `StandIn`, under whatever name a module has imported it."""
        wanted = {id(plain): StandIn(plain, call) for plain, call in calls.items()}
        for name, module in list(sys.modules.items()):
            if name not in _BUILT_IN and type(module).__name__ == "module":
                self._replace(module, wanted, depth=2 * (name in _DEEP))

    def _replace(self, owner: Any, wanted: Mapping[int, StandIn], depth: int) -> None:
        is_dict = isinstance(owner, dict)
        for name, value in list((owner if is_dict else getattr(owner, "__dict__", {})).items()):
            found = wanted.get(id(value.__func__ if type(value) is staticmethod else value))
            if found and is_dict:
                owner[name] = found
                self.later(owner.__setitem__, name, value)
            elif found:
                self.set(owner, name, found)
            elif depth and not str(name).startswith("__") and type(value).__name__ not in _WHOLE:
                self._replace(value, wanted, depth - 1)


def rebind(namespaces: Iterable[Namespace], values: Mapping[int, object]) -> None:
    """Give each name whose value has one of these ids the new value."""
    for namespace in namespaces:
        is_found = map(values.__contains__, map(id, namespace.values()))
        for name in [*itertools.compress(namespace, is_found)]:
            namespace[name] = values[id(namespace[name])]


def _put_back(owner: Any, before: dict[str, Any]) -> None:
    """A submodule that has been imported since stays."""
    now = vars(owner)
    if len(now) == len(before) and all(map(operator.is_, now.values(), before.values())):
        return
    for name in now.keys() - before.keys():
        if type(now[name]).__name__ != "module":
            delattr(owner, name)
    for name, value in before.items():
        if now.get(name, _ABSENT) is not value:
            setattr(owner, name, value)
