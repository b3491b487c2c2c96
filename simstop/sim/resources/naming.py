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

from simstop.outputs.names import OutputName
from simstop.sim.control.event_queue import frames_of, objects_of
from simstop.support import walk
from simstop.support.users_code import is_users_own, users_frames
from simstop.support.walk import Place, Route

Namespace = Mapping[str, Any]

LARGEST_FAMILY = 20
"""The most resources of one list that a script's report shows apart. More would fill a screen, and
are reported as one."""

_DEEPEST = 8  # steps in a name: a longer one would tell its reader nothing
_MOST_STEPS, _WIDEST = 200_000, 20_000  # in all, and of one container: under a second's search
_PLAIN_NAMES = "store", "pool", "items", "resources", "units", "inner"
_SEQUENCES = list, tuple, collections.deque
_PLAIN = str, bytes, int, float, type(None), simpy.Event
_PLAIN_TYPES = frozenset(_PLAIN)


def name_resources(
    env: simpy.Environment, resources: Sequence[Any], frames: Sequence[types.FrameType] = ()
) -> dict[Any, str]:
    """The shortest name that tells each resource from the others, for those that the model holds.

    `frames` are the user's, by default those that have led to this call.
    """
    routes: dict[int, Route] = {}
    wanted = {id(resource) for resource in resources}
    for namespaces in _namespaces(env, frames or users_frames()):
        routes = paths_to(namespaces, wanted - routes.keys()) | routes
        if wanted <= routes.keys():
            break
    held = [resource for resource in resources if id(resource) in routes]
    choices = [_names(_to_wrapper(routes[id(resource)], resource)) for resource in held]
    for _ in range(_DEEPEST):
        counts = collections.Counter(names[0] for names in choices)
        choices = [names[1:] if counts[names[0]] > 1 and names[1:] else names for names in choices]
    return {resource: names[0] for resource, names in zip(held, choices, strict=True)}


def named_groups(
    names: Mapping[Any, str],
    measures: Mapping[Any, tuple[str, ...]],
    largest_family: float,
    taken: Container[str],
) -> Iterator[tuple[str, list[Any]]]:
    """A label for each resource, or one for all of a list that is longer than `largest_family`.

    No label, with any of its `measures`, makes a name that is `taken` by the time it is given.
    """
    named = {
        resource: names.get(resource) or type(resource).__name__.lower() for resource in measures
    }
    keys = {
        resource: (re.sub(r"\[[^\]]*\]", "", name), measures[resource])
        for resource, name in named.items()
    }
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
        while any(str(OutputName(label, measure)) in taken for measure in measures[resource]):
            number += 1
            label = f"{name} {number}"
        yield label, group


def paths_to(namespaces: Iterable[Namespace], wanted: set[int] | None = None) -> dict[int, Route]:
    """The shortest route to each resource, by its id. It stops once it has those `wanted`."""
    roots = (root for space in namespaces for root in _naming_first(walk.variables(space)))
    routes: dict[int, Route] = {}
    for place in walk.walk([roots], _inside, _DEEPEST - 1, _MOST_STEPS):
        if wanted is not None and len(routes) == len(wanted):
            break
        value = _unwrapped(place.value)
        if issubclass(type(value), BaseResource) and (wanted is None or id(value) in wanted):
            routes.setdefault(id(value), place.route)
    return routes


def users_globals() -> list[dict[str, Any]]:
    """The globals of the user's code that has led to this call."""
    return [frame.f_globals for frame in users_frames()]


def _namespaces(
    env: simpy.Environment, frames: Sequence[types.FrameType]
) -> Iterator[list[Namespace]]:
    """The namespaces to search, best first: an argument is often called only `resource`."""
    yield [frame.f_locals for frame in frames] + [frame.f_globals for frame in frames]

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
        held = [part for part in inside if issubclass(type(part), BaseResource)]
        if len(held) == 1 and type(value) is not types.SimpleNamespace:
            return held[0]
    return value


def _to_wrapper(route: Route, resource: Any) -> Route:
    """The user's own wrapper of a pool calls it only `store`, or the like."""
    is_wrapped = route[1:] and route[-1].lstrip("._") in _PLAIN_NAMES and route[-2] != "self"
    return route[:-1] if is_wrapped and getattr(resource, "items", None) else route


def _naming_first(places: Iterable[Place]) -> list[Place]:
    """Put private names last, and drop what a `for` has left: the one named member of a list."""
    named = [place for place in places if not place.key.startswith("__")]
    named.sort(key=lambda place: place.key.startswith("_"))  # such as a notebook's `_`
    ids = {id(place.value) for place in named}
    left_over: set[int] = set()
    for value in (place.value for place in named):
        members = value.values() if type(value) is dict else value
        if type(value) in (dict, *_SEQUENCES) and 1 < len(members) <= _WIDEST:
            own = ids.intersection(map(id, members))
            left_over |= own if len(own) == 1 else set()
    return [place for place in named if id(place.value) not in left_over]


def _inside(place: Place) -> Iterator[Place]:
    """The places within a value that may lead to a resource."""
    value, kind = place.value, type(place.value)
    inside: Iterable[Place] = ()
    if issubclass(kind, BaseResource):
        pass
    elif issubclass(kind, dict):
        inside = walk.items(place)
    elif issubclass(kind, tuple) and hasattr(kind, "__match_args__"):
        inside = walk.attributes(place, value.__match_args__)
    elif issubclass(kind, (*_SEQUENCES, set, frozenset)):
        is_of_results = _PLAIN_TYPES.issuperset(map(type, itertools.islice(value, _WIDEST)))
        inside = () if is_of_results else walk.items(place)
    elif kind is types.FunctionType:
        inside = walk.enclosed(place)
    elif kind is functools.partial:
        inside = walk.attributes(place, ("func", "args", "keywords"))
    elif kind is types.MethodType:
        inside = [place._replace(route=(*place.route, ".self"), value=value.__self__)]
    elif kind is types.SimpleNamespace or is_users_own(value):
        inside = _naming_first(walk.attributes(place))
    first = itertools.islice(inside, _WIDEST)
    return (inner for inner in first if not issubclass(type(inner.value), _PLAIN))


def _names(route: Route) -> list[str]:
    """The ways to write the end of a route, shortest first."""
    starts = [at for at, step in enumerate(route) if not step.startswith("[")]
    names = ("".join(route[at:]).lstrip("._").removeprefix("self.") for at in reversed(starts))
    return list(dict.fromkeys(names))
