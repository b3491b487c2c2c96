"""A model whose clock runs on, though a part of it has deadlocked."""

from dataclasses import dataclass
from typing import Any

from simstop.sim.hook import TICK
from simstop.sim.reasons.base import Reason, Scene
from simstop.sim.sources import Source
from simstop.sim.waiting import (
    deadlock_sentence,
    is_between_jobs,
    requests_at,
    resources_of,
    sleeps_for,
)
from simstop.stopping.endings import Doubt

_FIRST_LOOK, _STEP = 4 * TICK, 1.25  # in events
_SURE_FROM = 1 << 17
_CROWD = 50  # more waiting than when it began


@dataclass(frozen=True)
class _Standstill:
    """A resource as it was first seen, and has stayed."""

    events: int
    time: float
    users: list[Any]
    first: Any
    waiting: int


class Stuck(Reason):
    """A resource that has served no one for half of the run, beside probes that it has stopped."""

    def __init__(self) -> None:
        self._next_look = self._next_search = 0
        self._resources: dict[Any, None] = {}
        self._standstills: dict[Any, _Standstill] = {}
        self._activity: dict[Source, tuple[int, int]] = {}
        """Of each source, with the events by which it had last changed."""
        self._doubts: dict[Source, Doubt] = {}

    def tick(self, scene: Scene) -> int:
        events = scene.hook.events
        if events >= self._next_look:
            self._next_look = max(int(_STEP * events), events + _FIRST_LOOK)
            self._look(scene, events)
        return self._next_look - events

    def doubts(self, scene: Scene, source: Source) -> list[Doubt]:
        doubt = self._doubts.get(source)
        woke = not source.resources and doubt and source.activity != self._activity[source][0]
        return [doubt] if doubt and not woke else []

    def _look(self, scene: Scene, events: int) -> None:
        for source in scene.roster:
            self._resources |= dict.fromkeys(source.resources)
            if source.activity != self._activity.get(source, (None,))[0]:
                self._activity[source] = source.activity, events
        if events >= self._next_search and any(at < events for _, at in self._activity.values()):
            self._next_search = 4 * events
            self._resources |= dict.fromkeys(resources_of(scene.env))

        self._doubts = {}
        for resource in self._resources:
            if (still := self._standstill(scene, resource, events)) is None:
                continue
            doubt = Doubt(
                "unstable", deadlock_sentence(resource, still.time), certain=events >= _SURE_FROM
            )
            for source, (_, changed_at) in self._activity.items():
                if resource in source.resources or changed_at <= max(still.events, events // 2):
                    self._doubts.setdefault(source, doubt)
                    scene.ask_about(source)

    def _standstill(self, scene: Scene, resource: Any, events: int) -> _Standstill | None:
        """The resource's, if it has lasted for half of the run and nothing is about to end it."""
        waiting, users = requests_at(resource), list(getattr(resource, "users", ()))
        still = self._standstills.get(resource)
        if still is None or still.users != users or not (users or still.first in waiting):
            first = waiting[0] if waiting else None
            self._standstills[resource] = _Standstill(
                events, scene.env.now, users, first, len(waiting)
            )
            return None
        if not waiting or events < 2 * still.events:
            return None
        if any(sleeps_for(user.proc) > (scene.env.now - still.time) / 16 for user in users):
            return None
        idle = len(waiting) < still.waiting + _CROWD and all(map(is_between_jobs, waiting[:_CROWD]))
        return None if idle else still
