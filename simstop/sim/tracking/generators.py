"""Generators that tell recorders of their draws, and give just the values that they would have."""

import functools
from collections.abc import Mapping
from typing import Any

from simstop.sim.tracking.distributions import Distribution
from simstop.sim.tracking.methods import Draw, TrackedMethod
from simstop.sim.tracking.recorder import Recorder

# Generators: a model may make one for each customer, and each costs time and memory.
MOST_MEMBERS = 256


class Audience:
    """The listeners to some generators. One that is no `Recorder` only keeps them ready."""

    def __init__(self) -> None:
        self.listeners: dict[object, None] = {}
        self.members: list[Audience] = []

    @property
    def recorders(self) -> list[Recorder]:
        return [listener for listener in self.listeners if isinstance(listener, Recorder)]

    def listen(self, listener: object) -> None:
        if listener not in self.listeners:
            self.listeners[listener] = None
            self._changed(listener)
            if len(self.listeners) == 1:
                self._install()
        for member in self.members:
            member.listen(listener)

    def leave(self, listener: object) -> None:
        if listener in self.listeners:
            del self.listeners[listener]
            self._changed(listener)
            if not self.listeners:
                self._put_back()
        for member in self.members:
            member.leave(listener)

    def adopt(self, member: "Audience") -> None:
        """A model may make a generator for each customer, so the first and the latest are kept."""
        if member in self.members:
            return
        self.members.append(member)
        dropped = self.members.pop(MOST_MEMBERS // 2) if len(self.members) > MOST_MEMBERS else None
        for listener in self.listeners:
            member.listen(listener)
            if dropped is not None:
                dropped.leave(listener)

    def _changed(self, listener: object) -> None:
        """Called when a listener has come or gone."""

    def _install(self) -> None:
        """Called when the first listener has come."""

    def _put_back(self) -> None:
        """Called when the last listener has gone."""


class TrackedGenerator(Audience):
    """A generator whose methods tell its listeners of each draw."""

    def __init__(self, seeded: object, distributions: Mapping[str, Distribution]) -> None:
        """`seeded` is what holds its state, if that can be read."""
        super().__init__()
        self._seeded, self._distributions = seeded, distributions
        self._methods: dict[str, TrackedMethod] = {}
        self._is_on = False

    def method(self, name: str, plain: Draw) -> TrackedMethod:
        method = self._methods.get(name)
        if method is None or method.plain != plain:
            method = TrackedMethod(plain, functools.partial(self._noted, name))
            method.switch(self._is_on)
            self._methods[name] = method
        return method

    def _changed(self, listener: object) -> None:
        if isinstance(listener, Recorder):
            listener.meet(self, self._seeded)
            self._is_on = bool(self.recorders)
            for method in self._methods.values():
                method.switch(self._is_on)

    def _draw(self, name: str) -> Draw:
        return self._methods[name].plain

    def _noted(self, name: str) -> Draw:
        kind, recorders = self._distributions[name], self.recorders
        draw = self._draw(name) if kind.through is None else kind.through(self._draw(name))
        if len(recorders) == 1:
            return recorders[0].tracked(self, name, draw, kind.law, kind.arity, kind.read)
        notes = [
            recorder.tracked(self, name, _as_it_is, kind.law, -1, _just_row)
            for recorder in recorders
        ]

        def shared(*args: Any, **kwargs: Any) -> Any:
            value, row = kind.read(draw(*args, **kwargs), *args, **kwargs)
            for note in notes:
                note(row)
            return value

        return shared


def _as_it_is(row: Any) -> Any:
    return row


def _just_row(row: Any, _: Any) -> tuple[None, Any]:
    return None, row
