"""Mixing each seed that a script sets with that of the run."""

import collections
import datetime
import enum
import hashlib
import numbers
import os
import random
import sys
import time
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from simstop.scripts.running.streams import RANDOM_STATE, SEED_SEQUENCE, SeededStreams, set_seed
from simstop.support.generators import SHARED_GENERATORS, generators_since, patch_makers, state_of
from simstop.support.patches import Namespace, PassesForItsBase, Patches

MADE_UP_TIME = 3_217_654_321.123
"""What a script's clocks show in a run that is to repeat another."""

_BIT_GENERATORS = "MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64"
_READY_MADE = np.random.BitGenerator, np.random.Generator, RANDOM_STATE
_BETWEEN = __name__, "random", Patches.__module__, "simstop.sim.tracking.groups"
_NEAR = 1e-5  # some hours: a seed that near to the time of day was read from the clock
_MOST_CALLS = 3  # of env.run that are looked at: with more, the script is stepping


class Seeding(enum.Enum):
    """How the draws of a run depend on its seed."""

    ALL_MIXED = enum.auto()
    """Every draw does."""
    SEEDED_SETUP_KEPT = enum.auto()
    """Before the clock starts, a generator that the script has seeded draws as under `python`."""
    FIXED_SETUP = enum.auto()
    """As that, and any other generator also draws the same there in every run."""
    ALIKE = enum.auto()
    """Every environment gets the same draws, whatever seeds the script gives it."""


