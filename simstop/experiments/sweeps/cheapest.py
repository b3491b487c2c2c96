"""Finding the least of a parameter that meets the limits, by trying the cheapest first."""

import collections
import itertools
from collections.abc import Mapping, Sequence

from simstop.experiments.replications.scenario import Scenario
from simstop.experiments.sweeps.judging import MEETS, Judge, Judged
from simstop.stopping.endings import Ending

COSTS_MORE = Ending("exhausted", "a better scenario met the limits")
TIED = Ending("exhausted", "another scenario that is as good met the limits first")


class Cheapest(Judged):
    """A criterion that tries the scenarios in order of cost, until one meets the limits.

    Those of one cost run together, and nothing is assumed of one scenario from another.
    """

    def __init__(
        self, objective: str, maximize: bool, values: Mapping[Scenario, float], judge: Judge
    ) -> None:
        """`values` are those of the parameter `objective`."""
        super().__init__(judge)
        self.objective, self.maximize = objective, maximize
        self.costs = {scenario: -value if maximize else value for scenario, value in values.items()}
        tiers = collections.defaultdict(list)
        for scenario in sorted(self.costs, key=self.costs.__getitem__):
            tiers[self.costs[scenario]].append(scenario)
            scenario.waits = True
        self._tiers = collections.deque(tiers.values())

    @property
    def found(self) -> Scenario | None:
        """The cheapest scenario known to meet the limits.

        Of several, it is that with the most room.
        """
        meeting = (scenario for scenario in self.costs if scenario.ending is MEETS)
        return min(meeting, key=self.judge.excess, default=None)

    def admit(self, scenarios: Sequence[Scenario]) -> bool:
        while self._tiers and all(scenario.has_ended for scenario in self._tiers[0]):
            self._tiers.popleft()
        # A model that learns its outputs needs two scenarios, to tell settings from results.
        has_begun = any(scenario.record.count for scenario in scenarios)
        is_unread = scenarios[0].models[0].learning is not None and not has_begun
        going = [
            scenario
            for tier in itertools.islice(self._tiers, 1 + bool(is_unread))
            for scenario in tier
        ]
        is_new = any(scenario.waits and not scenario.has_ended for scenario in going)
        for scenario in going:
            scenario.waits = False
        return is_new

    def reopen(self, scenarios: Sequence[Scenario]) -> bool:
        return self.admit(scenarios)

    def review(self, scenarios: Sequence[Scenario]) -> None:
        least = min(self.costs[scenario] for scenario in scenarios)
        for scenario in scenarios:
            scenario.waits = self.costs[scenario] > least and scenario.record.count > 0
        super().review(
            cheapest := [scenario for scenario in scenarios if self.costs[scenario] == least]
        )
        if any(scenario.ending is MEETS for scenario in cheapest):
            for scenario, cost in self.costs.items():
                if not scenario.has_ended:
                    scenario.ending = TIED if cost == least else COSTS_MORE
