"""The numbers that describe a model's state: its resources, and its level probes."""

from collections.abc import Sized
from dataclasses import dataclass, field
from typing import Any

import simpy

from simstop.data.draws import StateVariables
from simstop.sim.control.event_queue import resources_of
from simstop.sim.control.registry import Registry
from simstop.sim.probes.time_based import Changes
from simstop.sim.resources.naming import name_resources

MOST_RESOURCES, MOST_LEVELS = 16, 8
"""The most of each that make up the state. All are read at every draw, so more would be slow."""


@dataclass(frozen=True)
class State:
    """The model's state at a draw: the `lengths`, and then the `attributes` of the `holders`."""

    layout: StateVariables = field(default_factory=StateVariables)
    lengths: list[Sized] = field(default_factory=list, compare=False)
    holders: list[object] = field(default_factory=list, compare=False)
    attributes: list[str] = field(default_factory=list)
    resources: dict[Any, tuple[str, int | None]] = field(default_factory=dict)
    """The name of each, and the variable that is its queue."""

    @classmethod
    def of(cls, env: simpy.Environment, registry: Registry) -> "State":
        named = _named_resources(env, registry)
        lengths: dict[str, Sized] = {}
        values: dict[str, tuple[object, str]] = {}
        resources: dict[Any, tuple[str, int | None]] = {}
        for resource, name in list(named.items())[:MOST_RESOURCES]:
            resources[resource] = name, len(lengths)
            is_server = isinstance(resource, simpy.Resource)
            lengths[f"{name} waiting"] = resource.put_queue if is_server else resource.get_queue
            if is_server:
                lengths[f"{name} busy"] = resource.users
            elif isinstance(resource, simpy.Store):
                lengths[f"{name} items"] = resource.items
            elif isinstance(resource, simpy.Container):
                values[f"{name} level"] = resource, "level"
            if not is_server and resource.capacity < float("inf"):
                lengths[f"{name} blocked"] = resource.put_queue
        queues = [at for at, name in enumerate(lengths) if not name.endswith(" busy")]
        levels = [source for source in registry if type(source) is Changes and not source.resources]
        values |= {
            f"{_label(at, level.name)} value": (level, "value")
            for at, level in enumerate(levels[:MOST_LEVELS])
        }
        return cls(
            StateVariables([*lengths, *values], queues),
            list(lengths.values()),
            [holder for holder, _ in values.values()],
            [attribute for _, attribute in values.values()],
            {resource: (name, None) for resource, name in named.items()} | resources,
        )


def _named_resources(env: simpy.Environment, registry: Registry) -> dict[Any, str]:
    """The resources by name, the watched ones first.

    The order is the same in every run of a model.
    """
    watched = dict.fromkeys(resource for source in registry for resource in source.resources)
    others = [resource for resource in resources_of(env) if resource not in watched]
    names = name_resources(env, others) if others else {}
    ordered = sorted(names, key=names.__getitem__)
    return {
        resource: _label(at, names.get(resource, ""))
        for at, resource in enumerate([*watched, *ordered])
    }


def _label(number: int, name: str) -> str:
    """The number keeps apart two of one name. A bar would split the name of a control."""
    return f"{number}.{name}".replace("|", "/")
