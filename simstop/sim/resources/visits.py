"""A visit is a customer's, and may take several requests.

A process that asks again at the instant when it cancelled, or was preempted, is on the same visit.
A request that is withdrawn because another was granted, as at the first free desk, is no visit.
"""

import inspect
import itertools
import traceback
from collections.abc import Iterable, Iterator
from typing import Any

from simpy.events import Condition
from simpy.resources.base import Get
from simpy.resources.resource import Request

from simstop.sim.control.event_queue import frames_of

_MOST_LOOKED_AT = 64  # of the items of one list or dict


class Visit:
    """A customer's request, with what it takes over from the same customer's earlier ones."""

    request: Any
    since: Any
    """The time of this request. None for one from before the account was opened."""
    granted: Any
    """The time at which it left the queue."""
    waited: Any = 0
    """The time waited over all its requests, but for one that is still waiting."""
    earlier: "Visit | None" = None
    """The first request of the visit, if this is a later one."""
    is_void = False
    """Whether it was given up for another, here or elsewhere, so that nothing is told of it."""
    is_counted = False
    probes: dict[object, Any] | None = None
    """The probe of this request's class, for each measure that tells classes apart."""

    @property
    def first(self) -> "Visit":
        return self.earlier or self


def join_up(broken_off: Iterable[Visit], new: Iterable[Visit]) -> None:
    """Let each request that was cancelled or preempted go on in a `new` one of its process."""
    free = [*dict.fromkeys(new)]
    for visit in broken_off:
        free, process = [other for other in free if other is not visit], visit.request.proc
        later = next((other for other in free if other.request.proc is process), None)
        if later is not None and process is not None and not visit.is_void:
            free.remove(later)
            later.earlier, later.waited = visit.first, visit.waited
            later.is_counted, visit.is_void = visit.is_counted, True


def has_won_another(request: Any) -> bool:
    """Whether its process waited for the first of several, of which another has just come."""
    now = request.env.now
    rivals = [*_events_in(request.proc.target)] if request.proc is not None else []
    return any(rival is request for rival in rivals) and any(
        isinstance(rival, Request | Get) and rival.triggered and _granted_at(rival, now) == now
        for rival in rivals
        if rival is not request
    )


def holds_another(request: Any) -> bool:
    """Whether its process is being served elsewhere, going by what its variables hold."""
    if request.proc is None:
        return False
    return has_won_another(request) or any(
        isinstance(other, Request) and other.proc is request.proc and other in other.resource.users
        for other in _values_of(request.proc)
        if other is not request
    )


def _granted_at(request: Any, default: Any) -> Any:
    return getattr(request, "usage_since", default)


def _events_in(event: Any) -> Iterator[Any]:
    for part in event._events if isinstance(event, Condition) else ():
        yield part
        yield from _events_in(part)


def _values_of(process: Any) -> Iterator[Any]:
    """The variables of a process's frames, and what their lists, dicts and objects hold."""
    frames = frames_of(process)
    if process.env.active_process is process:  # which then has functions running in it
        stack = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
        top = process._generator.gi_frame
        frames = [*itertools.takewhile(lambda frame: frame is not top, stack), top]
    for frame in frames:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        is_models = package not in ("simpy", "simstop")
        variables = dict(frame.f_locals) if is_models else {}
        for value in *variables.values(), getattr(variables.get("self"), "__dict__", None):
            yield value
            if isinstance(value, list | tuple | set | dict):
                yield from itertools.islice(value, _MOST_LOOKED_AT)
            if isinstance(value, dict):
                yield from itertools.islice(value.values(), _MOST_LOOKED_AT)
