"""Making a replication again, and telling a changed result from one that is just random.

Every check in this folder rests on this: with the same seed, a sound model gives the same.
"""

import math
import re
import time
from collections.abc import Iterable, Mapping

import numpy as np

from simstop.experiments.replications.task import Replication, ReplicationTask, is_finished
from simstop.experiments.workers.pool import Failure
from simstop.stats import Floats
from simstop.support.errors import InputError

RISK = 1e-5
"""The chance of taking luck for a fault, in one test of one output. A model may have hundreds."""
UNIQUE = 1e-3
"""The most chance that is allowed to a value which no two runs have shared: even a stopwatch goes
by steps."""

_FEW = 20  # values, none alike, which show that the output does not go by steps
_FEWEST_REPEATS, _LONGEST_SECONDS = 8, 5.0  # after both, a check has cost the user enough
_OF_THE_MACHINE = re.compile(
    r"(?i)elapsed|run.?time|timestamp|memory|^sec(ond)?s$"
    r"|(^|[^a-z])(wall|cpu.?(time|sec)|exec|comput|took|rss|pid)"
)

Key = tuple[int, str]
"""A model's position, and the name of an output."""


class SpoiledRunsError(InputError):
    """The replications so far have failed a check."""


class Values(dict[Key, float]):
    """The numbers that one replication gave. One that it did not give is NaN."""

    def __missing__(self, key: Key) -> float:
        return math.nan

    @classmethod
    def of(cls, replication: Replication, raw: bool = False) -> "Values":
        """Read a replication. With `raw`, a model that learns its outputs gives all its numbers."""
        values = cls()
        for position, sample in enumerate(replication.samples):
            measured = sample.measurements.items()
            numbers = {name: found.value for name, found in measured if found.weight}
            if raw and sample.raw is not None:
                numbers = sample.raw.numbers()
            values.update({(position, name): value for name, value in numbers.items()})
        return values

    def differing(self, other: "Values", keys: Iterable[Key] | None = None) -> list[Key]:
        """The outputs that differ from those of `other`, among `keys` or among all."""
        keys = {**self, **other} if keys is None else keys
        return [key for key in keys if not is_same(self[key], other[key])]

    def in_words(self, key: Key) -> str:
        return "missing" if math.isnan(self[key]) else f"{self[key]:.6g}"


class Repeats:
    """Makes one replication again in this process, as often as a check needs."""

    def __init__(self, task: ReplicationTask, index: int, raw: bool = False) -> None:
        self._task, self._index, self._raw = task, index, raw
        self.made: list[Values] = []
        self.seconds: list[float] = []
        """How long each of those took."""
        self.has_failed = False
        """Whether the last attempt raised an error."""

    def make(self) -> Values | None:
        """Make it once more. None if it failed or met a budget."""
        started = time.perf_counter()
        made = self._task.replication(self._index)
        self.has_failed = isinstance(made, Failure)
        if not is_finished(made):
            return None
        self.seconds.append(time.perf_counter() - started)
        self.made.append(Values.of(made, self._raw))
        return self.made[-1]

    def of(self, key: Key) -> Floats:
        """The value of one output in each repeat so far."""
        return np.array([values[key] for values in self.made])

    def lasting(
        self, values: Values, shares: Mapping[Key, float], most: int
    ) -> tuple[list[Key], list[Key]]:
        """Repeat until some outputs have kept their `values` for longer than chance would explain.

        Returns those, and all that have kept them so far. `shares` has, for each to be tried, the
        share of all runs with that value: how often a model that ignores its seed would give it.
        """
        # A rounded stopwatch stays the same, however often it is read.
        left = [
            key for key, share in shares.items() if share <= UNIQUE or not is_of_the_machine(key)
        ]
        started = time.monotonic()
        for count in range(1, most + 1):
            if not left or (latest := self.make()) is None:
                return [], []
            moved = values.differing(latest, left)
            left = [key for key in left if key not in moved]
            if sure := [key for key in left if shares[key] ** count < RISK]:
                return sure, left
            if count >= _FEWEST_REPEATS and time.monotonic() - started > _LONGEST_SECONDS:
                break
        return [], left


def is_same(one: float, other: float) -> bool:
    """Whether two values agree to within floating point. NaN stands for no value."""
    both_missing = math.isnan(one) and math.isnan(other)
    return both_missing or math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-300)


def share_of(value: float, values: Iterable[float]) -> float:
    """The chance that a run gives `value`, going by earlier runs. It is never taken for 0."""
    every = [float(earlier) for earlier in values]
    ties = sum(is_same(value, earlier) for earlier in every)
    known = [earlier for earlier in every if not math.isnan(earlier)]
    if ties <= 1 and has_many_digits(value) and len(set(known)) == len(known) >= _FEW:
        return UNIQUE
    return (ties + 1) / (len(every) + 2)


def has_many_digits(value: float) -> bool:
    """Whether it has so many that it does not come twice by chance."""
    return not math.isnan(value) and value != float(f"{value:.7g}")


def is_of_the_machine(key: Key) -> bool:
    """Whether its name is that of the real time, or the memory, that a run took."""
    return bool(_OF_THE_MACHINE.search(key[1]))
