"""Giving each scenario its plan: from the checkpoint, from `until`, or from a pilot run."""

import contextlib
import time
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass

from simstop.experiments.replications.checkpoints.checkpoint import Checkpoint
from simstop.experiments.replications.pilots import Piloted, Pilots
from simstop.experiments.replications.plan import Plan
from simstop.experiments.replications.results.wanted import Wanted
from simstop.experiments.replications.scenario import Criterion, Scenario, end_all
from simstop.experiments.replications.settings import Settings
from simstop.experiments.workers.pool import Workers
from simstop.result import Report


@dataclass(frozen=True)
class Planner:
    """Makes the plans of an experiment's scenarios, and saves them in its checkpoint."""

    scenarios: Sequence[Scenario]
    settings: Settings
    is_steady: bool
    criterion: Criterion
    wanted: Wanted
    checkpoint: Checkpoint
    shows_progress: bool

    def plan(self, workers: Workers) -> None:
        """Plan the scenarios that have none. A pilot run is costly, so it waits for its turn."""
        due = [
            scenario
            for scenario in self.scenarios
            if scenario.plan is None and (scenario.is_open or not self.is_steady)
        ]
        saved = self.checkpoint.plans
        plans = {scenario: saved[scenario.number] for scenario in due if scenario.number in saved}
        if new := [scenario for scenario in due if scenario not in plans]:
            plans |= self._new_plans(new, workers)
        for scenario, plan in self._aligned(plans).items():
            scenario.begin(plan, self.settings, self.wanted)

    def saved_plans(self) -> dict[Scenario, Plan]:
        """The plans by which the checkpoint's replications were made."""
        saved = self.checkpoint.plans.items()
        return self._aligned({self.scenarios[number]: plan for number, plan in saved})

    def _new_plans(self, scenarios: Sequence[Scenario], workers: Workers) -> dict[Scenario, Plan]:
        plans, budget = {}, self.settings.budget
        with contextlib.closing(self._piloted(scenarios, workers)) as found:
            for scenario, (outcome, names) in zip(scenarios, found, strict=True):
                self.wanted.meet(names)
                if isinstance(outcome, Exception):
                    scenario.fail(outcome)
                elif isinstance(outcome, Report):
                    scenario.pilot = outcome
                    if any(result.status == "interrupted" for result in outcome.values()):
                        raise KeyboardInterrupt
                else:
                    plans[scenario] = outcome
                    self.checkpoint.keep_plan(scenario.number, outcome)
                if budget.is_out_of_time and scenario is not scenarios[-1]:
                    end_all(self.scenarios, budget.out_of_time)
                    return {}
        return plans

    def _piloted(
        self, scenarios: Sequence[Scenario], workers: Workers
    ) -> Generator[Piloted, None, None]:
        settings, budget = self.settings, self.settings.budget
        if not self.is_steady:
            return (Piloted(Plan(0.0, settings.until, steady=False), ()) for _ in scenarios)
        workers = workers if len(scenarios) > 1 else Workers()
        pilots = Pilots(
            [scenario.models for scenario in scenarios],
            settings.goal,
            self.checkpoint.seed,
            settings.calendar,
            max_observations=budget.of_one_run,
            max_seconds=budget.seconds,
            started=time.time() - budget.seconds_spent,
            progress=self.shows_progress and workers.is_here,
        )
        return workers.map(pilots, (range(at, at + 1) for at in range(len(scenarios))))

    def _aligned(self, plans: Mapping[Scenario, Plan]) -> dict[Scenario, Plan]:
        order = sorted(plans, key=lambda scenario: scenario.number)
        aligned = self.criterion.align([plans[scenario] for scenario in order]) if order else ()
        return dict(zip(order, aligned, strict=True))
