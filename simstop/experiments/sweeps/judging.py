"""Whether each scenario meets the limits, which is decided as soon as it is clear."""

import collections
import dataclasses
import enum
from collections.abc import Collection, Sequence

import numpy as np

from simstop.experiments.replications.budget import Budget
from simstop.experiments.replications.results.still_waiting import ADVICE
from simstop.experiments.replications.results.wanted import Named, Wanted
from simstop.experiments.replications.scenario import Criterion, Scenario
from simstop.experiments.sweeps.limits import Limit
from simstop.procedures.replications import FEWEST_AT_A_STOP
from simstop.stats import Floats
from simstop.stats.feasibility import RAREST, is_clear, runs_without_an_event
from simstop.stats.pooling import MATTERS
from simstop.stopping.endings import Ending

MEETS = Ending("exhausted", "the scenario met the limits")
MISSES = Ending("exhausted", "the scenario missed a limit")
NO_VALUE = Ending("exhausted", "the scenario was set aside, having no value to compare")
UNDECIDED = Ending("exhausted", "those still waiting at the end could overturn the choice", ADVICE)

FIRST_LOOK = 20  # runs before any verdict: with fewer, their skewness cannot be measured
_ROUNDING = 1e-12  # of the values: a smaller spread is floating point, and not chance


class _Verdict(enum.Enum):
    """How a scenario stands to one limit."""

    MET = enum.auto()
    MISSED = enum.auto()
    OVERTURNED = enum.auto()
    """It is met, but would be missed if those still waiting at the end were counted."""


