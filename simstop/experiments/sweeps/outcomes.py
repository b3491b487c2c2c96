"""Each scenario's outcome, in a word or two."""

from collections.abc import Mapping

from simstop.experiments.replications.scenario import Scenario
from simstop.experiments.sweeps.aims import Aim
from simstop.experiments.sweeps.cheapest import COSTS_MORE, TIED, Cheapest
from simstop.experiments.sweeps.choosing import CHOSEN, DROPPED, Chooser
from simstop.experiments.sweeps.judging import MEETS, NO_VALUE, UNDECIDED
from simstop.experiments.sweeps.standings import CLOSE, LEFT_OUT, MEETING, MISSING, Standings
from simstop.result import Report

WORST_FIRST = "unstable", "interrupted", "budget", "exhausted", "running", "constant"

_OF_ENDINGS = {
    CHOSEN: "best",
    DROPPED: "dropped",
    COSTS_MORE: "dropped",
    MEETS: MEETING,
    NO_VALUE: "no value",
    UNDECIDED: CLOSE,
    TIED: CLOSE,
}


def outcomes(reports: Mapping[Scenario, Report], aim: Aim | None) -> dict[Scenario, str]:
    found = {scenario: _outcome(scenario, report, aim) for scenario, report in reports.items()}
    if aim is None:
        return found
    if isinstance(aim, Chooser):
        best = next((scenario for scenario in found if scenario.ending is CHOSEN), None)
        return found | dict.fromkeys(aim.close_to(best, [*found]) if best else (), CLOSE)
    if isinstance(aim, Cheapest):
        if best := aim.found:
            cheaper = {
                found[scenario] for scenario in found if aim.costs[scenario] < aim.costs[best]
            }
            found[best] = "best" if cheaper <= {MISSING, *LEFT_OUT} else MEETING
        return found
    looked_at = (scenario for scenario in found if scenario.record.count >= aim.judge.first_look)
    return found | {scenario: CLOSE for scenario in looked_at if found[scenario] == "budget"}


def is_complete(standings: Standings, aim: Aim | None) -> bool:
    """Whether the sweep has its answer. That no scenario meets the limits is an answer too."""
    if aim is None:
        return not standings.others("converged")
    if not isinstance(aim, Chooser | Cheapest):
        return not standings.others(MEETING, MISSING)
    is_answered = standings.best is not None or standings.has_none
    return is_answered and not standings.others(
        "best", "dropped", "unstable", CLOSE, MEETING, MISSING
    )


def _outcome(scenario: Scenario, report: Report, aim: Aim | None) -> str:
    if scenario.error is not None:
        return "failed"
    if aim and aim.judge.missed(scenario):
        return MISSING
    if scenario.ending in _OF_ENDINGS:
        return _OF_ENDINGS[scenario.ending]
    if aim and scenario.pilot is None:  # however precise its results are
        return scenario.ending.status if scenario.ending else "running"
    if report.converged or (scenario.pilot is None and scenario.record.is_settled(report)):
        return "converged"
    statuses = {result.status for result in report.values()}
    return next(
        (status for status in WORST_FIRST if status in statuses),
        scenario.ending.status if scenario.ending else "running",
    )
