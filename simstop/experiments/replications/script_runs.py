"""Scripts in an experiment: their first runs wait, until it is known what their outputs are."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from simstop.experiments.replications.scenario import Scenario
from simstop.experiments.replications.task import Replication
from simstop.scripts.reading import Reading
from simstop.scripts.source.script import Script
from simstop.sim.fixed_run import Summary
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError


class ScriptRuns:
    def __init__(self, scenarios: Sequence[Scenario], goal: Goal) -> None:
        self.repeat: Replication | None = None
        self._goal = goal
        self._waiting: dict[Scenario, list[Replication]] = {each: [] for each in scenarios}
        self._readings: dict[Script | None, Reading] = {}

    @property
    def are_waiting(self) -> bool:
        return any(self._waiting.values())

    def add(self, scenario: Scenario, replication: Replication) -> None:
        if self._waiting:
            self._waiting[scenario].append(replication)
            return
        for model, sample in zip(scenario.models, replication.samples, strict=True):
            if model.script and sample.script:
                for name, each in (
                    self._readings[model.script].values(sample.script, scenario).items()
                ):
                    count = int(each.value is not None)
                    sample.summaries[name] = Summary(
                        each.value or 0.0,
                        count if each.weight is None else each.weight,
                        count,
                        0,
                        self._goal,
                        each.is_waited_for,
                        pools_runs=each.weight is not None,
                        asked=False,
                        rounding=each.rounding,
                        backlog=each.backlog,
                        fault=each.fault,
                    )
                ran = sample.script.environments or any(
                    each.numbers for each in sample.script.lines
                )
                if not (ran and sample.summaries) and not scenario.record.count:
                    raise _no_outputs(model.script, sample.script.environments)
        scenario.record.add(replication)

    def have_no_chance(self) -> bool:
        """Going by the runs that wait, if every model is a script."""
        scripts = all(model.script for each in self._waiting for model in each.models)
        runs = [s.script for each in self._waiting.values() for r in each for s in r.samples]
        if not (scripts and self.repeat and runs) or any(run and run.drew for run in runs):
            return False
        return not any(reading.has_chance for reading in self._read().values())

    def release(self, begin: Callable[[Scenario, int | None], None]) -> None:
        """Record the runs that wait, after calling `begin` with the fewest runs that will do."""
        self._readings, waiting, self._waiting = self._read(), self._waiting, {}
        for scenario, replications in waiting.items():
            found = [self._readings.get(model.script) for model in scenario.models]
            readings, fewest = (
                [*filter(None, found)],
                [each.fewest if each else None for each in found],
            )
            begin(scenario, max(filter(None, fewest)) if all(fewest) else None)
            scenario.notes = [*dict.fromkeys(note for each in readings for note in each.notes())]
            if readings and not found[1:]:
                scenario.summary = functools.partial(readings[0].summary, scenario)
            for replication in replications:
                self.add(scenario, replication)
            scenario.record.check_names()

    def _read(self) -> dict[Script | None, Reading]:
        runs: dict[Script, list[list[Any]]] = {}
        repeats: dict[Script, Any] = {}
        for scenario, replications in self._waiting.items():
            for at, model in enumerate(scenario.models):
                if model.script and replications:
                    runs.setdefault(model.script, []).append(
                        [each.samples[at].script for each in replications]
                    )
                    repeats.setdefault(model.script, self.repeat and self.repeat.samples[at].script)
        return {script: Reading(script, each, repeats[script]) for script, each in runs.items()}


def _no_outputs(script: Script, environments: int) -> InputError:
    if environments:
        return InputError(
            f"{script.name} prints no number outside its trace, collects none, and has no "
            "Resource, Store or Container: print its results at its end"
        )
    return InputError(
        f"{script.name} ended without calling env.run, and printed no number. If it only defines a "
        f"model, name the function in that file too: {script.name}:callable"
    )