class Judge:
    """Keeps each scenario's verdict on each limit. With no limits, every scenario meets them."""

    def __init__(
        self, limits: Sequence[Limit], risk: float, budget: Budget, parameters: Collection[str]
    ) -> None:
        """`risk` is that of a wrong verdict on any one scenario."""
        self.first_look = budget.least or FIRST_LOOK
        self.patience = budget.least or FEWEST_AT_A_STOP
        """The runs before an output is taken never to vary, or never to come."""
        self.named = [Named(limit.output, "output", limit.output in parameters) for limit in limits]
        self._given, self._risk, self._wanted = limits, risk, Wanted(named=self.named)
        self._verdicts: dict[Scenario, dict[int, _Verdict]] = collections.defaultdict(dict)

    @property
    def limits(self) -> list[Limit]:
        """The limits, with their outputs' whole names once those are known."""
        whole = self._wanted.whole_name
        return [dataclasses.replace(limit, output=whole(limit.output)) for limit in self._given]

    @property
    def outputs(self) -> list[str]:
        return list(dict.fromkeys(limit.output for limit in self.limits))

    def use(self, wanted: Wanted) -> None:
        self._wanted = wanted

    def review(self, scenario: Scenario) -> None:
        """Ends it if it misses a limit, or has no value to set against one."""
        verdicts, count, is_empty = self._verdicts[scenario], scenario.record.count, False
        if count < self.first_look:
            return
        for at, limit in enumerate(self.limits):
            if at in verdicts:
                continue
            estimate = scenario.record.estimate(limit.output, reviewing=True)
            if estimate is None or estimate.by_run is None:
                is_empty |= count >= self.patience or bool(_doubt(scenario, limit))
            elif estimate.used >= self.first_look and (
                verdict := self._verdict(scenario, limit, estimate.by_run, estimate.used)
            ):
                verdicts[at] = verdict
        if self.missed(scenario):
            scenario.ending = MISSES
        elif is_empty:
            scenario.ending = NO_VALUE

    def meets(self, scenario: Scenario) -> bool:
        return len(self._with(_Verdict.MET, scenario)) == len(self._given)

    def is_only_unseen(self, limit: Limit, scenario: Scenario) -> bool:
        """Whether a limit with no tolerance is met only in that no run has been beyond it."""
        found = scenario.record.estimate(limit.output)
        return not limit.tolerance and bool(found and not found.interval and found.value == 0)

    def missed(self, scenario: Scenario) -> list[Limit]:
        """The limits that a scenario misses.

        Where it has no steady state, those are the upper ones.
        """
        return self._unbounded(scenario) or self._with(_Verdict.MISSED, scenario)

    def is_unstable(self, scenario: Scenario) -> bool:
        """Whether that is why it misses a limit."""
        return bool(self._unbounded(scenario))

    def ending(self, scenario: Scenario) -> Ending | None:
        """The ending of a scenario that has missed no limit, once each is decided."""
        if len(self._verdicts[scenario]) < len(self._given):
            return None
        return MEETS if self.meets(scenario) else UNDECIDED

    def excess(self, scenario: Scenario) -> float:
        """How far past its worst limit it looks, as a share of that. Below zero, it has room."""
        shares = (
            limit.outward * (estimate.value - limit.bound) / (abs(limit.bound) or 1.0)
            if (estimate := scenario.record.estimate(limit.output)) and estimate.value is not None
            else np.inf
            for limit in self.limits
        )
        return max(shares)

    def _unbounded(self, scenario: Scenario) -> list[Limit]:
        upper = (limit for limit in self.limits if limit.is_upper)
        return [limit for limit in upper if _doubt(scenario, limit) == "unstable"]

    def _with(self, verdict: _Verdict, scenario: Scenario) -> list[Limit]:
        verdicts = self._verdicts[scenario]
        return [limit for at, limit in enumerate(self.limits) if verdicts.get(at) is verdict]

    def _verdict(
        self, scenario: Scenario, limit: Limit, values: Floats, used: int
    ) -> _Verdict | None:
        verdict, left = self._test(limit, values, used), scenario.record.still_waiting(limit.output)
        if verdict is not _Verdict.MET or left is None:
            return verdict
        shift = max(left.shifts.T, key=lambda column: limit.outward * column.mean())
        if limit.outward * shift.mean() <= MATTERS * limit.tolerance:
            return verdict
        # The size of the shift is only a guess, so it must take the mean past the tolerance.
        verdict = self._test(limit, values + shift - limit.outward * limit.tolerance, used)
        return _Verdict.OVERTURNED if verdict is _Verdict.MISSED else verdict

    def _test(self, limit: Limit, values: Floats, used: int) -> _Verdict | None:
        is_constant = np.ptp(values) <= _ROUNDING * np.abs(values).max()
        mean = float(f"{values[0]:.12g}" if is_constant else values.mean())
        is_met = limit.allows(mean)
        # To be passed wrongly takes one given limit, and to be failed wrongly any of them.
        risk = self._risk if is_met else self._risk / len(self._given)
        if is_constant:
            # An event that has yet to come changes a count by 1, and may be of any size at all.
            gap = abs(mean - limit.bound) + limit.tolerance if mean.is_integer() else 0.0
            may_be_rare = is_met and (
                (mean == 0 and (limit.is_upper or not limit.tolerance))
                or (mean == limit.bound == 1 and not limit.tolerance)
            )
            rarest = RAREST if may_be_rare else 0.0
            needs = runs_without_an_event(gap, risk / 4), runs_without_an_event(rarest, risk)
            is_sure = used >= max(*needs, self.patience)
        elif limit.is_upper and limit.bound == limit.tolerance == values.min().round(9) == 0:
            is_sure = True  # it is a count, and has had an event
        else:
            is_sure = is_clear(values - limit.bound, limit.tolerance, risk, used)
        return None if not is_sure else _Verdict.MET if is_met else _Verdict.MISSED


class Judged(Criterion):
    """A criterion with no objective: a scenario has had enough when its limits are decided."""

    def __init__(self, judge: Judge) -> None:
        self.judge, self.named = judge, judge.named

    @property
    def outputs(self) -> list[str]:
        return self.judge.outputs

    def use(self, wanted: Wanted) -> None:
        self.judge.use(wanted)

    def review(self, scenarios: Sequence[Scenario]) -> None:
        for scenario in scenarios:
            self.judge.review(scenario)
            scenario.ending = scenario.ending or self.judge.ending(scenario)


def _doubt(scenario: Scenario, limit: Limit) -> str:
    """The status that the pilot run has left on that limit's output, if it found no warm-up."""
    if scenario.pilot is not None:
        statuses = [result.status for result in scenario.pilot.values()]
        return "unstable" if "unstable" in statuses else statuses[0]
    failed = scenario.plan.failed if scenario.plan else {}
    return failed[limit.output][0] if limit.output in failed else ""
