"""Catching a model that keeps something from one run to the next."""

import math
import time
from collections.abc import Sized
from typing import Any

import numpy as np

from simstop.experiments.models import Model
from simstop.experiments.replications.checks import repeats
from simstop.experiments.replications.checks.repeats import Key, Repeats, SpoiledRunsError, Values
from simstop.experiments.replications.scenario import Scenario
from simstop.experiments.replications.task import ReplicationTask
from simstop.stats import Floats
from simstop.stats.pooling import FEWEST
from simstop.stats.run_order import chance_of_one_way, depends_on_order
from simstop.support.digests import digest
from simstop.support.errors import InputError
from simstop.support.parts_of_code import is_plain_object, parts_of
from simstop.support.words import listed

_FIRST_LOOK, _LOOK_STEP = 32, 16  # runs, and times as many: the repeats then cost 3% at most
_MOST_REPEATS = 20  # enough to tell a value that sticks from one that half of all runs give
_MOST_NAMED = 3
_CLOCK_UNITS = 1, 1e3, 1e6, 1e9  # to the second: Python's clocks come in all four
_INSTANT = 1e-3  # seconds: a shorter time goes by the clock's steps
_OF_THE_RUN = 0.3, 1.1  # the shares of a run's real time that its own stopwatch may show


class CarryOverError(SpoiledRunsError):
    """The model keeps state, so the replications of an earlier call are spoiled too."""


