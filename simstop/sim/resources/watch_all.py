"""`watch_all`: finding every resource, now and as the model makes more."""

import math
from collections.abc import Sequence
from typing import Any

from simpy import Store

from simstop.outputs.names import OutputName
from simstop.result.description import Description
from simstop.result.notes import Note
from simstop.sim.control.attaching import ProbeMaker
from simstop.sim.control.coordinator import Coordinator
from simstop.sim.control.event_queue import instant_goes_on, resources_of
from simstop.sim.control.parts import Context, Part
from simstop.sim.control.reasons.minor_results import MinorResults
from simstop.sim.probes.sources import Source
from simstop.sim.resources.naming import name_resources, named_groups
from simstop.sim.resources.stores import Returns
from simstop.sim.resources.watch import AT_A_STORE, Watch, usual_measures

# Events: a search may go through all memory, so there is one in each doubling.
_FIRST_SEARCH, _STEP = 256, 2
_MOST_LATE = 50  # resources that come after the start: a model may make one for each customer
_MANY_ITEMS = 1000  # put into a Store and none taken, before it counts as a sink


class ResourceFinder(Part):
    """Searches when asked, once the first instant is over, and then ever more seldom."""

    def __init__(
        self,
        coordinator: Coordinator,
        required: bool,
        options: dict[str, Any],
        largest_family: float,
    ) -> None:
        """More resources than `largest_family` in one list are reported as one."""
        self._coordinator, self._required, self._options = coordinator, required, options
        self._largest_family = largest_family
        self._start, self._setting_up = coordinator.context.env.now, True
        self._watched: set[Any] = set()
        self._seen_once: set[Any] = set()
        self._late, self._next_search = 0, 0
        self.minor_results = MinorResults()
        self._named: set[Any] = set()
        self._activity: dict[str, int] = {}
        self.groups: list[tuple[str, dict[str, Source]]] = []
        """The name of each resource, and its sources by measure."""
        self._at_buffers: set[Source] = set()
        self._stocked: list[tuple[Returns, str, dict[str, Source]]] = []

    @classmethod
    def install(
        cls,
        coordinator: Coordinator,
        required: bool = True,
        options: dict[str, Any] | None = None,
        largest_family: float = math.inf,
    ) -> "ResourceFinder":
        for known in (part for part in coordinator.parts if isinstance(part, cls)):
            return known
        coordinator.context.registry.driver("each probe of watch_all", options or {})  # a check
        finder = cls(coordinator, required, options or {}, largest_family)
        for part in finder.parts():
            coordinator.add(part)
        return finder

    def parts(self) -> list[Part]:
        # A Store that is still empty may be about to be stocked, which makes it a pool.
        found = self._new(self._coordinator.context)
        self._watch(
            [resource for resource in found if not isinstance(resource, Store) or resource.items]
        )
        return [self, self.minor_results]

    def tick(self, context: Context) -> int:
        events = context.hook.events
        if self._setting_up:
            if instant_goes_on(context.env, self._start, events):
                return 1
            self._setting_up = False
            self._watch(self._new(context))
        elif events >= self._next_search and self._late < _MOST_LATE:
            self._search_again(context)
        if events >= self._next_search:
            self._find_pools()
            self._find_sinks()
            self._drop_replaced(context)
            self._next_search = max(_STEP * events, _FIRST_SEARCH)
        return self._next_search - events

    def _search_again(self, context: Context) -> None:
        """Watch any new resource that two searches have found.

        One that is made for a single customer is gone by the next.
        """
        found = self._new(context)
        held = name_resources(context.env, found) if found else {}
        lasting = [resource for resource in held if resource in self._seen_once][
            : _MOST_LATE - self._late
        ]
        self._seen_once, self._late = set(held), self._late + len(lasting)
        self._watch(lasting)
        if len(held) > len(lasting):
            self._next_search = context.hook.events + max(context.hook.events // 8, _FIRST_SEARCH)

    def _new(self, context: Context) -> list[Any]:
        found = resources_of(context.env)
        return [
            resource for resource in found if resource not in self._watched and _measures(resource)
        ]

    def _watch(self, resources: list[Any]) -> None:
        if not resources:
            return
        self._watched.update(resources)
        names = name_resources(self._coordinator.context.env, resources)
        self._named.update(names)
        measures = {resource: _measures(resource) for resource in resources}
        sources = self._coordinator.context.registry.sources
        for label, group in named_groups(names, measures, self._largest_family, sources):
            self._watch_as_one(label, group)

    def notes(self, context: Context, source: Source) -> list[Note]:
        return [AT_A_STORE()] if source in self._at_buffers else []

    def _watch_as_one(self, label: str, resources: list[Any]) -> None:
        group = {
            measure: self._start_watch(label, measure, resources)
            for measure in _measures(resources[0])
        }
        self.minor_results.add(group)
        self.groups.append((label, group))
        if "sojourn" in group:
            self._at_buffers |= {group["wait"], group["sojourn"]}
            if resources[0].items and not resources[1:] and not group["wait"].driver.is_passive:
                self._stocked.append((Returns(resources[0]), label, group))

    def _start_watch(
        self, label: str, measure: str, resources: Sequence[Any], size: float | None = None
    ) -> Source:
        options = self._options | ({} if measure in ("wait", "sojourn") else {"quantile": None})
        maker = ProbeMaker(
            self._coordinator, str(OutputName(label, measure)), self._required, options
        )
        Watch(maker, resources, size=size, thrifty=True).start(measure)
        source = self._coordinator.context.registry.sources[maker.name]
        source.found_as = Description("resource", source=label, measure=measure)
        return source

    def _drop_replaced(self, context: Context) -> None:
        """Stop watching a resource that has fallen idle, and that the model no longer holds."""
        idle = []
        for label, group in self.groups:
            activity = sum(source.activity for source in group.values())
            idle += [group] * (activity == self._activity.get(label))
            self._activity[label] = activity
        suspects = {
            resource: group
            for group in idle
            for source in group.values()
            for resource in source.resources[:1]
            if resource in self._named
        }
        held = name_resources(context.env, [*suspects]) if suspects else {}
        for group in (group for resource, group in suspects.items() if resource not in held):
            self.groups = [pair for pair in self.groups if pair[1] is not group]
            for source in group.values():
                self._coordinator.detach(source)

    def _find_sinks(self) -> None:
        """Drop the sojourn of a Store that is only put into: that no stay ends is no overload."""
        for _, group in self.groups:
            is_sink = "items" in group and not group["wait"].activity
            if is_sink and "sojourn" in group and group["items"].activity > _MANY_ITEMS:
                self._coordinator.detach(group.pop("sojourn"))

    def _find_pools(self) -> None:
        """A Store whose items come back is a pool of servers, though it did not start full."""
        for returns, label, group in self._stocked:
            if returns.is_pool:
                self._at_buffers.discard(group["wait"])
                self._coordinator.detach(group.pop("sojourn"))
                for measure, size in ("queue", None), ("utilization", returns.size):
                    group[measure] = self._start_watch(
                        label, measure, group["wait"].resources, size
                    )
        self._stocked = [stocked for stocked in self._stocked if not stocked[0].is_sure]


def _measures(resource: Any) -> tuple[str, ...]:
    is_full = isinstance(resource, Store) and len(resource.items) == resource.capacity
    return usual_measures(resource, is_full)
