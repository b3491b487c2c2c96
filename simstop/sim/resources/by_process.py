"""A row for each kind of process that requests a resource, such as visitors and breaks."""

import dataclasses
from typing import Any

import simpy

from simstop.outputs.names import OutputName
from simstop.sim.control.attaching import ProbeMaker
from simstop.sim.control.coordinator import Coordinator
from simstop.sim.control.hook import TICK
from simstop.sim.control.parts import Context, Part
from simstop.sim.probes.sources import Source
from simstop.sim.resources.account import Account
from simstop.sim.resources.resource_hooks import process_name
from simstop.sim.resources.visits import Visit
from simstop.sim.resources.watch_all import ResourceFinder

MOST_KINDS = 8  # of process that get a wait of their own: more would swamp the report

# Events: early on it looks often, so that a second kind is found while little is lost.
_CLOSELY, _CLOSE_STRIDE = 8192, 8
_GLANCED = 4  # at each end of a queue
_RARE = 0.05  # of the requests: such a kind would need a run twenty times as long


class WaitsByProcess(Part):
    """Looks now and then at who is there, so that a resource with one kind costs nothing more."""

    def __init__(self, coordinator: Coordinator, finder: ResourceFinder) -> None:
        self._coordinator, self._finder = coordinator, finder
        self._kinds: dict[Source, set[str]] = {}

    def tick(self, context: Context) -> int:
        for _, group in self._finder.groups:
            wait = group.get("wait")
            if wait and len(kinds := self._kinds.setdefault(wait, set())) < 2:
                resource, *others = wait.resources
                if isinstance(resource, simpy.Resource) and not others:
                    there = (
                        *resource.users[:_GLANCED],
                        *resource.queue[:_GLANCED],
                        *resource.queue[-_GLANCED:],
                    )
                    kinds.update(filter(None, map(process_name, there)))
                    if len(kinds) > 1:
                        self._split(resource, wait)
        return _CLOSE_STRIDE if context.hook.events < _CLOSELY else TICK

    def _split(self, resource: Any, wait: Source) -> None:
        sources: dict[str, Source] = {}
        before = wait.activity

        def observe(visit: Visit) -> None:
            kind = process_name(visit.request)
            if kind not in sources and kind and len(sources) < MOST_KINDS:
                name = str(OutputName(wait.name, label=kind))
                maker = ProbeMaker(self._coordinator, name, True, {})
                source = sources[kind] = maker.tally()
                source.resources, source.books = wait.resources, wait.books
                source.by_hand = wait.by_hand
                source.found_as = dataclasses.replace(wait.found_as, is_detail=True)

                def excuse() -> str:
                    return "is a rare kind of request" * (
                        source.activity < _RARE * (wait.activity - before)
                    )

                self._finder.minor_results.add_alone(source, wait, excuse)
            if kind in sources and visit.first.since is not None:
                sources[kind].driver.observe(visit.waited)

        Account.of(resource).on_admission.append(observe)
