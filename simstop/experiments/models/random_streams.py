"""Catching a random generator that gives the same numbers in every replication."""

import contextlib
import random
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from types import CodeType, FrameType
from typing import Any

from simstop.support.generators import SHARED_GENERATORS, generators_since, state_of
from simstop.support.users_code import function_behind

_MAKERS = {"Random", "default_rng", "RandomState", "Generator"}
_JUST_SEEDED = 624  # the Mersenne Twister's position before its first draw


@dataclass
class Streams:
    """The states of a replication's generators, each with the name of the generator."""

    at_start: dict[str, str] = field(default_factory=dict)
    """The states after the model's first instant, of those that were drawn from later."""
    at_end: dict[str, str] = field(default_factory=dict)
    """The global ones, if they have been drawn from since they were seeded."""

    @contextlib.contextmanager
    def running(self, anchor: object) -> Iterator[None]:
        """Around the run of a model whose environment is `anchor`."""
        named = {id(generator): name for name, generator in SHARED_GENERATORS.items()}
        generators = [*SHARED_GENERATORS.values(), *generators_since(anchor)]
        before = _states(generators)
        yield
        self.at_start = {
            state: named.get(id(generator), "")
            for generator, state in before
            if state_of(generator) != state
        }

    def note_end(self) -> None:
        drawn = {
            "random": random.getstate()[1][-1] != _JUST_SEEDED,
            "numpy.random": SHARED_GENERATORS["numpy.random"].get_state()[2] != _JUST_SEEDED,
        }
        generators = SHARED_GENERATORS.items()
        self.at_end = {state_of(generator): name for name, generator in generators if drawn[name]}


def moves_a_kept_generator(call: Callable[[], object]) -> bool:
    """Whether `call` draws from a generator that was there before it, such as a module's."""
    before = _states(generators_since(None))
    call()
    return any(state_of(generator) != state for generator, state in before)


def repeated(states: Sequence[dict[str, str]]) -> str | None:
    """The name of a generator that stood at the same place each time: "" for one of the model's."""
    common = set(states[0]).intersection(*states[1:])
    return max((states[0][state] for state in common), default=None)


def makes_a_generator(function: Any, call: Callable[[], object]) -> bool:
    """Whether `function`, or what it calls, names a maker of generators when `call` runs it."""
    code = getattr(function_behind(function), "__code__", None)
    called: set[CodeType] = set()

    def note(frame: FrameType, event: str, _: object) -> None:
        if called or frame.f_code is code:
            called.add(frame.f_code)

    before = sys.getprofile()
    sys.setprofile(note)
    try:
        call()
    finally:
        sys.setprofile(before)
    ours = str(__file__).rpartition("experiments")[0]
    theirs = (called_code for called_code in called if not called_code.co_filename.startswith(ours))
    return any(_MAKERS.intersection(called_code.co_names) for called_code in theirs)


def _states(generators: Sequence[Any]) -> list[tuple[Any, str]]:
    return [(generator, state_of(generator)) for generator in generators]
