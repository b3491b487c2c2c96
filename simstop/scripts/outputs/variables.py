"""Finding a script's numbers and lists, wherever it keeps them."""

import array
import collections
import contextlib
import decimal
import functools
import itertools
import numbers
import operator
import re
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simstop.sim.interception import ENVIRONMENTS, EVENTS, RESOURCES, may_hold_more
from simstop.support.users_code import is_users_file, is_users_own

MOST_MEMBERS = 24
"""More things than this in a list or a dict are customers, and not servers."""

SEQUENCES = list, collections.deque, array.array, np.ndarray
_DEEPEST, _MOST_STEPS = 6, 5000
_SIMPYS_OWN = {"users", "queue", "put_queue", "get_queue", "items", "request", "release"}
_NUMBERS = {int, float}
_NOTHING_INSIDE = str, bytes, bool, type(None), types.BuiltinFunctionType, EVENTS

Step = tuple[str, Any, Callable[[], Any]]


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

    @property
    def may_belong_to_one_customer(self) -> bool:
        """Whether it is an attribute of something that holds no resource and no list."""
        inside = getattr(self.holder, "__dict__", None)
        if inside is None or isinstance(
            self.holder, (dict, type, types.ModuleType, types.FunctionType, RESOURCES)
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
) -> dict[str, Variable]:
    """By the shortest way to each. Of `processes`, only what their variables hold is looked at.

    `sizes` are those of the lists before the run. One that has kept its size holds things that are
    told apart, such as machines. With no `sizes`, every short list is taken for that too.
    `words_too` also finds texts and flags.
    """
    frames, found, seen = list(frames), dict[str, Variable](), set()
    spaces = {id(each.f_globals): each.f_globals for each in frames}.values()
    roots = [
        step for each in frames if each.f_locals is not each.f_globals for step in _locals(each)
    ]
    roots += (step for space in spaces for step in _of(space, space.get))
    later = [step for each in processes for step in _locals(each) if not is_number(step[1])]
    pending: collections.deque[Any] = collections.deque(
        (step, 0, None) for step in _without_leftovers(roots)
    )
    for _ in range(_MOST_STEPS):
        if not pending:
            pending, later = collections.deque((step, 0, None) for step in later), []
            if not pending:
                break
        (name, value, read), depth, holder = pending.popleft()
        name = name.removeprefix("self.").removeprefix(".")
        if is_number(value) or (words_too and isinstance(value, bool | str)):
            if name not in found or isinstance(
                holder, types.FunctionType
            ):  # a cell is quick to read
                found[name] = Variable(value, read, holder)
        elif id(value) not in seen and not isinstance(value, _NOTHING_INSIDE):
            seen.add(id(value))
            apart = _holds_things_apart(name, value, sizes)
            if is_frame(value) or (
                isinstance(value, (*SEQUENCES, dict)) and not (apart and sizes is not None)
            ):
                found.setdefault(name, Variable(value, read))
            if apart and depth < _DEEPEST:
                route = "" if isinstance(value, types.FunctionType) else name
                inside = ((route + step, *rest) for step, *rest in _inside(value))
                pending.extend((step, depth + 1, value) for step in inside)
    return found


def sizes_of(variables: Mapping[str, Variable]) -> dict[str, int]:
    held = (
        (name, each.value)
        for name, each in variables.items()
        if not (is_number(each.value) or isinstance(each.value, bool | str))
    )
    return {name: len(value) for name, value in held if getattr(value, "ndim", 1)}


def _holds_things_apart(name: str, value: Any, sizes: Mapping[str, int] | None) -> bool:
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
    kept_its_size = sizes is None or isinstance(value, tuple) or sizes.get(name) == len(value)
    return kept_its_size and len(value) <= MOST_MEMBERS


def _locals(frame: types.FrameType) -> list[Step]:
    return _of(frame.f_locals, lambda name: frame.f_locals.get(name))


def _of(space: Mapping[str, Any], get: Callable[[str], Any]) -> list[Step]:
    return [
        (name, value, functools.partial(get, name))
        for name, value in list(space.items())
        if isinstance(name, str) and not name.startswith("_")
    ]


def _inside(value: Any) -> Iterator[Step]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"[{getattr(key, 'name', key)}]", inner, functools.partial(value.get, key)
    elif isinstance(value, (*SEQUENCES, tuple)):
        for at, inner in enumerate(value):
            yield f"[{at}]", inner, functools.partial(operator.getitem, value, at)
    elif isinstance(value, types.FunctionType):
        cells = value.__closure__ if is_users_file(value.__code__.co_filename) else None
        for name, cell in zip(value.__code__.co_freevars, cells or (), strict=False):
            with contextlib.suppress(ValueError):  # not yet assigned
                yield name, cell.cell_contents, functools.partial(getattr, cell, "cell_contents")
    elif _has_the_scripts_attributes(value):
        slots = (name for base in type(value).__mro__ for name in vars(base).get("__slots__", ()))
        theirs = _SIMPYS_OWN if isinstance(value, RESOURCES) else ()
        for name, inner in itertools.chain(
            list(getattr(value, "__dict__", {}).items()),
            ((name, getattr(value, name, None)) for name in slots),
        ):
            if not name.startswith(("_", "simstop_")) and name not in theirs:
                yield f".{name}", inner, functools.partial(getattr, value, name, None)


def _has_the_scripts_attributes(value: Any) -> bool:
    if isinstance(value, ENVIRONMENTS):
        return may_hold_more(value)
    return type(value) is types.SimpleNamespace or is_users_own(value)


def _without_leftovers(roots: list[Step]) -> list[Step]:
    """A `for` leaves its variable on the last member of a list."""
    lists = (value for _, value, _ in roots if type(value) is list and len(value) > 1)
    last = {id(each[-1]) for each in lists if not is_number(each[-1])}
    return [step for step in roots if id(step[1]) not in last or step[0] == "self"]
