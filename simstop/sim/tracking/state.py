"""The numbers that describe a model's state: its resources, and its level probes."""

import math
import numbers
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any

import simpy

from simstop.data.draws import DayVariables, StateVariables
from simstop.sim.control.event_queue import resources_of
from simstop.sim.control.registry import Registry
from simstop.sim.probes.time_based import Changes
from simstop.sim.resources.naming import name_resources

MOST_RESOURCES, MOST_LEVELS = 16, 8
"""The most of each that make up the state. All are read at every draw, so more would be slow."""
_SOONEST = 7  # events at the top of SimPy's heap, among which the next is looked for


class Horizon:
    """What lies ahead of a run that ends."""

    __slots__ = ("_end", "_env", "_length")

    def __init__(self, env: simpy.Environment, until: object) -> None:
        """With no time as `until`, all of the run is taken to be left."""
        self._env: Any = env
        self.runs(until)

    def runs(self, until: Any) -> None:
        self._end = float(until) if isinstance(until, numbers.Real) else math.inf
        self._length = self._end - self._env.now

    @property
    def share_left(self) -> float:
        return (self._end - self._env._now) / self._length if 0 < self._length < math.inf else 1.0

    @property
    def gap(self) -> float:
        """The time to the next event of a later instant, or 0 if none comes before the end."""
        now, soonest = self._env._now, self._end
        for event in self._env._queue[:_SOONEST]:
            if now < event[0] < soonest:
                soonest = event[0]
        return soonest - now if soonest < self._end else 0.0


@dataclass(frozen=True)
class State:
    """The model's state at a draw: the `lengths`, and then the `attributes` of the `holders`."""

    layout: StateVariables = field(default_factory=StateVariables)
    lengths: list[Sized] = field(default_factory=list, compare=False)
    holders: list[object] = field(default_factory=list, compare=False)
    attributes: list[str] = field(default_factory=list)
    resources: dict[Any, tuple[str, int | None]] = field(default_factory=dict)
    """The name of each, and the variable that is its queue."""
    scenario: str = ""
    """Keeps apart the draws of models that are run one after another."""

    @classmethod
    def of(cls, env: simpy.Environment, registry: Registry) -> "State":
        levels = [source for source in registry if type(source) is Changes and not source.resources]
        return cls.of_parts(_named_resources(env, registry), levels)

    @classmethod
    def of_parts(cls, named: Mapping[Any, str], levels: Sequence[Changes] = ()) -> "State":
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

    def before(self, horizon: Horizon) -> "State":
        """The same in a run that ends."""
        names = self.layout.names
        servers = [at for at, name in enumerate(names) if name.endswith(" busy")]
        return replace(
            self,
            layout=DayVariables([*names, "left", "gap"], self.layout.queues, servers),
            holders=[*self.holders, horizon, horizon],
            attributes=[*self.attributes, "share_left", "gap"],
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
