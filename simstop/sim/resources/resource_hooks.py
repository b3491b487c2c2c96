"""Hooks inside a SimPy resource, where its state really changes.

Wrapping `request` and `release` would miss a waiting request's grant, which comes later in
`_trigger_put`, as well as preemption. The hooks here are set on the one instance, so they hold for
a subclass's own `_do_put` and touch no other resource.
"""

import functools
from collections.abc import Callable
from typing import Any, Literal

import simpy
from simpy.events import PENDING

Side = Literal["put", "get"]
Listener = Callable[[Any], None]


def environment_of(resource: Any) -> simpy.Environment:
    env: simpy.Environment = resource._env
    return env


def replace_trigger(resource: Any, side: Side, hook: Listener) -> None:
    """Have `hook` called in place of `_trigger_put` or `_trigger_get`."""
    trigger = getattr(resource, f"_trigger_{side}")
    setattr(resource, f"_trigger_{side}", hook)
    # An event that is on its way, or that waits on the other side, holds the method itself.
    others = resource.get_queue if side == "put" else resource.put_queue
    for event in *(entry[-1] for entry in resource._env._queue), *others:
        if event.callbacks and trigger in event.callbacks:
            event.callbacks[event.callbacks.index(trigger)] = hook


def before_first_use(resource: Any, action: Callable[[], None]) -> None:
    """Call `action` once, just before the first request, release, put or get is made."""
    names = ("request", "release") if isinstance(resource, simpy.Resource) else ("put", "get")
    own, is_used = {name: getattr(resource, name) for name in names}, False

    def first(name: str, /, *args: Any, **kwargs: Any) -> Any:
        nonlocal is_used
        if not is_used:  # the model may have kept this function
            is_used = True
            for other, method in own.items():
                if getattr(resource, other) is hooks[other]:
                    setattr(resource, other, method)
            action()
        return own[name](*args, **kwargs)

    hooks = {name: functools.partial(first, name) for name in names}
    for name, hook in hooks.items():
        setattr(resource, name, hook)


def process_name(request: Any) -> str:
    """The name of the generator function whose process made a request."""
    return "" if request.proc is None else getattr(request.proc._generator, "__name__", "")


def on_success(resource: Any, side: Side, listener: Listener) -> None:
    """Call `listener` with each put (a request) or each get (a release) as it is carried out."""
    attempt = getattr(resource, f"_do_{side}")

    def hook(event: Any) -> Any:
        proceed = attempt(event)
        if event._value is not PENDING and event._ok:
            listener(event)
        return proceed

    setattr(resource, f"_do_{side}", hook)


class HoldingsHook:
    """Calls `change` with what `read` gives of a resource, after each put and each get."""

    def __init__(
        self, resource: Any, read: Callable[[Any], float], change: Callable[[float], None]
    ) -> None:
        self.disagreements = 0
        """How often it has been found to have changed with neither."""
        self._resource, self._read, self._change = resource, read, change
        self._value, self._start = read(resource), resource._env.now

        def followed(attempt: Callable[[Any], Any]) -> Callable[[Any], Any]:
            def hook(event: Any) -> Any:
                proceed = attempt(event)
                if event._value is not PENDING:
                    self._value = value = read(resource)
                    change(value)
                return proceed

            return hook

        resource._do_put, resource._do_get = followed(resource._do_put), followed(resource._do_get)

    def check(self) -> None:
        if (value := self._read(self._resource)) != self._value:
            self.disagreements += self._resource._env.now != self._start  # or it is being stocked
            self._value = value
            self._change(value)

    def catch_up(self) -> None:
        """Do nothing, as it hands on each change at once."""

    settle = close = catch_up


def on_resize(resource: Any, listener: Callable[[], None]) -> None:
    """Call `listener` whenever any attribute is set, as `_capacity` is at a change of shift."""
    if not hasattr(resource, "_simstop_on_set"):
        resource._simstop_on_set = []
        resource.__class__ = _telling(resource.__class__)
        # That leaves a kind of dict on which CPython cannot speed up lookups. A copy is ordinary.
        resource.__dict__ = dict(vars(resource).items())
    resource._simstop_on_set.append(listener)


@functools.cache
def _telling(kind: Any) -> type:
    """A subclass that passes for `kind`. Only a class can see an attribute being set."""

    def set_attribute(resource: Any, name: str, value: object) -> None:
        kind.__setattr__(resource, name, value)
        for listener in resource._simstop_on_set:
            listener()

    looks = {name: getattr(kind, name) for name in ("__module__", "__qualname__", "__doc__")}
    made: type = type(kind)(
        kind.__name__, (kind,), {"__slots__": (), "__setattr__": set_attribute} | looks
    )
    return made
