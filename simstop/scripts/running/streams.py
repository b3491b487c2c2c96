"""The random generators of one run of a script: how each was seeded, and whether it has drawn."""

import collections
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstop.support.generators import SHARED_GENERATORS, state_of

SEED_SEQUENCE, RANDOM_STATE = np.random.SeedSequence, np.random.RandomState
"""NumPy's own classes, for which a script is given stand-ins."""

_PLAIN_SEED = random.Random.seed
_MOST_FOLLOWED = 64  # for each environment: a model may make a generator for every customer


@dataclass
class Stream:
    generator: Any
    seed: Any
    """What it is to be seeded with in this run."""
    line: int
    """Where the script seeded it, or 0."""
    state: str
    """Where it stood when it was last seeded."""
    is_kept: bool
    """Whether it still has the seed of the setup, which is the same in every run."""

    @property
    def has_moved(self) -> bool:
        return state_of(self.generator) != self.state

    @property
    def origin(self) -> tuple[str, str]:
        """What two streams share, if they give the same numbers."""
        engine = getattr(self.generator, "bit_generator", self.generator)
        return "Random" if isinstance(engine, random.Random) else type(engine).__name__, repr(
            self.seed
        )


class SeededStreams:
    """Follows the latest generators that a script has seeded."""

    def __init__(self) -> None:
        self._streams: dict[int, Stream] = {}
        self._new = 0
        self._has_drawn = False
        self._at_start: dict[int, str] = {}
        self.twin_lines: tuple[int, ...] = ()
        """Where two generators were seeded alike, if one model has drawn from both."""

    @property
    def has_drawn(self) -> bool:
        self._has_drawn = self._has_drawn or any(one.has_moved for one in self._streams.values())
        return self._has_drawn

    @property
    def kept(self) -> list[Stream]:
        return [stream for stream in self._streams.values() if stream.is_kept]

    def before_seeding(self, generator: Any) -> None:
        if (stream := self._streams.get(id(generator))) and not self._has_drawn:
            self._has_drawn = stream.has_moved

    def follow(self, generator: Any, seed: Any, line: int = 0, is_kept: bool = False) -> None:
        """Take note of a generator that has just been seeded."""
        self._new += id(generator) not in self._streams
        if self._new <= _MOST_FOLLOWED or is_kept or id(generator) in self._streams:
            self._streams[id(generator)] = Stream(
                generator, seed, line, state_of(generator), is_kept
            )
        else:
            self._has_drawn = True

    def restart(self, streams: list[Stream] | None = None) -> None:
        """Give these, or else all, the seeds that they are to have in this run."""
        for stream in self._streams.values() if streams is None else streams:
            self.before_seeding(stream.generator)
            set_seed(stream.generator, stream.seed)
            stream.state, stream.is_kept = state_of(stream.generator), False

    def clock_starts(self) -> None:
        """Forget the oldest generators, and note where any twins stand."""
        shared = set(map(id, SHARED_GENERATORS.values()))
        own = [key for key in self._streams if key not in shared]
        for key in own[_MOST_FOLLOWED // 2 : -_MOST_FOLLOWED]:  # the first may serve every run
            del self._streams[key]
        self._new = 0
        self._at_start = {id(one.generator): state_of(one.generator) for one in self._twins()}

    def clock_stops(self) -> None:
        """Look for twins that have both drawn since the clock started."""
        lines = collections.defaultdict(list)
        for stream in self._twins():
            if state_of(stream.generator) != self._at_start.get(id(stream.generator), stream.state):
                lines[stream.origin].append(stream.line)
        twins = next((found for found in lines.values() if found[1:]), ())
        self.twin_lines = self.twin_lines or tuple(sorted(set(twins)))

    def _twins(self) -> list[Stream]:
        origins = collections.Counter(stream.origin for stream in self._streams.values())
        return [stream for stream in self._streams.values() if origins[stream.origin] > 1]


def twins_note(script: str, lines: Sequence[int]) -> str:
    where = f"line{'s' * (len(lines) > 1)} {' and '.join(map(str, lines))}"
    return (
        f"{script} gives two generators the same seed ({where}), so they draw the same numbers, "
        "which distorts a model that uses both. Give each a seed of its own."
    )


def set_seed(generator: Any, seed: Any) -> None:
    """Seed any kind of generator in place, as if it had been made with that seed."""
    if isinstance(generator, random.Random):
        _PLAIN_SEED(generator, seed)
    elif isinstance(generator, RANDOM_STATE):
        # With one more word than the seed has, or NumPy would draw just what `random` does from it.
        RANDOM_STATE.seed(generator, [seed >> shift & 0xFFFFFFFF for shift in range(0, 160, 32)])
    else:
        engine = getattr(generator, "bit_generator", generator)
        type(engine).__init__(engine, seed)
