"""Mixing each seed that a script sets with that of the run."""

import collections
import datetime
import hashlib
import numbers
import os
import random
import sys
import time
import types
from typing import Any

import numpy as np

from simstop.support.generators import SHARED_GENERATORS, generators_since, patch_makers, state_of
from simstop.support.patches import Namespace, PassesForItsBase, Patches

MADE_UP_TIME = 3_217_654_321.123
"""What a script's clocks show in a run that is to repeat another."""

_BIT_GENERATORS = "MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64"
_RANDOM_STATE = np.random.RandomState
_PASSED_ON = np.random.SeedSequence, np.random.BitGenerator, np.random.Generator, _RANDOM_STATE
_NEAR = 1e-5  # some hours: a seed that near to the time of day was read from the clock
_MOST_FOLLOWED = 32


class Seeds:
    """Equal seeds stay equal, and different ones different. No seed at all stands for a new one."""

    def __init__(self) -> None:
        self._in_libraries: list[tuple[Any, str]] = []
        self._child: tuple[int, ...] = ()
        self._plain_seed, self._process = random.Random.seed, os.getpid()
        self._reset("")

    def install(self, patches: Patches) -> None:
        seeds = self

        def seed(self: random.Random, a: Any = None, version: int = 2) -> None:
            seeds.reseed(self, seeds.mixed(a))

        def seed_shared(plain: Any, a: Any = None, version: int = 2, *, seed: Any = None) -> None:
            name = "numpy.random" if plain is numpy_seed else "random"
            self.reseed(SHARED_GENERATORS[name], self.mixed(seed if a is None else a))

        def system(plain: Any, size: int) -> Any:
            self._drew = True
            return plain(size)

        numpy_seed, make = np.random.seed, self._maker
        patches.wrap({random.seed: seed_shared, numpy_seed: seed_shared, os.urandom: system})
        patches.set(random.Random, "seed", seed)
        patches.set(np.random, "RandomState", self._random_state())
        patch_makers(patches, {"default_rng": make("seed")}, _library_globals)
        classes = dict.fromkeys(_BIT_GENERATORS, make("seed")) | {"SeedSequence": make("entropy")}
        patch_makers(patches, classes, list)  # a library may need NumPy's own, as for a pickle

    def find_those_of_libraries(self) -> None:
        """A generator that a library has made as it was imported would be the same in each run."""
        known = {id(each) for each in (*SHARED_GENERATORS.values(), *dict(self._in_libraries))}
        found = (generator for generator in generators_since(None) if id(generator) not in known)
        self._in_libraries += [(generator, state_of(generator)) for generator in found]

    def begin(self, run: str, child: int = 0) -> None:
        """`run` stands for its seed and its number. A `child` process has chance of its own."""
        self._reset(run)
        self._child = (child,) if child else ()
        for generator, key in self._in_libraries:
            self._set(generator, self._hashed("library", key))
        for name, generator in SHARED_GENERATORS.items():
            self.reseed(generator, self._hashed("shared", name, *self._child))

    @property
    def drew(self) -> bool:
        """Whether the run may have drawn any random number."""
        return self._drew or any(state_of(each) != state for each, state in self._made.values())

    def mixed(self, seed: Any) -> int:
        if seed is None:
            # By its place, so that a generator which is made in only some runs shifts no other.
            frame = sys._getframe(1)
            while frame.f_back and frame.f_globals.get("__name__") in _BETWEEN:
                frame = frame.f_back
            place = (
                frame.f_code.co_name,
                frame.f_lineno,
                self._process != os.getpid() and os.getpid(),
            )
            self._unseeded[place] += 1
            return self._hashed("unseeded", place, self._unseeded[place], *self._child)
        self.were_set, key = True, _canonical(seed)
        if key in self._given_out:
            return int(key)
        if _is_time_of_day(seed):
            key = "clock", self._clocks.setdefault(key, len(self._clocks))
        return self._hashed(key)

    def reseed(self, generator: Any, seed: int) -> None:
        if id(generator) in self._made:
            self._drew |= state_of(generator) != self._made[id(generator)][1]
        self._set(generator, seed)
        self._follow(generator)

    def _reset(self, run: str) -> None:
        self.were_set = self._drew = False
        self._run, self._process = run, os.getpid()
        self._unseeded: collections.Counter[object] = collections.Counter()
        self._clocks: dict[object, int] = {}
        self._given_out: set[object] = set()
        self._made: dict[int, tuple[Any, str]] = {}

    def _hashed(self, *key: object) -> int:
        digest = hashlib.blake2b(repr((self._run, key)).encode(), digest_size=16).digest()
        self._given_out.add(seed := int.from_bytes(digest, "little"))
        return seed

    def _set(self, generator: Any, seed: int) -> None:
        if isinstance(generator, random.Random):
            self._plain_seed(generator, seed)
        elif isinstance(generator, _RANDOM_STATE):
            _RANDOM_STATE.seed(generator, _words(seed))
        else:
            generator.bit_generator.state = type(generator.bit_generator)(seed).state

    def _follow(self, generator: Any) -> None:
        self._drew |= len(self._made) >= _MOST_FOLLOWED
        if not self._drew:
            self._made[id(generator)] = generator, state_of(generator)

    def _maker(self, keyword: str) -> Any:
        def make(plain: Any, /, *args: Any, **kwargs: Any) -> Any:
            seed = args[0] if args else kwargs.pop(keyword, None)
            if kwargs.get("key") is not None:  # Philox's other way of being seeded
                kwargs["key"] = self.mixed(kwargs["key"])
            elif not isinstance(seed, _PASSED_ON):
                seed = self.mixed(seed)
            self._drew = True  # what it spawns cannot be followed
            return plain(seed, *args[1:], **kwargs)

        return make

    def _random_state(self) -> type:
        seeds = self

        class RandomState(np.random.RandomState, metaclass=PassesForItsBase):
            stands_for = np.random.RandomState

            def __init__(self, seed: Any = None) -> None:
                is_made = isinstance(seed, np.random.BitGenerator)
                super().__init__(seed if is_made else 0)
                if not is_made:
                    self.seed(seed)

            def seed(self, seed: Any = None) -> None:
                seeds.reseed(self, seeds.mixed(seed))

        return RandomState


_BETWEEN = __name__, "random", Patches.__module__, "simstop.sim.tracking.groups"


def _library_globals() -> list[Namespace]:
    modules = [module for name, module in sys.modules.items() if not name.startswith("numpy.")]
    return [vars(module) for module in modules if type(module) is types.ModuleType]


def _words(seed: int) -> list[int]:
    """With one more than the seed has, or NumPy would draw just what `random` does from it."""
    return [seed >> shift & 0xFFFFFFFF for shift in range(0, 160, 32)]


def _canonical(seed: Any) -> Any:
    """The same for seeds that a generator takes for the same, such as 42, 42.0 and [42]."""
    if isinstance(seed, list | tuple | range | np.ndarray):
        parts = tuple(map(_canonical, np.ravel(seed) if isinstance(seed, np.ndarray) else seed))
        return parts[0] if len(parts) == 1 else parts
    if isinstance(seed, numbers.Real):
        return int(seed) if seed % 1 == 0 else float(seed)  # type: ignore[call-overload]
    return repr(seed)


def _is_time_of_day(seed: Any) -> bool:
    if isinstance(seed, numbers.Real) and 1e9 < float(seed) < 1e20:
        times = (now * scale for now in (time.time(), MADE_UP_TIME) for scale in (1, 1e3, 1e6, 1e9))
        return any(abs(float(seed) / each - 1) < _NEAR for each in times)
    return isinstance(seed, datetime.datetime)
