"""NumPy's generators cannot be changed, so each gets a stand-in that draws from it."""

import copy
import operator
import weakref
from typing import Any

import numpy as np

from simstop.sim.tracking.distributions import LEGACY, NUMPY
from simstop.sim.tracking.generators import TrackedGenerator

KINDS = np.random.Generator, np.random.RandomState


class _StandIn:
    """A copy or a pickle of it is one of the generator itself."""

    plain: Any
    tracked: TrackedGenerator

    def __reduce_ex__(self, protocol: Any) -> Any:
        return operator.getitem, ([self.plain], 0)

    def __copy__(self) -> Any:
        return copy.copy(self.plain)


class Generator(_StandIn, np.random.Generator):
    """A tracked NumPy `Generator`."""

    def __init__(self, plain: np.random.Generator) -> None:
        super().__init__(plain.bit_generator)
        self.plain, self.tracked = plain, TrackedGenerator(plain.bit_generator, NUMPY)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        children = [Generator(child) for child in self.plain.spawn(n_children)]
        for child in children:
            self.tracked.adopt(child.tracked)
        return [*children]


class RandomState(_StandIn, np.random.RandomState):
    """A tracked NumPy `RandomState`."""

    def __init__(self, plain: np.random.RandomState) -> None:
        super().__init__(plain._bit_generator)  # which SciPy's compiled code draws from
        self.plain, self.tracked = plain, TrackedGenerator(plain, LEGACY)


class _MadeAtFirstUse:
    """A model may make a generator for each customer, and use one method of it."""

    def __init__(self, kind: type, name: str, is_tracked: bool) -> None:
        self._kind, self._name, self._is_tracked = kind, name, is_tracked

    def __get__(self, generator: _StandIn | None, kind: type) -> Any:
        if generator is None:
            return getattr(self._kind, self._name)
        method = getattr(generator.plain, self._name)
        if self._is_tracked:
            method = generator.tracked.method(self._name, method)
        setattr(generator, self._name, method)
        return method


for _own, _kind, _table in zip((Generator, RandomState), KINDS, (NUMPY, LEGACY), strict=True):
    for _name, _value in vars(_kind).items():
        if callable(_value) and not _name.startswith("_") and _name not in vars(_own):
            setattr(_own, _name, _MadeAtFirstUse(_kind, _name, _name in _table))

_MADE: "weakref.WeakValueDictionary[int, _StandIn]" = weakref.WeakValueDictionary()


def stand_in(source: Any) -> _StandIn | None:
    """A tracked generator with the same stream.

    None for someone's subclass, which may draw in ways of its own.
    """
    if isinstance(source, _StandIn):
        return source
    if not type(source).__module__.startswith(("numpy.", "simstop.")):
        return None
    if (found := _MADE.get(id(source))) is None:
        kind = Generator if isinstance(source, KINDS[0]) else RandomState
        found = _MADE[id(source)] = kind(source)
    return found
