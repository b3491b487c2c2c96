"""A `random.Random`, and the modules `random` and `numpy.random`, are changed while listened to."""

import functools
import random
import sys
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from simstop.sim.tracking.distributions import LEGACY, PYTHON
from simstop.sim.tracking.generators import Audience, TrackedGenerator
from simstop.sim.tracking.importers import importers
from simstop.sim.tracking.methods import Draw, TrackedMethod, untracked
from simstop.sim.tracking.numpy_generators import stand_in
from simstop.support.generators import shared_generator
from simstop.support.patches import Namespace, Patches, rebind

_MADE: "weakref.WeakValueDictionary[int, TrackedRandom]" = weakref.WeakValueDictionary()


class TrackedRandom(TrackedGenerator):
    """Tracks a `random.Random` in place, by giving the object methods of its own."""

    @classmethod
    def of(cls, owner: random.Random) -> "TrackedRandom":
        return _MADE.get(id(owner)) or _MADE.setdefault(id(owner), cls(owner))

    def __init__(self, owner: random.Random) -> None:
        kind, usual = type(owner), random.Random
        has_usual_state = kind.random is usual.random and kind.getstate is usual.getstate
        super().__init__(owner if has_usual_state else None, PYTHON)
        self._owner = owner

    def _install(self) -> None:
        owner = self._owner
        vars(owner).update(
            {name: self.method(name, method) for name, method in _usual(owner, owner)}
        )

    def _put_back(self) -> None:
        own = vars(self._owner)
        for name in [name for name, method in self._methods.items() if own.get(name) is method]:
            del own[name]

    def _draw(self, name: str) -> Draw:
        draw: Draw = getattr(_Beneath(self._owner), name)
        return draw


class _Beneath(random.Random):
    """Draws for a generator whose methods are replaced, so that no draw is noted twice."""

    def __init__(self, owner: random.Random) -> None:
        self._owner: Any = owner
        for name in "random", "getrandbits", "_randbelow":
            setattr(self, name, untracked(getattr(owner, name)))

    @property
    def gauss_next(self) -> Any:
        return self._owner.gauss_next

    @gauss_next.setter
    def gauss_next(self, value: Any) -> None:
        self._owner.gauss_next = value


def _usual(source: object, owner: random.Random) -> Iterator[tuple[str, Draw]]:
    """The methods that can be tracked.

    That leaves out what a subclass or a mock has replaced, and what calls that, as its law is
    unknown.
    """
    methods = {name: untracked(getattr(source, name, None)) for name in PYTHON}
    replaced = {
        name
        for name, method in methods.items()
        if getattr(method, "__self__", None) is not owner
        or (name != "random" and getattr(method, "__func__", None) is not _OWN[name])
    }
    callees = replaced - {"random"} if source is owner else set()
    for name, method in methods.items():
        if name not in replaced and not (name != "random" and callees & _names_in(method.__func__)):
            yield name, method


_OWN = {name: getattr(random.Random, name, None) for name in PYTHON}


@functools.cache
def _names_in(function: Any) -> frozenset[str]:
    return frozenset(function.__code__.co_names)


class TrackedModule(Audience):
    """Tracks the functions of `random` or `numpy.random`.

    Its functions are also replaced where the user's modules have imported them by name.
    """

    def __init__(self, module: Any, generator: TrackedGenerator) -> None:
        super().__init__()
        self._module, self._generator = module, generator
        self._importers: dict[int, Namespace] = {}
        self._methods: list[TrackedMethod] = []
        self.adopt(generator)

    def include(self, namespaces: Iterable[Namespace]) -> None:
        """Replace its functions in these namespaces too."""
        new = {
            id(namespace): namespace
            for namespace in namespaces
            if id(namespace) not in self._importers
        }
        self._importers |= new
        rebind(new.values(), {id(method.plain): method for method in self._methods})

    def _install(self) -> None:
        self._methods = [self._generator.method(*function) for function in self._functions()]
        self.include([vars(self._module), *importers()])

    def _put_back(self) -> None:
        spaces = self._importers | {id(namespace): namespace for namespace in importers()}
        rebind(spaces.values(), {id(method): method.plain for method in self._methods})
        self._importers, self._methods = {}, []

    def _functions(self) -> Iterable[tuple[str, Draw]]:
        return _usual(self._module, shared_generator("random"))


class _TrackedNumpy(TrackedModule):
    """SciPy's `rvs` goes to the generator behind the module, and is given its stand-in."""

    def __init__(self) -> None:
        self._shared = shared_generator("numpy.random")
        self._stand_in, self._scipy = stand_in(self._shared), Patches()
        assert self._stand_in is not None
        super().__init__(np.random, self._stand_in.tracked)

    def _install(self) -> None:
        super()._install()
        self._lead_scipy()

    def _put_back(self) -> None:
        super()._put_back()
        self._scipy.__exit__()

    def _functions(self) -> Iterable[tuple[str, Draw]]:
        functions = ((name, untracked(getattr(np.random, name, None))) for name in LEGACY)
        return [
            function
            for function in functions
            if getattr(function[1], "__self__", None) is self._shared
        ]

    def _lead_scipy(self) -> None:
        def led(plain: Draw) -> Draw:
            @functools.wraps(plain)
            def rvs(law: Any, *args: Any, **kwargs: Any) -> Any:
                if kwargs.get("random_state") is None and law.random_state is self._shared:
                    kwargs["random_state"] = self._stand_in
                return plain(law, *args, **kwargs)

            return rvs

        for name in "rv_continuous", "rv_discrete":
            if kind := getattr(sys.modules.get("scipy.stats"), name, None):
                self._scipy.set(kind, "rvs", led(kind.rvs))


MODULES: dict[Any, TrackedModule] = {
    random: TrackedModule(random, TrackedGenerator(shared_generator("random"), PYTHON)),
    np.random: _TrackedNumpy(),
}
