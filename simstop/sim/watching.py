"""Reads a SimPy resource from the inside, where its state really changes.

Wrapping `request` and `release` would miss a waiting request's grant, which comes later in
`_trigger_put`, as well as preemption and reneging. The hooks here are set on the one instance, so
they hold for a subclass's own `_do_put` and touch no other resource.
"""

import math
from collections.abc import Callable
from types import MethodType
from typing import Any

import simpy
from simpy.events import PENDING

from simstop.sim.sources import Source
from simstop.stopping.driver import Driver
from simstop.support.errors import InputError, unknown

MEASURES: dict[str, type] = {
    "wait": simpy.Resource,
    "queue": simpy.Resource,
    "busy": simpy.Resource,
    "utilization": simpy.Resource,
    "level": simpy.Container,
    "items": simpy.Store,
}

_SINCE = "_simstop_since"


def check_measure(env: simpy.Environment, resource: Any, measure: str) -> None:
    if not isinstance(measure, str) or measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    kind = type(resource).__name__
    fitting = [name for name, base in MEASURES.items() if isinstance(resource, base)]
    if not fitting:
        raise InputError(f"watch takes a SimPy Resource, Container or Store, not a {kind}")
    if measure not in fitting:
        raise InputError(
            f"the measure {measure!r} belongs to a {MEASURES[measure].__name__}, and does not fit "
            f"a {kind}; choose from: {', '.join(fitting)}"
        )
    if resource._env is not env:
        raise InputError(f"this {kind} belongs to another environment than the controller's")
    if measure == "utilization" and resource.capacity == math.inf:
        raise InputError("a resource of infinite capacity has no utilization: watch 'busy'")


def reader(resource: Any, measure: str) -> Callable[[], float]:
    """A function that gives the present value of a time-persistent measure."""
    readers: dict[str, Callable[[], float]] = {
        "queue": lambda: len(resource.put_queue),
        "busy": lambda: len(resource.users),
        # Some models close a resource for a while by setting its capacity to zero.
        "utilization": lambda: len(resource.users) / (resource.capacity or math.inf),
        "level": lambda: resource.level,
        "items": lambda: len(resource.items),
    }
    return readers[measure]


def watch_level(resource: Any, measure: str, change: Callable[[float], None]) -> None:
    """Call `change` with the measure's value whenever it may have changed."""
    if measure == "queue":
        _QueueTap.of(resource).follow_length(change)
        return
    read = reader(resource, measure)
    for name in ("_do_put", "_do_get"):
        setattr(resource, name, _followed(getattr(resource, name), read, change))


class Waits(Source):
    """Each request's wait, as it is granted."""

    def __init__(self, env: simpy.Environment, driver: Driver, resource: Any) -> None:
        super().__init__(env, driver)
        self.resource = resource
        self.is_sorted = isinstance(resource, simpy.PriorityResource)
        _QueueTap.of(resource)
        do_put, observe = resource._do_put, driver.observe

        def on_put(request: Any) -> Any:
            proceed = do_put(request)
            if request._value is not PENDING and request._ok:
                since = getattr(request, _SINCE, None)
                if since is not None:
                    observe(env._now - since)
            return proceed

        resource._do_put = on_put

    @property
    def waiting(self) -> int:
        return len(self.resource.put_queue)

    def time_waited(self) -> float:
        """By those who are still waiting, in all."""
        stamps = (getattr(request, _SINCE, None) for request in self.resource.put_queue)
        return float(sum(self.env.now - since for since in stamps if since is not None))


def _followed(
    method: Callable[[Any], Any], read: Callable[[], float], change: Callable[[float], None]
) -> Callable[[Any], Any]:
    def hook(event: Any) -> Any:
        proceed = method(event)
        if event._value is not PENDING:
            change(read())
        return proceed

    return hook


class _QueueTap:
    """Stamps each request as it joins the queue, and tells listeners of the queue's length.

    A resource has one, shared by all that watch it. It runs for every request and release, so it
    is written for speed.
    """

    @classmethod
    def of(cls, resource: Any) -> "_QueueTap":
        if not hasattr(resource, "_simstop_tap"):
            resource._simstop_tap = cls(resource)
        tap: _QueueTap = resource._simstop_tap
        return tap

    def __init__(self, resource: Any) -> None:
        listeners: list[Callable[[float], None]] = []
        env, trigger_put = resource._env, resource._trigger_put

        def cancel(request: Any) -> None:
            """Reneging edits the queue directly, so it can only be seen from the request."""
            waiting = request._value is PENDING
            type(request).cancel(request)
            try:  # noqa: SIM105
                del request.cancel  # or the request would live on in a cycle with itself
            except AttributeError:
                pass
            if waiting:
                for change in listeners:
                    change(len(resource.put_queue))

        def on_trigger(release: Any) -> None:
            queue = resource.put_queue
            before = len(queue)
            # With no release behind it, the call comes from a request that has just been queued.
            request = queue[-1] if before and release is None else None
            if request is not None and hasattr(request, _SINCE):
                request = _unstamped(queue)
            if request is not None:
                request._simstop_since = env._now
                before -= 1
            trigger_put(release)
            if listeners:
                if request is not None and request._value is PENDING:
                    request.cancel = MethodType(cancel, request)
                length = len(queue)
                if length != before:
                    for change in listeners:
                        change(length)

        self._resource, self._listeners, self._cancel = resource, listeners, cancel
        resource._trigger_put = on_trigger
        for request in resource.put_queue:
            request._simstop_since = None  # when it came is not known, so its wait is not counted
        for *_, event in env._queue:  # a release on its way holds the method that is replaced
            if event.callbacks and trigger_put in event.callbacks:
                event.callbacks[event.callbacks.index(trigger_put)] = on_trigger

    def follow_length(self, change: Callable[[float], None]) -> None:
        self._listeners.append(change)
        for request in self._resource.put_queue:
            request.cancel = MethodType(self._cancel, request)


def _unstamped(queue: Any) -> Any:
    """The newest request, in a queue that does not put it last."""
    return next((request for request in queue if not hasattr(request, _SINCE)), None)
