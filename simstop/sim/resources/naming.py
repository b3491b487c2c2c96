"""Naming resources after whatever holds them."""

import collections
import contextlib
import functools
import inspect
import itertools
import re
import types
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import Any

import simpy
from simpy.resources.base import BaseResource

from simstop.sim.control.event_queue import frames_of, objects_of
from simstop.support.users_code import is_users_file, is_users_own, users_frames

Route = tuple[str, ...]
"""The steps from a variable to a resource, such as ``("ward", ".beds", "[2]")``."""
Namespace = Mapping[str, Any]

LARGEST_FAMILY = 20
"""In a script, more resources of one list than this are reported as one."""

_DEEPEST, _MOST_STEPS, _WIDEST = 8, 200_000, 20_000
_PLAIN_NAMES = "store", "pool", "items", "resources", "units", "inner"
_SEQUENCES = list, tuple, collections.deque
_PLAIN = str, bytes, int, float, type(None), simpy.Event
_PLAIN_TYPES = frozenset(_PLAIN)


def name_resources(
    env: simpy.Environment, resources: Sequence[Any], frames: Sequence[types.FrameType] = ()
) -> dict[Any, str]:
    """For each that the model holds, the shortest name that tells it from the others.

    `frames` are the user's, by default those that have led to this call.
    """
    routes: dict[int, Route] = {}
    wanted = {id(resource) for resource in resources}
    for namespaces in _namespaces(env, frames or users_frames()):
        routes = paths_to(namespaces, wanted - routes.keys()) | routes
        if wanted <= routes.keys():
            break
    held = [each for each in resources if id(each) in routes]
    choices = [_names(_to_wrapper(routes[id(each)], each)) for each in held]
    for _ in range(_DEEPEST):
        counts = collections.Counter(names[0] for names in choices)
        choices = [names[1:] if counts[names[0]] > 1 and names[1:] else names for names in choices]
    return {each: names[0] for each, names in zip(held, choices, strict=True)}


def named_groups(
    names: Mapping[Any, str],
    measures: Mapping[Any, tuple[str, ...]],
    largest_family: float,
    taken: Container[str],
) -> Iterator[tuple[str, list[Any]]]:
    """A label for each resource, or one for all of a list that is longer than `largest_family`.

    No label, with any of its `measures`, makes a name that is `taken` by the time it is given.
    """
    named = {each: names.get(each) or type(each).__name__.lower() for each in measures}
    keys = {each: (re.sub(r"\[[^\]]*\]", "", name), measures[each]) for each, name in named.items()}
    families = collections.defaultdict(list)
    for resource, key in keys.items():
        families[key].append(resource)
    for resource, name in named.items():
        group = families[keys[resource]]
        if len(group) <= largest_family:
            group = [resource]
        elif resource is group[0]:
            name = f"{keys[resource][0]} (all {len(group):,})"
        else:
            continue
        label, number = name, 1
        while any(f"{label} {measure}" in taken for measure in measures[resource]):
            number += 1
            label = f"{name} {number}"
        yield label, group


def paths_to(namespaces: Iterable[Namespace], wanted: set[int] | None = None) -> dict[int, Route]:
    """The shortest route to each resource, by its id. It stops once it has those `wanted`."""
    roots = [((name,), value) for space in namespaces for name, value in _variables(space)]
    pending: collections.deque[tuple[Route, Any]] = collections.deque(roots)
    routes: dict[int, Route] = {}
    seen: set[int] = set()
    for _ in range(_MOST_STEPS):
        if not pending or (wanted is not None and len(routes) == len(wanted)):
            break
        route, value = pending.popleft()
        if id(value) in seen:
            continue
        seen.add(id(value))
        value = _unwrapped(value)
        if issubclass(type(value), BaseResource):
            if wanted is None or id(value) in wanted:
                routes.setdefault(id(value), route)
        elif len(route) < _DEEPEST:
            pending.extend(((*route, step), inner) for step, inner in _inside(value))
    return routes


def users_globals() -> list[dict[str, Any]]:
    """Those of the user's code that has led to this call."""
    return [frame.f_globals for frame in users_frames()]


