"""Checking that each seed gives a run of its own, and the same one wherever it is made."""

import dataclasses
import time

from simstop.experiments.models.model import RunOutput
from simstop.experiments.models.random_streams import (
    makes_a_generator,
    moves_a_kept_generator,
    repeated,
)
from simstop.experiments.replications.checks.repeats import Repeats, SpoiledRunsError, Values
from simstop.experiments.replications.task import Replication, ReplicationTask

AUDITED = 2  # replications whose generators are looked at: it takes two to see a repeat
_ALIKE = 5  # replications that give the same, before the cause is looked for
_MOST_COMPARED = 8  # runs of a worker's, where whole numbers could agree by chance
_COMPARE_SECONDS = 2.0  # about what the workers take to start, and so hardly felt


class SeedChecks:
    """Raises an error if the first new replications show that their seeds have no effect."""

    def __init__(self, task: ReplicationTask, elsewhere: bool) -> None:
        """`elsewhere` says that the replications are made in other processes."""
        self._task = task
        self._first: list[Replication] = []
        self._to_compare = _MOST_COMPARED if elsewhere else 0
        self._seconds = 0.0

    def see(self, replication: Replication) -> None:
        if len(self._first) < _ALIKE:
            self._first.append(replication)
            for position in range(len(self._task.models)):
                self._check_streams(position)
        if self._to_compare:
            self._compare(replication)

    def _check_streams(self, position: int) -> None:
        """Refuse a model whose generators stand at the same place in each of the first runs."""
        model = self._task.models[position]
        samples = [replication.samples[position] for replication in self._first]
        streams = [sample.streams for sample in samples if sample.streams]
        values = _measured(samples[0])
        alike = all(_measured(sample) == values for sample in samples)
        culprit = None
        if len(samples) == len(streams) == AUDITED:
            culprit = repeated([stream.at_start for stream in streams])
        elif len(samples) == _ALIKE and alike and values and len(streams) == AUDITED:
            culprit = repeated([stream.at_end for stream in streams])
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
        first, model = self._first[0], self._task.models[position]
        unseeded = Repeats(
            dataclasses.replace(self._task, withholds_seed_from=position), first.index
        )
        if not makes_a_generator(model.function, unseeded.make) or unseeded.has_failed:
            return False
        return not any(Values.of(first).differing(values) for values in unseeded.made)

    def _compare(self, replication: Replication) -> None:
        """Make a worker's run here too: twice, as a copy of a generator agrees the first time."""
        started, theirs = time.monotonic(), Values.of(replication)
        here = Repeats(self._task, replication.index)
        has_generator = moves_a_kept_generator(here.make)
        # A slow model is spared the second run, unless it keeps a generator.
        if not here.has_failed and (has_generator or time.monotonic() - started < _COMPARE_SECONDS):
            here.make()
        if _difference(theirs, here):
            # Try afresh, as another thread may have drawn from a global generator.
            here = Repeats(self._task, replication.index)
            if here.make() is not None:
                here.make()
            if difference := _difference(theirs, here):
                is_repeatable = bool(here.made) and not _difference(here.made[0], here)
                raise SpoiledRunsError(
                    f"the same seed gave one result on a worker and another here ({difference}). "
                    + (_SETTING if is_repeatable and not has_generator else _STATE)
                )
        self._seconds += time.monotonic() - started
        could_be_chance = all(value == round(value, 3) for value in theirs.values())
        is_done = not could_be_chance or self._seconds > _COMPARE_SECONDS
        self._to_compare = 0 if is_done else self._to_compare - 1


_SETTING = (
    "Workers import the model's module afresh, so a setting that you changed in it has probably "
    "not reached them: pass it in `parameters`"
)
_STATE = (
    "The model does not repeat itself for a seed. It probably has a module-level generator, of "
    "which each worker would replay a copy, or one with no seed, or keeps state from run to run. "
    "Make every generator from the seed or rng that it is given, or use one worker"
)


def _measured(sample: RunOutput) -> dict[str, tuple[float, float]]:
    """The value and the weight of each output that had data."""
    measured = sample.measurements.items()
    return {name: (found.value, found.weight) for name, found in measured if found.n}


def _difference(theirs: Values, here: Repeats) -> str:
    """How the repeats differ from a run made elsewhere, in words, if they do."""
    for ours in here.made:
        for key in theirs.differing(ours):
            return f"{key[1]} was {theirs.in_words(key)} and {ours.in_words(key)}"
    return "here it raised an error" if here.has_failed else ""
