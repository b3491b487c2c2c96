"""Checking that each seed gives a run of its own, and the same one wherever it is made."""

import dataclasses
import math
import time

from simstop.experiments.models.model import RunOutput
from simstop.experiments.models.random_streams import (
    makes_a_generator,
    moves_a_kept_generator,
    repeated,
)
from simstop.experiments.replications.task import Replication, ReplicationTask
from simstop.support.errors import InputError

AUDITED = 2
_ALIKE = 5  # replications that give the same, before the cause is looked for
_MOST_COMPARED, _COMPARE_SECONDS = 8, 2.0


class SpoiledRunsError(InputError):
    """The replications so far have failed a check."""


class SeedChecks:
    """Is shown each new replication in order, and raises an error that names the likely cause."""

    def __init__(self, task: ReplicationTask, elsewhere: bool) -> None:
        """`elsewhere` says that the replications are made in other processes."""
        self._task = task
        self._again = dataclasses.replace(task, audited=())
        self._first: list[Replication] = []
        self._to_compare = _MOST_COMPARED if elsewhere else 0
        self._seconds = 0.0

    def see(self, replication: Replication) -> None:
        if len(self._first) < _ALIKE:
            self._first.append(replication)
            for position in range(len(self._task.models)):
                self._check_streams(position, [each.samples[position] for each in self._first])
        if self._to_compare:
            self._compare(replication)

    def _check_streams(self, position: int, samples: list[RunOutput]) -> None:
        model = self._task.models[position]
        streams = [sample.streams for sample in samples if sample.streams]
        values = _values(samples[0])
        alike = all(_values(sample) == values for sample in samples)
        culprit = None
        if len(samples) == len(streams) == AUDITED:
            culprit = repeated([each.at_start for each in streams])
        elif len(samples) == _ALIKE and alike and values and len(streams) == AUDITED:
            culprit = repeated([each.at_end for each in streams])
            # A rare event's 0 or 1 may well come five times.
            if culprit is None and not {value for value, _ in values.values()} <= {0, 1}:
                culprit = "" if self._ignores_its_seed_for_another(position) else None
        if culprit is not None:
            given = "its seed" if model.ends_itself else "rng"
            fault = (
                f"it calls {culprit}.seed with a fixed number, such as 42. Remove that line, as "
                "simstop seeds it for each replication"
                if culprit
                else f"it makes a generator with a fixed seed. Make each one from {given}"
            )
            raise SpoiledRunsError(
                f"{model.name} draws the same random numbers in every replication, so they would "
                f"count one run many times: {fault}"
            )

    def _ignores_its_seed_for_another(self, position: int) -> bool:
        """Whether it makes a generator, and gives the same with nothing usable for its seed."""
        first, model, runs = self._first[0], self._task.models[position], []
        task = dataclasses.replace(self._again, withholds_seed_from=position)
        made = makes_a_generator(model.function, lambda: runs.append(task.replication(first.index)))
        return made and not _difference(first, runs[0])

    def _compare(self, theirs: Replication) -> None:
        """Make it here too. Twice, as a copy of a generator agrees with it the first time."""
        started, runs = time.monotonic(), []

        def run() -> None:
            runs.append(self._again.replication(theirs.index))

        # A slow model is spared the second run, unless it has such a generator.
        has_generator = moves_a_kept_generator(run)
        if has_generator or time.monotonic() - started < _COMPARE_SECONDS:
            run()
        if any(_difference(theirs, each) for each in runs):
            runs.clear()  # another thread may have drawn from a global generator
            run()
            run()
            if difference := _difference(theirs, runs[0]) or _difference(theirs, runs[1]):
                steady = isinstance(runs[0], Replication) and not _difference(runs[0], runs[1])
                raise SpoiledRunsError(
                    f"the same seed gave one result on a worker and another here ({difference}). "
                    + (_SETTING if steady and not has_generator else _STATE)
                )
        self._seconds += time.monotonic() - started
        values = (value for each in theirs.samples for value, _ in _values(each).values())
        # Whole numbers can agree by chance.
        sure = any(value != round(value, 3) for value in values) or self._seconds > _COMPARE_SECONDS
        self._to_compare = 0 if sure else self._to_compare - 1


_SETTING = (
    "Workers import the model's module afresh, so a setting that you changed in it has probably "
    "not reached them: pass it in `parameters`"
)
_STATE = (
    "The model does not repeat itself for a seed. It probably has a module-level generator, of "
    "which each worker would replay a copy, or one with no seed, or keeps state from run to run. "
    "Make every generator from the seed or rng that it is given, or use one worker"
)


def _values(sample: RunOutput) -> dict[str, tuple[float, float]]:
    return {name: (each.value, each.weight) for name, each in sample.summaries.items() if each.n}


def _difference(theirs: Replication, ours: object) -> str:
    if not isinstance(ours, Replication):
        return "here it raised an error"
    if ours.unfinished:
        return ""
    for there, here in zip(map(_values, theirs.samples), map(_values, ours.samples), strict=False):
        for name in there | here:
            one, other = (each.get(name, (math.nan,))[0] for each in (there, here))
            if not math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-300):
                return f"{name} was {one:.6g} and {other:.6g}"
    return ""
