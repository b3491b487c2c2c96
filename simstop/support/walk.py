"""The walk from a user's variables into all that they hold, which gives things their names.

Resources and a script's outputs are both named after the shortest route to them. The caller says
what is worth opening, with the three openers here.
"""

import collections
import contextlib
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from simstop.support.users_code import is_users_file

Route = tuple[str, ...]
"""The steps from a variable to a value, such as ``("ward", ".beds", "[2]")``."""


class Place(NamedTuple):
    """A value, and where it was found. ``get(key)`` gives what is there by now."""

    route: Route
    value: Any
    holder: Any
    """The object, container or function that it is in. None for a variable."""
    get: Callable[[Any], Any]
    key: Any


def walk(
    stages: Iterable[Iterable[Place]],
    inside: Callable[[Place], Iterable[Place]],
    deepest: int,
    most_steps: int,
    is_plain: Callable[[Any], bool] = lambda value: False,
) -> Iterator[Place]:
    """Yield the places nearest first, from the roots of each stage in turn.

    An object comes only once. A value that `is_plain`, such as a number, comes wherever it is.
    """
    seen: set[int] = set()
    for roots in stages:
        pending = collections.deque((root, 0) for root in roots)
        while pending and (most_steps := most_steps - 1) >= 0:
            place, depth = pending.popleft()
            if is_plain(place.value):
                yield place
            elif id(place.value) not in seen:
                seen.add(id(place.value))
                yield place
                if depth < deepest:
                    pending.extend((inner, depth + 1) for inner in inside(place))


def variables(space: Mapping[str, Any], get: Callable[[str], Any] | None = None) -> list[Place]:
    """The variables of a namespace. `get` reads one, if `space` is only a snapshot."""
    named = ((name, value) for name, value in list(space.items()) if isinstance(name, str))
    return [Place((name,), value, None, get or space.get, name) for name, value in named]


def items(place: Place) -> Iterator[Place]:
    """Open a dict, a sequence or a set. A key that is an Enum goes by its name."""
    route, holder = place.route, place.value
    if isinstance(holder, dict):
        for key, value in holder.items():
            yield Place((*route, f"[{getattr(key, 'name', key)}]"), value, holder, holder.get, key)
    else:
        get: Any = getattr(holder, "__getitem__", None)
        for index, value in enumerate(holder):
            yield Place((*route, f"[{index}]"), value, holder, get, index)


def attributes(place: Place, names: Iterable[str] | None = None) -> Iterator[Place]:
    """Open an object: those `names`, or all that it holds itself, in slots too."""
    holder = place.value

    def get(name: str) -> Any:
        return getattr(holder, name, None)

    own = {}
    if names is None:
        own = dict(getattr(holder, "__dict__", {}))
        names = (name for base in type(holder).__mro__ for name in vars(base).get("__slots__", ()))
    for name, value in ({name: get(name) for name in names} | own).items():
        yield Place((*place.route, f".{name}"), value, holder, get, name)


def enclosed(place: Place) -> Iterator[Place]:
    """Open a user's function: the variables of the one that it was defined in."""
    function: types.FunctionType = place.value
    cells = function.__closure__ if is_users_file(function.__code__.co_filename) else None
    for name, cell in zip(function.__code__.co_freevars, cells or (), strict=False):
        with contextlib.suppress(ValueError):  # not yet assigned
            value, get = cell.cell_contents, cell.__getattribute__
            yield Place((*place.route, f".{name}"), value, function, get, "cell_contents")
