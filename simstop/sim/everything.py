"""`watch_all`: finding every resource, now and as the model makes more."""

import collections
import math
from typing import Any

from simpy import Container, Resource, Store

from simstop.sim.attaching import Order
from simstop.sim.naming import family_of, name_resources
from simstop.sim.reasons.base import Reason, Scene
from simstop.sim.reasons.leniency import Leniency
from simstop.sim.supervisor import Supervisor
from simstop.sim.waiting import resources_of
from simstop.sim.watching import Watch

_MOST_SETUP = 100_000  # events at the first instant
_FIRST_SEARCH, _STEP = 256, 2  # events
_MOST_LATE = 50


class Finder(Reason):
    """Searches when asked, once the first instant is over, and then ever more seldom."""

    def __init__(
        self, supervisor: Supervisor, required: bool, options: dict[str, Any], largest_family: float
    ) -> None:
        """More resources than `largest_family` in one list are reported as one."""
        self._supervisor, self._required, self._options = supervisor, required, options
        self._largest_family = largest_family
        self._start, self._setting_up = supervisor.scene.env.now, True
        self._watched: set[Any] = set()
        self._seen_once: set[Any] = set()
        self._late, self._next_search = 0, 0
        self._leniency = Leniency()

    @classmethod
    def install(
        cls,
        supervisor: Supervisor,
        required: bool = True,
        options: dict[str, Any] | None = None,
        largest_family: float = math.inf,
    ) -> None:
        if any(isinstance(reason, cls) for reason in supervisor.reasons):
            return
        supervisor.scene.roster.driver("each probe of watch_all", options or {})  # to check them
        finder = cls(supervisor, required, options or {}, largest_family)
        for part in finder.parts():
            supervisor.add(part)

    def parts(self) -> list[Reason]:
        # A Store that is still empty may be about to be stocked, which makes it a pool.
        found = self._new(self._supervisor.scene)
        self._watch([each for each in found if not isinstance(each, Store) or each.items])
        return [self, self._leniency]

    def tick(self, scene: Scene) -> int:
        events = scene.hook.events
        if self._setting_up:
            if scene.env.peek() == self._start and events < _MOST_SETUP:
                return 1
            self._setting_up = False
            self._watch(self._new(scene))
        elif events >= self._next_search and self._late < _MOST_LATE:
            self._search_again(scene)
        if events >= self._next_search:
            self._next_search = max(_STEP * events, _FIRST_SEARCH)
        return self._next_search - events

    def _search_again(self, scene: Scene) -> None:
        """One that is made for a single customer is no longer held by the next search."""
        found = self._new(scene)
        held = name_resources(scene.env, found) if found else {}
        lasting = [each for each in held if each in self._seen_once][: _MOST_LATE - self._late]
        self._seen_once, self._late = set(held), self._late + len(lasting)
        self._watch(lasting)
        if len(held) > len(lasting):
            self._next_search = scene.hook.events + max(scene.hook.events // 8, _FIRST_SEARCH)

    def _new(self, scene: Scene) -> list[Any]:
        found = resources_of(scene.env)
        return [each for each in found if each not in self._watched and _measures(each)]

    def _watch(self, resources: list[Any]) -> None:
        if not resources:
            return
        self._watched.update(resources)
        names = name_resources(self._supervisor.scene.env, resources)
        named = [(names.get(each) or type(each).__name__.lower(), each) for each in resources]
        families = collections.defaultdict(list)
        for name, resource in named:
            families[family_of(name), _measures(resource)].append(resource)
        for name, resource in named:
            family = families[family_of(name), _measures(resource)]
            if len(family) <= self._largest_family:
                self._watch_as_one(name, [resource])
            elif resource is family[0]:
                self._watch_as_one(f"{family_of(name)} (all {len(family):,})", family)

    def _watch_as_one(self, name: str, resources: list[Any]) -> None:
        sources, measures = self._supervisor.scene.roster.sources, _measures(resources[0])
        label, number = name, 1
        while any(f"{label} {measure}" in sources for measure in measures):
            number += 1
            label = f"{name} {number}"
        for measure in measures:
            options = self._options | ({} if measure == "wait" else {"quantile": None})
            order = Order(self._supervisor, f"{label} {measure}", self._required, options)
            Watch(order, resources, thrifty=True).start(measure)
        self._leniency.add({measure: sources[f"{label} {measure}"] for measure in measures})


def _measures(resource: Any) -> tuple[str, ...]:
    finite = resource.capacity < math.inf
    if isinstance(resource, Resource):
        return ("wait", "queue", "utilization") if finite else ("busy",)
    if isinstance(resource, Store):
        if len(resource.items) == resource.capacity:
            return "wait", "queue", "utilization"
        return ("items", "wait", "blocked") if finite else ("items", "wait")
    return ("level", "wait") if isinstance(resource, Container) else ()
