"""Finding the best scenario, by dropping each as soon as it is beaten."""

import dataclasses
import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simstop.experiments.replications.plan import Plan
from simstop.experiments.replications.results.still_waiting import could_overturn
from simstop.experiments.replications.results.wanted import Named, Wanted
from simstop.experiments.replications.scenario import Criterion, Scenario
from simstop.experiments.sweeps.judging import MEETS, MISSES, NO_VALUE, UNDECIDED, Judge
from simstop.stats import Floats
from simstop.stats.intervals import normal_critical
from simstop.stats.selection import beaten, is_clearly_above
from simstop.stopping.endings import Ending

DROPPED = Ending("exhausted", "the scenario was dropped")
CHOSEN = Ending("exhausted", "the scenario was chosen")

_ALIKE = 4  # times the usual length: sharing a longer plan would cost more than it gains


class _Found(NamedTuple):
    """What a scenario's runs show of the objective."""

    values: Floats
    """A value for each replication. Their mean is the estimate, and less is better."""
    used: int
    """How many of those replications gave the objective."""


class Chooser(Criterion):
    """The last one left is chosen once it meets the limits. If it misses one, others come back."""

    def __init__(
        self, objective: str, maximize: bool, margin: float, confidence: float, judge: Judge
    ) -> None:
        self.maximize, self.margin, self.judge = maximize, margin, judge
        self.confidence, self.first_look = confidence, judge.first_look
        self._patience = judge.patience
        self._entrants: Sequence[Scenario] = ()
        self.named = [Named(objective, "objective"), *judge.named]
        self._wanted = Wanted(named=self.named)

    @property
    def objective(self) -> str:
        return self._wanted.whole_name(self.named[0].text)

    @property
    def outputs(self) -> list[str]:
        return list(dict.fromkeys([self.objective, *self.judge.outputs]))

    def use(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self.judge.use(wanted)

    def align(self, plans: Sequence[Plan]) -> Sequence[Plan]:
        """Common random numbers help most over the same times. A far slower one keeps its own."""
        if not plans[0].steady:
            return plans
        longest = _ALIKE * statistics.median_low(plan.length or 0 for plan in plans)
        alike = [plan for plan in plans if (plan.length or 0) <= longest]
        times = {
            key: max(getattr(plan, key) for plan in alike) for key in ("warmup", "length", "shift")
        }
        return [
            dataclasses.replace(plan, **times) if (plan.length or 0) <= longest else plan
            for plan in plans
        ]

    def review(self, scenarios: Sequence[Scenario]) -> None:
        count = scenarios[0].record.count
        self._entrants = self._entrants or scenarios
        if count < self.first_look:
            return
        for scenario in scenarios:
            self.judge.review(scenario)
        if not all(scenario.is_open for scenario in scenarios) and self.reopen(self._entrants):
            return
        scenarios = [scenario for scenario in scenarios if scenario.is_open]
        found = {scenario: self._found(scenario, reviewing=True) for scenario in scenarios}
        for scenario in scenarios:
            if found[scenario] is None and count >= self._patience:
                scenario.ending = NO_VALUE
        ready = {
            scenario: own for scenario, own in found.items() if own and own.used >= self.first_look
        }
        for scenario in self._beaten(ready, count):
            scenario.ending = DROPPED
        left = [scenario for scenario in scenarios if scenario.is_open]
        if len(left) == 1 and left[0] in ready:
            ending = self.judge.ending(left[0])
            left[0].ending = self._choose(left[0]) if ending is MEETS else ending

    def reopen(self, scenarios: Sequence[Scenario]) -> bool:
        """Bring back each dropped scenario, unless one that may yet be chosen beat it too."""
        dropped = [scenario for scenario in scenarios if scenario.ending is DROPPED]
        if not dropped:
            return False
        found = {
            scenario: self._found(scenario)
            for scenario in self._entrants
            if _may_be_chosen(scenario)
        }
        # Where values are missing, the first runs alone cannot be judged.
        whole = {
            scenario: own
            for scenario, own in found.items()
            if own and own.used == scenario.record.count
        }
        back: list[Scenario] = []
        for count in {scenario.record.count for scenario in dropped}:
            rivals = {
                scenario: own for scenario, own in whole.items() if scenario.record.count >= count
            }
            out = set(self._beaten(rivals, count))
            back += (
                scenario
                for scenario in dropped
                if scenario.record.count == count and scenario not in out
            )
        for scenario in back:
            scenario.ending = None
        return bool(back)

    def close_to(self, best: Scenario, scenarios: Sequence[Scenario]) -> list[Scenario]:
        """The scenarios that were dropped without being clearly worse than `best`."""
        return [
            scenario
            for scenario in scenarios
            if scenario.ending is DROPPED
            and not is_clearly_above(
                *self._paired(scenario, best), len(self._entrants), self.confidence
            )
        ]

    def _choose(self, last: Scenario) -> Ending:
        # A rival that has met a budget is not beaten.
        endings = (scenario.ending for scenario in self._entrants if scenario.ending)
        spent = next((ending for ending in endings if ending.status == "budget"), None)
        rivals = [] if spent else self._could_overturn(last)
        for scenario in rivals:
            scenario.ending = UNDECIDED
        return spent or (UNDECIDED if rivals else CHOSEN)

    def _beaten(self, found: Mapping[Scenario, _Found], count: int) -> list[Scenario]:
        """The scenarios that another beats, going by their first `count` replications."""
        if len(found) < 2:
            return []
        table = np.array([own.values[:count] for own in found.values()])
        sizes = np.array([min(own.used, count) for own in found.values()])
        trusted, rivals = bool(sizes.min() >= self._patience), list(found)
        rows = beaten(table, self.margin, len(self._entrants), self.confidence, trusted, sizes)
        return [rivals[row] for row in rows]

    def _could_overturn(self, best: Scenario) -> list[Scenario]:
        """The scenarios that might be no worse than `best`, if all who came were counted."""

        def shifts(scenario: Scenario, count: int) -> Floats:
            left = scenario.record.still_waiting(self.objective)
            found = np.zeros((count, 2)) if left is None else left.shifts[:count]
            return -found if self.maximize else found

        rivals, critical = [], normal_critical(self.confidence)
        for rival in self._entrants:
            if rival.ending is DROPPED:
                theirs, own = self._paired(rival, best)
                change = shifts(rival, len(own)) - shifts(best, len(own))
                rivals += [rival] * could_overturn(theirs - own, change, self.margin, critical)
        return rivals

    def _paired(self, one: Scenario, other: Scenario) -> tuple[Floats, Floats]:
        """The values of two scenarios in the replications that both have."""
        first, second = self._found(one), self._found(other)
        assert first is not None
        assert second is not None
        count = min(len(first.values), len(second.values))
        return first.values[:count], second.values[:count]

    def _found(self, scenario: Scenario, reviewing: bool = False) -> _Found | None:
        estimate = scenario.record.estimate(self.objective, reviewing)
        if estimate is None or estimate.by_run is None:
            return None
        return _Found(-estimate.by_run if self.maximize else estimate.by_run, estimate.used)


def _may_be_chosen(scenario: Scenario) -> bool:
    return scenario.error is None and scenario.ending not in (MISSES, NO_VALUE)
