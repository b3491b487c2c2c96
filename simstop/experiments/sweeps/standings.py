"""Where each scenario of a sweep stands, for those who put that into words."""

from collections.abc import Sequence
from dataclasses import dataclass

from simstop.experiments.replications.scenario import Scenario
from simstop.result import Report

MEETING, MISSING, CLOSE = "meets the limits", "misses a limit", "too close to tell"
LEFT_OUT = "unstable", "failed", "no value"
"""The outcomes of those without which a choice is made."""

_MOST_NAMED = 6


@dataclass(frozen=True)
class Standings:
    """The label, report and outcome of each scenario."""

    labels: dict[Scenario, str]
    reports: dict[Scenario, Report]
    outcomes: dict[Scenario, str]
    confidence: float

    @property
    def best(self) -> Scenario | None:
        return next(iter(self.having("best")), None)

    @property
    def has_none(self) -> bool:
        """Whether each that could be judged misses a limit."""
        return bool(self.having(MISSING)) and not self.others(MISSING, *LEFT_OUT)

    def having(self, *outcomes: str) -> list[Scenario]:
        return [scenario for scenario, outcome in self.outcomes.items() if outcome in outcomes]

    def others(self, *outcomes: str) -> list[Scenario]:
        return [scenario for scenario, outcome in self.outcomes.items() if outcome not in outcomes]

    def estimate(self, scenario: Scenario, name: str) -> float | None:
        """The estimate of an output from a scenario's replications, if it has had any."""
        result = self.reports[scenario].get(name)
        return None if result is None or scenario.pilot is not None else result.estimate

    def listed(self, some: Sequence[Scenario]) -> str:
        more = f"; and {len(some) - _MOST_NAMED:,} more" if len(some) > _MOST_NAMED else ""
        return "; ".join(self.labels[scenario] for scenario in some[:_MOST_NAMED]) + more
