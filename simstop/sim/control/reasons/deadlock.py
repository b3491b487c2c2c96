"""A model that has deadlocked while its clock runs on, or has run out of events."""

from dataclasses import dataclass
from typing import Any

import simpy

from simstop.result.notes import Gravity, Note, NoteKind
from simstop.sim.control.event_queue import (
    is_between_jobs,
    requests_at,
    resources_of,
    sleeps_for,
    waiters,
)
from simstop.sim.control.hook import TICK
from simstop.sim.control.parts import Context, Reason
from simstop.sim.probes.sources import Source
from simstop.stopping.endings import Ending

_FIRST_LOOK, _STEP = 4 * TICK, 1.25  # in events
_SURE_FROM = 1 << 17  # events: in a shorter run, half of it may be one long service
_CROWD = 50  # more who wait than this are customers, and not idle workers

_STUCK = (
    "The model seems to be stuck in a deadlock: a {resource} has served no one since time "
    "{since:moment} or before, with {waiting:,} still waiting{where}. More time will not help: "
    "look for something that is never released or refilled, or for processes that wait for one "
    "another."
)
DEADLOCK, _ENDED_STUCK = NoteKind(_STUCK, Gravity.UNSTABLE), NoteKind(_STUCK, Gravity.BROKEN)


@dataclass(frozen=True)
class _Standstill:
    """A resource as it was first seen, and has stayed."""

    events: int
    time: float
    users: list[Any]
    first: Any
    waiting: int


class Deadlock(Reason):
    """A resource that has served no one for half of the run, beside probes that it has stopped."""

    def __init__(self) -> None:
        self._next_look = self._next_search = 0
        self._resources: dict[Any, None] = {}
        self._standstills: dict[Any, _Standstill] = {}
        self._activity: dict[Source, tuple[int, int]] = {}
        """The activity of each source, with the events by which it had last changed."""
        self._notes: dict[Source, Note] = {}

    def tick(self, context: Context) -> int:
        events = context.hook.events
        if events >= self._next_look:
            self._next_look = max(int(_STEP * events), events + _FIRST_LOOK)
            self._look(context, events)
        return self._next_look - events

    def notes(self, context: Context, source: Source) -> list[Note]:
        note = self._notes.get(source)
        woke = not source.resources and note and source.activity != self._activity[source][0]
        return [note] if note and not woke else []

    def _look(self, context: Context, events: int) -> None:
        for source in context.registry:
            self._resources |= dict.fromkeys(source.resources)
            if source.activity != self._activity.get(source, (None,))[0]:
                self._activity[source] = source.activity, events
        if events >= self._next_search and any(at < events for _, at in self._activity.values()):
            self._next_search = 4 * events
            self._resources |= dict.fromkeys(resources_of(context.env))

        self._notes = {}
        for resource in self._resources:
            if (still := self._standstill(context, resource, events)) is None:
                continue
            note = _deadlock_note(DEADLOCK, resource, still.time, events >= _SURE_FROM)
            for source, (_, changed_at) in self._activity.items():
                if resource in source.resources or changed_at <= max(still.events, events // 2):
                    self._notes.setdefault(source, note)
                    context.ask_about(source)

    def _standstill(self, context: Context, resource: Any, events: int) -> _Standstill | None:
        """The resource's, if it has lasted for half of the run and nothing is about to end it."""
        waiting, users = requests_at(resource), list(getattr(resource, "users", ()))
        still = self._standstills.get(resource)
        if still is None or still.users != users or not (users or still.first in waiting):
            first = waiting[0] if waiting else None
            self._standstills[resource] = _Standstill(
                events, context.env.now, users, first, len(waiting)
            )
            return None
        is_awaited = any(
            place.process for request in waiting[:_CROWD] for place in waiters(request)
        )
        if not is_awaited or events < 2 * still.events:
            return None
        if any(sleeps_for(user.proc) > (context.env.now - still.time) / 16 for user in users):
            return None
        idle = len(waiting) < still.waiting + _CROWD and all(map(is_between_jobs, waiting[:_CROWD]))
        return None if idle else still


class ModelEnded(Reason):
    """Ends the run when the model has no events left, and says so if that is a deadlock."""

    def __init__(self) -> None:
        self._deadlock: list[Note] | None = None

    def review(self, context: Context) -> Ending | None:
        if not context.model_has_ended:
            self._deadlock = None
            return None
        if self._deadlock is None:
            self._deadlock = self._find_deadlock(context)
        return Ending("exhausted", "the model ended", "let the model run for longer")

    def notes(self, context: Context, source: Source) -> list[Note]:
        return self._deadlock or []

    def _find_deadlock(self, context: Context) -> list[Note]:
        """Someone left at a Store or a Container may only have outlived a finite supply."""
        found = []
        for resource in resources_of(context.env):
            waiting = requests_at(resource)
            if len(waiting) > _CROWD or not all(map(is_between_jobs, waiting)):
                certain = isinstance(resource, simpy.Resource)
                found.append(_deadlock_note(_ENDED_STUCK, resource, context.env.now, certain))
        return sorted(found, key=lambda note: (not note.certain, str(note)))[:1]


def _deadlock_note(kind: NoteKind, resource: Any, since: float, certain: bool) -> Note:
    requests = requests_at(resource)
    places = (place for request in requests for place in waiters(request))
    place = next((place for place in places if place.process is not None), None)
    return kind(
        resource=type(resource).__name__,
        since=since,
        waiting=len(requests),
        where=f" in {place.text}" if place else "",
        certain=certain,
    )
