"""Scripts in an experiment: their first runs wait, until it is known what their outputs are."""

import functools
from collections.abc import Iterator, Sequence

from simstop.experiments.models.model import RunOutput
from simstop.experiments.replications.recorder import RecordKeeper, Restart
from simstop.experiments.replications.scenario import Scenario
from simstop.experiments.replications.task import Replication
from simstop.scripts.one_run import ScriptRun
from simstop.scripts.reading import FIRST_RUNS, Reading
from simstop.scripts.source.script import Script
from simstop.stopping.endings import Ending
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError

_NO_CHANCE = Ending("constant", "the script draws no random numbers")


class ScriptRecordKeeper(RecordKeeper):
    wants_repeat = True

    def __init__(self, scenarios: Sequence[Scenario], goal: Goal, restart: Restart) -> None:
        super().__init__(scenarios, goal, restart)
        self._repeat: Replication | None = None
        self._waiting: dict[Scenario, list[Replication]] = {scenario: [] for scenario in scenarios}
        self._readings: dict[Script | None, Reading] = {}

    def add(self, scenario: Scenario, replication: Replication) -> None:
        if self._waiting:
            self._waiting[scenario].append(replication)
            return
        for script, sample, run in _script_runs(scenario, replication):
            sample.summaries |= self._readings[script].summaries(run, scenario, self._goal)
            has_run = run.environments or any(line.numbers for line in run.lines)
            if not (has_run and sample.summaries) and not scenario.record.count:
                raise _no_outputs(script, run.environments)
        scenario.record.add(replication)

    def add_repeat(self, repeat: Replication) -> None:
        self._repeat = repeat

    def ending(self) -> Ending | None:
        """If every model is a script with no chance in it, going by the runs that wait."""
        waiting = (replication for runs in self._waiting.values() for replication in runs)
        runs = [sample.raw for replication in waiting for sample in replication.samples]
        is_fixed = all(isinstance(run, ScriptRun) and not run.drew for run in runs)
        if not (self._repeat and runs and is_fixed):
            return None
        return None if any(reading.has_chance for reading in self._read().values()) else _NO_CHANCE

    def reach(self, count: int) -> None:
        if count == FIRST_RUNS:
            self.finish()

    def finish(self) -> None:
        if not any(self._waiting.values()):
            return
        self._readings, waiting, self._waiting = self._read(), self._waiting, {}
        for scenario, replications in waiting.items():
            found = [self._readings.get(script) for script in _scripts(scenario)]
            readings = [*filter(None, found)]
            fewest = [reading.fewest if reading else None for reading in found]
            self._restart(scenario, max(filter(None, fewest)) if all(fewest) else None)
            scenario.notes = [*dict.fromkeys(note for one in readings for note in one.notes())]
            if readings and len(found) == 1:
                scenario.summary = functools.partial(readings[0].summary, scenario)
            for replication in replications:
                self.add(scenario, replication)
            scenario.record.check_names()

    def _read(self) -> dict[Script | None, Reading]:
        runs: dict[Script, dict[object, list[ScriptRun]]] = {}
        repeats: dict[Script, ScriptRun] = {}
        for scenario, replications in self._waiting.items():
            for replication in replications:
                for at, (script, _, run) in enumerate(_script_runs(scenario, replication)):
                    runs.setdefault(script, {}).setdefault((scenario, at), []).append(run)
            if replications and self._repeat:
                for script, _, run in _script_runs(scenario, self._repeat):
                    repeats.setdefault(script, run)
        return {
            script: Reading(script, [*by_model.values()], repeats.get(script))
            for script, by_model in runs.items()
        }


def _scripts(scenario: Scenario) -> list[Script | None]:
    """For each of its models. A script may be compared with a function."""
    return [getattr(model, "script", None) for model in scenario.models]


def _script_runs(
    scenario: Scenario, replication: Replication
) -> Iterator[tuple[Script, RunOutput, ScriptRun]]:
    for script, sample in zip(_scripts(scenario), replication.samples, strict=True):
        if script is not None and isinstance(sample.raw, ScriptRun):
            yield script, sample, sample.raw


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
