"""Finding a script's numbers and lists, wherever it keeps them."""

import array
import collections
import decimal
import functools
import numbers
import re
import types
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from simstop.sim.interception import ENVIRONMENTS, EVENTS, RESOURCES, may_hold_more
from simstop.support import walk
from simstop.support.users_code import is_users_own
from simstop.support.walk import Place

MOST_MEMBERS = 24
"""More things than this in a list or a dict are customers, and not servers."""

SEQUENCES = list, collections.deque, array.array, np.ndarray
_DEEPEST, _MOST_STEPS = 6, 5000
_SIMPYS_OWN = {"users", "queue", "put_queue", "get_queue", "items", "request", "release"}
_NUMBERS = {int, float}
_NOTHING_INSIDE = str, bytes, bool, type(None), types.BuiltinFunctionType, EVENTS


class Variable(NamedTuple):
    value: Any
    """A number; or a list, a dict or a data frame of observations."""
    read: Callable[[], Any]
    """Gives what is in that place by now."""
    holder: Any = None
    """The object, the list or the dict that it is in."""

    @property
    def is_count(self) -> bool:
        """Whether its dict makes entries as they come, so that none stands for 0."""
        return isinstance(self.holder, collections.Counter | collections.defaultdict)

    def may_belong_to_one_customer(self, early_holders: Container[int]) -> bool:
        """Whether it is of an object that came during the run, and holds no resource or list."""
        inside = getattr(self.holder, "__dict__", None)
        if (
            inside is None
            or id(self.holder) in early_holders
            or isinstance(
                self.holder, (dict, type, types.ModuleType, types.FunctionType, RESOURCES)
            )
        ):
            return False
        return not any(isinstance(each, (RESOURCES, list)) for each in inside.values())


def is_number(value: object) -> bool:
    return type(value) in _NUMBERS or (
        isinstance(value, numbers.Real | decimal.Decimal)
        and not isinstance(value, bool | np.timedelta64)
    )


def is_frame(value: object) -> bool:
    kind = type(value)
    return kind.__name__ in ("DataFrame", "Series") and not is_users_own(kind)


def find_variables(
    frames: Iterable[types.FrameType],
    processes: Iterable[types.FrameType] = (),
    sizes: Mapping[str, int] | None = None,
    words_too: bool = False,
    holders: dict[int, Any] | None = None,
) -> dict[str, Variable]:
    """By the shortest way to each. Of `processes`, only what their variables hold is looked at.

    `sizes` are those of the lists before the run. One that has kept its size holds things that are
    told apart, such as machines. With no `sizes`, every short list is taken for that too.
    `words_too` also finds texts and flags. `holders` gets every object that was met, by its id.
    """
    frames, found = list(frames), dict[str, Variable]()
    spaces = {id(frame.f_globals): frame.f_globals for frame in frames}.values()
    functions = (frame for frame in frames if frame.f_locals is not frame.f_globals)
    roots = [place for frame in functions for place in _locals(frame)]
    roots += (place for space in spaces for place in _public(walk.variables(space)))
    later = [place for frame in processes for place in _locals(frame) if not is_number(place.value)]

    def is_plain(value: Any) -> bool:
        return is_number(value) or (words_too and isinstance(value, bool | str))

    def is_opened(place: Place) -> bool:
        has_parts = not isinstance(place.value, _NOTHING_INSIDE)
        return has_parts and _holds_things_apart(place, sizes)

    def inside(place: Place) -> Iterable[Place]:
        return _inside(place) if is_opened(place) else ()

    stages = _without_leftovers(roots), later
    for place in walk.walk(stages, inside, _DEEPEST, _MOST_STEPS, is_plain):
        value, holder = place.value, place.holder
        if holders is not None:
            holders[id(value)] = value
        if is_plain(value):
            name, is_cell = _name(place), isinstance(holder, types.FunctionType)
            if name not in found or is_cell:  # a cell is quick to read
                found[name] = Variable(value, functools.partial(place.get, place.key), holder)
        elif is_frame(value) or (
            isinstance(value, (*SEQUENCES, dict)) and not (sizes is not None and is_opened(place))
        ):
            found.setdefault(_name(place), Variable(value, functools.partial(place.get, place.key)))
    return found


def sizes_of(variables: Mapping[str, Variable]) -> dict[str, int]:
    held = (
        (name, each.value)
        for name, each in variables.items()
        if not (is_number(each.value) or isinstance(each.value, bool | str))
    )
    return {name: len(value) for name, value in held if getattr(value, "ndim", 1)}


def _name(place: Place) -> str:
    return "".join(place.route).removeprefix(".").removeprefix("self.")


def _holds_things_apart(place: Place, sizes: Mapping[str, int] | None) -> bool:
    value = place.value
    if not isinstance(value, (*SEQUENCES, dict, tuple)):
        return not is_frame(value)
    if getattr(value, "ndim", 1) != 1 or not 0 < len(value) <= 4 * MOST_MEMBERS:
        return False
    if isinstance(value, dict):
        if all(isinstance(key, str) and not re.search(r"\d$", key) for key in value):
            return True
        holds_lists = isinstance(next(iter(value.values())), list)
        if holds_lists or isinstance(value, collections.Counter | collections.defaultdict):
            return len(value) <= MOST_MEMBERS
    kept_its_size = (
        sizes is None or isinstance(value, tuple) or sizes.get(_name(place)) == len(value)
    )
    return kept_its_size and len(value) <= MOST_MEMBERS


def _locals(frame: types.FrameType) -> list[Place]:
    return _public(walk.variables(frame.f_locals, lambda name: frame.f_locals.get(name)))


def _public(places: Iterable[Place]) -> list[Place]:
    return [place for place in places if not place.key.startswith("_")]


def _inside(place: Place) -> Iterable[Place]:
    value = place.value
    if isinstance(value, (dict, *SEQUENCES, tuple)):
        return walk.items(place)
    if isinstance(value, types.FunctionType):  # its variables go by their own names
        return walk.enclosed(place._replace(route=()))
    if not _has_the_scripts_attributes(value):
        return ()
    theirs = _SIMPYS_OWN if isinstance(value, RESOURCES) else ()
    return (
        inner
        for inner in _public(walk.attributes(place))
        if not inner.key.startswith("simstop_") and inner.key not in theirs
    )


def _has_the_scripts_attributes(value: Any) -> bool:
    if isinstance(value, ENVIRONMENTS):
        return may_hold_more(value)
    return type(value) is types.SimpleNamespace or is_users_own(value)


def _without_leftovers(roots: list[Place]) -> list[Place]:
    """Drop the variable that a `for` has left on the last member of a list."""
    lists = (root.value for root in roots if type(root.value) is list and len(root.value) > 1)
    last = {id(members[-1]) for members in lists if not is_number(members[-1])}
    return [root for root in roots if id(root.value) not in last or root.key == "self"]