class Seeds:
    """Equal seeds stay equal, and different ones different. No seed at all stands for a new one."""

    def __init__(self) -> None:
        self._in_libraries: list[tuple[Any, str]] = []
        self._calls: int
        self._children: int
        self._has_started: bool
        self._reset("", Seeding.ALL_MIXED, lambda: False)

    def install(self, patches: Patches) -> None:
        seeds, plain_seed, numpy_seed = self, random.Random.seed, np.random.seed

        def seed(self: random.Random, a: Any = None, version: int = 2) -> None:
            seeds.reseed(self, a, lambda: plain_seed(self, a, version))

        def seed_shared(plain: Any, a: Any = None, version: int = 2, *, seed: Any = None) -> None:
            name, given = (
                "numpy.random" if plain is numpy_seed else "random",
                seed if a is None else a,
            )
            self.reseed(SHARED_GENERATORS[name], given, lambda: plain(given))

        def system(plain: Any, size: int) -> Any:
            self._may_have_drawn = True
            return plain(size)

        patches.wrap({random.seed: seed_shared, numpy_seed: seed_shared, os.urandom: system})
        patches.set(random.Random, "seed", seed)
        patches.set(np.random, "RandomState", self._random_state())
        patch_makers(patches, {"default_rng": self._make}, _library_globals)
        classes = dict.fromkeys(_BIT_GENERATORS, self._make) | {"SeedSequence": self._make_sequence}
        patch_makers(patches, classes, list)  # a library may need NumPy's own, as for a pickle
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(before=self.new_child, after_in_child=self._after_fork)

    def find_those_of_libraries(self) -> None:
        """Find the generators that libraries have made, which would be the same in each run."""
        known = {id(one) for one in (*SHARED_GENERATORS.values(), *dict(self._in_libraries))}
        found = (generator for generator in generators_since(None) if id(generator) not in known)
        self._in_libraries += [(generator, state_of(generator)) for generator in found]

    def begin(
        self,
        run: str,
        seeding: Seeding,
        in_event: Callable[[], bool],
        child: tuple[int, ...] = (),
    ) -> None:
        """Seed a run, for whose seed and number `run` stands. A `child` has chance of its own."""
        self._reset(run, seeding, in_event)
        self.child = child
        for generator, key in self._in_libraries:
            set_seed(generator, self._hashed("library", key))
        for name in SHARED_GENERATORS:
            self._seed_shared(name)

    @property
    def drew(self) -> bool:
        """Whether the run may have drawn any random number."""
        return self._may_have_drawn or self.streams.has_drawn

    def reseed(self, generator: Any, given: Any, as_python: Callable[[], object]) -> None:
        """Seed a generator for which the script has `given` a seed, or None."""
        self.streams.before_seeding(generator)
        frame = _callers_frame()
        seed, is_kept = self._mixed(given, frame), self._keeps(given)
        if is_kept and _is_a_number_of_its_own(given):
            as_python()
        else:
            set_seed(generator, self._fixed(frame) if is_kept else seed)
        self.streams.follow(generator, seed, frame.f_lineno, is_kept)

    def new_child(self) -> tuple[int, ...]:
        """The number of a child process that is being started."""
        self._children, self._may_have_drawn = self._children + 1, True
        return (*self.child, self._children)

    # What the script's environments do

    def environment_made(self) -> None:
        if self._seeding is Seeding.ALIKE:
            self.streams.restart()

    def clock_starts(self, is_first_call: bool) -> None:
        """From here on, every draw depends on the run's seed."""
        self._calls = 1 if is_first_call else self._calls + 1
        kept = self.streams.kept
        if not self._has_started:
            self._has_started, self.drew_in_setup = True, self.streams.has_drawn
            self.kept_draws = any(stream.has_moved for stream in kept)
        if any(_has_spawned(stream.generator) for stream in kept):
            self._mix_spawned()
        self.streams.restart(None if self._seeding is Seeding.ALIKE and is_first_call else kept)
        if self._calls <= _MOST_CALLS:
            self.streams.clock_starts()

    def clock_stops(self) -> None:
        if self._calls <= _MOST_CALLS:
            self.streams.clock_stops()
            self.environment_made()

    # Seeds

    def _reset(self, run: str, seeding: Seeding, in_event: Callable[[], bool]) -> None:
        self._run, self._seeding, self._in_event = run, seeding, in_event
        self.streams, self.child = SeededStreams(), ()
        self.given: set[object] = set()
        """The seeds that the script has set."""
        self.drew_in_setup = self.kept_draws = False
        """Whether it drew before its first clock started, and whether that was kept."""
        self._may_have_drawn = self._has_started = False
        self._calls = self._children = 0
        self._unseeded: collections.Counter[object] = collections.Counter()
        self._clocks: dict[object, int] = {}
        self._given_out: set[object] = set()

    def _keeps(self, given: Any) -> bool:
        """Whether a generator that is seeded now is to draw the same in every run, for a while."""
        if self._seeding in (Seeding.ALL_MIXED, Seeding.ALIKE) or self._in_event():
            return False
        if _is_a_number_of_its_own(given):
            return _canonical(given) not in self._given_out
        return self._seeding is Seeding.FIXED_SETUP and not self._has_started

    def _mixed(self, given: Any, frame: types.FrameType) -> int:
        place = frame.f_code.co_name, frame.f_lineno
        if given is not None:
            self.given.add(key := _canonical(given))
        if self._seeding is Seeding.ALIKE:
            return self._hashed(place, frame.f_lasti)
        if given is None:
            # By its place, so that a generator which is made in only some runs shifts no other.
            self._unseeded[place] += 1
            return self._hashed("unseeded", (*place, False), self._unseeded[place], *self.child)
        if key in self._given_out:
            return int(key)
        if _is_time_of_day(given):
            key = "clock", self._clocks.setdefault(key, len(self._clocks))
        return self._hashed(key)

    def _hashed(self, *key: object) -> int:
        self._given_out.add(seed := _digest(self._run, key))
        return seed

    def _fixed(self, frame: types.FrameType) -> int:
        """A seed for the setup's sake, which is the same in every run."""
        place = frame.f_code.co_name, frame.f_lineno
        return _digest(place, self._unseeded[place], self.child)

    def _seed_shared(self, name: str) -> None:
        child = () if self._seeding is Seeding.ALIKE else self.child
        generator, seed = SHARED_GENERATORS[name], self._hashed("shared", name, *child)
        is_kept = self._keeps(None)
        set_seed(generator, _digest(name, child) if is_kept else seed)
        self.streams.follow(generator, seed, is_kept=is_kept)

    def _after_fork(self) -> None:
        """As under `python`, a forked child has a new `random`, and a copy of all else."""
        self.child, self._children = (*self.child, self._children), 0
        self._seed_shared("random")

    # Stand-ins for NumPy's makers

    def _make(self, plain: Any, /, seed: Any = None, *args: Any, **kwargs: Any) -> Any:
        self._may_have_drawn = True  # what it spawns cannot be followed
        frame = _callers_frame()
        if kwargs.get("key") is not None:  # Philox's other way of being seeded
            return plain(seed, *args, **kwargs | {"key": self._mixed(kwargs["key"], frame)})
        if isinstance(seed, _READY_MADE):
            return plain(seed, *args, **kwargs)
        is_sequence = isinstance(seed, SEED_SEQUENCE)
        given = seed.entropy if is_sequence else seed
        mixed: Any = self._mixed(given, frame)
        if is_sequence and self._seeding is not Seeding.ALIKE:
            mixed = seed if mixed == given else SEED_SEQUENCE(mixed, spawn_key=seed.spawn_key)
        is_kept = self._keeps(given)
        own = seed if _is_a_number_of_its_own(given) else self._fixed(frame)
        made = plain(own if is_kept else mixed, *args, **kwargs)
        self.streams.follow(made, mixed, frame.f_lineno, is_kept)
        return made

    def _make_sequence(self, plain: Any, /, entropy: Any = None, **kwargs: Any) -> Any:
        """One that is kept for the setup is mixed when a generator is made from it."""
        self._may_have_drawn, frame = True, _callers_frame()
        mixed = self._mixed(entropy, frame)
        own = entropy if _is_a_number_of_its_own(entropy) else self._fixed(frame)
        return plain(own if self._keeps(entropy) else mixed, **kwargs)

    def _mix_spawned(self) -> None:
        """Find the generators that kept ones have spawned, of which no maker has been told."""
        kept = (_sequence_of(stream.generator) for stream in self.streams.kept)
        entropies = [_canonical(sequence.entropy) for sequence in kept if sequence]
        for generator in generators_since(None):
            sequence = _sequence_of(generator)
            if (
                sequence
                and sequence.spawn_key
                and (key := _canonical(sequence.entropy)) in entropies
            ):
                set_seed(generator, SEED_SEQUENCE(self._hashed(key), spawn_key=sequence.spawn_key))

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
                seeds.reseed(self, seed, lambda: RANDOM_STATE.seed(self, seed))

        return RandomState