class CarryOverCheck:
    """Makes the first run again. A model that then gives the same has kept nothing.

    One that gives something else may only be ignoring its seed, or timing itself. It is refused if
    that one seed's results then drift or stick, or if all the results depend on their order.
    """

    def __init__(self, task: ReplicationTask, scenario: Scenario, looks_early: bool) -> None:
        self._task, self._scenario = task, scenario
        self._next_look = _FIRST_LOOK if looks_early else math.inf
        self._looked_at = 0
        self._random: set[Key] = set()
        """The outputs that the seed does not decide."""
        self._clocks: set[Key] = set()

    def review(self, is_last: bool) -> None:
        count = self._scenario.record.count
        if count < max(FEWEST, self._looked_at + 1) or not (is_last or count >= self._next_look):
            return
        self._looked_at, self._next_look = count, max(self._next_look, count * _LOOK_STEP)
        try:
            for model in self._task.models:
                model.check_parameters_kept()
        except InputError as error:
            raise CarryOverError(str(error)) from None
        series = self._scenario.record.series()
        if series.keys() - self._random:
            self._repeat(0, series)
        ordered = [
            key for key, values in series.items() if depends_on_order(values[~np.isnan(values)])
        ]
        if set(ordered) - self._random:  # the first run may have agreed by chance
            self._repeat(count // 2, series)
        for key in ordered:
            if key in self._random - self._clocks and not repeats.is_of_the_machine(key):
                self._refuse(key, f"each run's {key[1]} depends on those of the runs before it")

    def _repeat(self, index: int, series: dict[Key, Floats]) -> None:
        """Make one run again, and find out why any of its outputs differ."""
        runs = Repeats(self._task, index)
        if (again := runs.make()) is None:
            return
        first = Values({key: float(values[index]) for key, values in series.items()})
        keys = first.differing(again, (key for key in series if key not in self._random))
        self._random |= set(keys)
        self._clocks |= {key for key in keys if _is_a_label(series[key], runs, key)}
        keys = [key for key in keys if key not in self._clocks]
        for key in _sticking_or_drifting(runs, {key: series[key] for key in keys}):
            was, now = first.in_words(key), again.in_words(key)
            self._refuse(key, f"the same seed gave {key[1]} {was} at first, and later {now}")
        # If the seed decides the other results, what is left to chance is not of the simulation.
        decided = (series[key] for key in series.keys() - self._random)
        is_seeded = any(
            repeats.has_many_digits(values[0]) and values[0] != values[1] for values in decided
        )
        self._clocks |= {
            key
            for key in keys
            if _is_a_stopwatch(runs, key) or (is_seeded and np.ptp(runs.of(key)))
        }

    def _refuse(self, key: Key, sign: str) -> None:
        model = self._task.models[key[0]]
        before = _state(model)
        Repeats(self._task, 0).make()
        after = _state(model)
        changed = [
            name for name, (_, state) in after.items() if before.get(name, (0, 0))[1] != state
        ]
        grown = [name for name in changed if after[name][0] > before.get(name, (0, ""))[0]]
        if grown:
            cause = f"{listed(grown, _MOST_NAMED)} grows with every run, and is never emptied"
        elif changed:
            cause = f"a run changes {listed(changed, _MOST_NAMED)}"
        else:
            cause = (
                "it changes a list, a total or a setting that belongs to its module, a class, an "
                "object or a default argument"
            )
        raise CarryOverError(
            f"{model.name} keeps state from run to run, so its runs are not independent ({sign}). "
            f"The likely cause: {cause}. Make all that a run changes afresh at its start"
        )


def _sticking_or_drifting(runs: Repeats, series: dict[Key, Floats]) -> list[Key]:
    """Repeat a run until some of these outputs stick or drift. `series` has every run's value."""
    again = runs.made[0]
    shares = {key: repeats.share_of(again[key], series[key]) for key in series}
    # The usual value would take very many repeats. The order shows a fault in that sooner.
    unusual = {key: share for key, share in shares.items() if share**_MOST_REPEATS < repeats.RISK}
    found = runs.lasting(again, unusual, _MOST_REPEATS)[0]
    if series and len(runs.made) < 2:
        runs.make()
    keys = [key for key in series if not repeats.is_of_the_machine(key)]
    while not found and (keys := [key for key in keys if _may_drift(runs.of(key))]):
        found = [key for key in keys if _drifts(runs.of(key), series[key])]
        if found or len(runs.made) >= _MOST_REPEATS or runs.make() is None:
            break
    return [key for key in found if not _is_an_instant(runs, key)]


def _is_a_stopwatch(runs: Repeats, key: Key) -> bool:
    """Whether it is a real time. Those depend on their order, as a machine's load changes."""
    least, most = _OF_THE_RUN
    in_units = (runs.of(key) / np.array(runs.seconds) / unit for unit in _CLOCK_UNITS)
    is_the_runs_time = any(((shares > least) & (shares < most)).all() for shares in in_units)
    return is_the_runs_time or _is_an_instant(runs, key)


def _is_an_instant(runs: Repeats, key: Key) -> bool:
    """Whether it may be a very short real time, which falls as the machine's caches fill."""
    values = runs.of(key)
    return bool(((values > 0) & (values < np.minimum(runs.seconds, _INSTANT))).all())


def _may_drift(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _drifts(again: Floats, earlier: Floats) -> bool:
    """Whether one seed's results go one way, or come to rest on a value that no other run gave."""
    rests = len(again) > 3 and repeats.is_same(again[-1], again[-3])
    is_own = rests and repeats.share_of(float(again[-1]), earlier) <= repeats.UNIQUE
    return is_own or chance_of_one_way(again) < repeats.RISK


def _is_a_label(values: Floats, runs: Repeats, key: Key) -> bool:
    """Whether it is the run's own number, or the time. Saved runs are old, so the repeat tells."""
    steps, last = np.diff(values), runs.of(key)[-1] / np.array(_CLOCK_UNITS)
    is_count = np.median(steps) == 1 and (steps >= 1).all()
    is_date = np.isclose(last, time.time(), rtol=1e-2).any()
    # A running total may well be near the machine's uptime, so that must fit closely.
    ages = np.subtract.outer([time.monotonic(), time.perf_counter()], last)
    is_uptime = ((ages >= 0) & (ages <= runs.seconds[-1] + 1)).any()
    return bool(is_count or ((steps >= 0).all() and (is_date or is_uptime)))


def _state(model: Model) -> dict[str, tuple[int, str]]:
    """The size and the digest of each value that the model names."""
    parts: dict[str, Any] = parts_of(model.function)
    return {
        name.rstrip("'"): (len(value) if isinstance(value, Sized) else 0, digest(value))
        for name, value in parts.items()
        if not (callable(value) or is_plain_object(value) or getattr(value, "ndim", 1) == 0)
    }
