"""Reading a model's state at even steps of its clock, with no event of our own."""

import hashlib
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simstop.data.timeline import as_float
from simstop.outputs.course import step_for
from simstop.stats import Floats


class ClockReader:
    """Keeps at most so many readings: as the run goes on, its step grows and some are dropped.

    A reading at a time is of the state after the model's events then.
    """

    def __init__(self, env: Any, most: int, seed: str | None = None) -> None:
        """With a `seed`, the readings start at a random part of a step. Their mean then has no
        bias, whatever timers the model has."""
        self.start, self.step, self.offset = as_float(env.now), 0.0, 0.0
        self._env, self._most, self._due = env, most, self.start
        self._seed = seed
        self._readers: list[Callable[[], Sequence[float]]] = []
        self._rows: list[list[Sequence[float]]] = []
        self._span, self._end, self._last = 0.0, self.start, list[Sequence[float]]()
        queue, step = env._queue, env.step

        def watched_step() -> None:
            if queue and queue[0][0] > self._due:  # `peek` would add a call to every event
                self._read_until(float(queue[0][0]))
            step()

        env.step = watched_step

    def add(self, read: Callable[[], Sequence[float]]) -> int:
        """Read these numbers too, from now on. Returns the key for `readings`."""
        self._readers.append(read)
        return len(self._readers) - 1

    def expect(self, end: float) -> None:
        """The run will last until then, so finer readings would only be dropped."""
        if end < math.inf:
            self._span = max(self._span, end - self.start)

    def close(self) -> None:
        """Take the readings up to now. The run may still go on."""
        now = self._end = as_float(self._env.now)
        self._read_until(now + 1e-9 * (now - self.start))
        self._last = [read() for read in self._readers]

    def readings(self, key: int) -> Floats:
        """A row for each time, and a last one from `close`. Before it was added, it is NaN."""
        gap = [math.nan] * len(self._last[key])
        rows = [row[key] if key < len(row) else gap for row in (*self._rows, self._last)]
        return np.fromiter(itertools.chain.from_iterable(rows), float).reshape(len(rows), -1)

    def by_stretch(self, readings: Floats) -> Floats:
        """Of running totals, those at the end of each step, and of any part of one at the end."""
        ends_on_a_step = self._end - self.start <= self.step * (len(self._rows) - 1) * (1 + 1e-9)
        return readings[1 : len(readings) - (ends_on_a_step and len(readings) > 2)]

    def _read_until(self, time: float) -> None:
        if not 0 < (span := time - self.start) < math.inf:
            return
        if span > self.step * self._most * (1 + 1e-8):
            self._widen(step_for(max(span / (1 + 1e-8), self._span), self._most))
        if (count := math.ceil((span - self.offset) / self.step - 1e-12) - len(self._rows)) > 0:
            self._rows += [[read() for read in self._readers]] * count
        self._due = self.start + self.offset + self.step * len(self._rows)

    def _widen(self, step: float) -> None:
        if self.step:
            every = round(step / self.step)
            first = int(self._chance() * every)
            self._rows, self.offset = self._rows[first::every], self.offset + first * self.step
        else:
            self.offset = self._chance() * step
        self.step = step

    def _chance(self) -> float:
        """Not from a generator, as those of a script are watched and seeded for it."""
        if self._seed is None:
            return 0.0
        digest = hashlib.blake2b(f"{self._seed} {self.step}".encode(), digest_size=6).digest()
        return int.from_bytes(digest, "big") / 2**48