def _namespaces(
    env: simpy.Environment, frames: Sequence[types.FrameType]
) -> Iterator[list[Namespace]]:
    """Where to look, best first: a process's arguments are often called only `resource`."""
    yield [each.f_locals for each in frames] + [each.f_globals for each in frames]

    frames = [frame for process in objects_of(env, simpy.Process) for frame in frames_of(process)]
    spaces = [(frame.f_locals, inspect.getargs(frame.f_code).args) for frame in frames]
    yield [{key: space[key] for key in space if key not in given} for space, given in spaces]
    yield list({id(frame.f_globals): frame.f_globals for frame in frames}.values())
    yield [space for space, _ in spaces]
    yield [vars(env)]


def _unwrapped(value: Any) -> Any:
    """The one resource in a library's wrapper, or else `value` itself."""
    others = BaseResource, simpy.Environment, type, types.ModuleType, dict, *_SEQUENCES, *_PLAIN
    if issubclass(type(value), others) or is_users_own(value):
        return value
    with contextlib.suppress(AttributeError, TypeError):
        inside = object.__getattribute__(value, "__dict__").values()
        held = [each for each in inside if issubclass(type(each), BaseResource)]
        if len(held) == 1 and type(value) is not types.SimpleNamespace:
            return held[0]
    return value


def _to_wrapper(route: Route, resource: Any) -> Route:
    """The user's own wrapper of a pool calls it only `store`, or the like."""
    is_wrapped = route[1:] and route[-1].lstrip("._") in _PLAIN_NAMES and route[-2] != "self"
    return route[:-1] if is_wrapped and getattr(resource, "items", None) else route


def _variables(space: Namespace) -> list[tuple[str, Any]]:
    """Less what a `for` has left behind: the one named member of a list of like things."""
    variables = [(name, value) for name, value in space.items() if not name.startswith("__")]
    variables.sort(key=lambda variable: variable[0].startswith("_"))  # such as a notebook's `_`
    named = {id(value) for _, value in variables}
    left_over: set[int] = set()
    for _, value in variables:
        members = value.values() if type(value) is dict else value
        if type(value) in (dict, *_SEQUENCES) and 1 < len(members) <= _WIDEST:
            own = named.intersection(map(id, members))
            left_over |= own if len(own) == 1 else set()
    return [(name, value) for name, value in variables if id(value) not in left_over]


def _inside(value: Any) -> Iterator[tuple[str, Any]]:
    kind = type(value)
    steps: Iterable[tuple[str, Any]] = ()
    if issubclass(kind, dict):
        steps = ((f"[{getattr(key, 'name', key)}]", inner) for key, inner in value.items())
    elif issubclass(kind, tuple) and hasattr(kind, "__match_args__"):
        steps = ((f".{name}", getattr(value, name)) for name in value.__match_args__)
    elif issubclass(kind, (*_SEQUENCES, set, frozenset)):
        if not _PLAIN_TYPES.issuperset(map(type, itertools.islice(value, _WIDEST))):  # or results
            steps = ((f"[{index}]", inner) for index, inner in enumerate(value))
    elif kind is types.FunctionType:
        steps = ((f".{name}", inner) for name, inner in _enclosed(value))
    elif kind is functools.partial:
        steps = ((f".{name}", getattr(value, name)) for name in ("func", "args", "keywords"))
    elif kind is types.MethodType:
        steps = [(".self", value.__self__)]
    elif kind is types.SimpleNamespace or is_users_own(value):
        slots = (name for base in kind.__mro__ for name in vars(base).get("__slots__", ()))
        space = {name: getattr(value, name, None) for name in slots} | dict(
            getattr(value, "__dict__", {})
        )
        steps = ((f".{name}", inner) for name, inner in _variables(space))
    for step, inner in itertools.islice(steps, _WIDEST):
        if not issubclass(type(inner), _PLAIN):
            yield step, inner


def _enclosed(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    """The variables of the user's function that it was defined in, which may have returned."""
    if is_users_file(function.__code__.co_filename):
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with contextlib.suppress(ValueError):  # not yet assigned
                yield name, cell.cell_contents


def _names(route: Route) -> list[str]:
    """Each way to write the end of a route, shortest first."""
    starts = [at for at, step in enumerate(route) if not step.startswith("[")]
    names = ("".join(route[at:]).lstrip("._").removeprefix("self.") for at in reversed(starts))
    return list(dict.fromkeys(names))