def _callers_frame() -> types.FrameType:
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__") in _BETWEEN:
        frame = frame.f_back
    return frame


def _digest(*key: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(key).encode(), digest_size=16).digest(), "little")


def _library_globals() -> list[Namespace]:
    modules = [module for name, module in sys.modules.items() if not name.startswith("numpy.")]
    return [vars(module) for module in modules if type(module) is types.ModuleType]


def _sequence_of(generator: Any) -> Any:
    return getattr(getattr(generator, "bit_generator", generator), "seed_seq", None)


def _has_spawned(generator: Any) -> bool:
    return bool(getattr(_sequence_of(generator), "n_children_spawned", 0))


def _canonical(seed: Any) -> Any:
    """A key that seeds share if a generator takes them for the same, such as 42, 42.0 and [42]."""
    if isinstance(seed, list | tuple | range | np.ndarray):
        parts = tuple(map(_canonical, np.ravel(seed) if isinstance(seed, np.ndarray) else seed))
        return parts[0] if len(parts) == 1 else parts
    if isinstance(seed, numbers.Real):
        return int(seed) if seed % 1 == 0 else float(seed)  # type: ignore[call-overload]
    return repr(seed)


def _is_a_number_of_its_own(seed: Any) -> bool:
    """Whether the script would draw the same with it every time."""
    return seed is not None and not _is_time_of_day(seed)


def _is_time_of_day(seed: Any) -> bool:
    if isinstance(seed, numbers.Real) and 1e9 < float(seed) < 1e20:
        times = (now * scale for now in (time.time(), MADE_UP_TIME) for scale in (1, 1e3, 1e6, 1e9))
        return any(abs(float(seed) / reading - 1) < _NEAR for reading in times)
    return isinstance(seed, datetime.datetime)
