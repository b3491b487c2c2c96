"""From a sweep's scenarios to its reports, and to what it says in words."""

import dataclasses
from collections.abc import Mapping, Sequence

from simstop.experiments.replications.results import still_waiting
from simstop.experiments.replications.scenario import Scenario
from simstop.experiments.sweeps.aims import Aim
from simstop.experiments.sweeps.answers import answer
from simstop.experiments.sweeps.cheapest import COSTS_MORE, TIED, Cheapest
from simstop.experiments.sweeps.choosing import CHOSEN, DROPPED, Chooser
from simstop.experiments.sweeps.judging import MEETS, MISSES, NO_VALUE, UNDECIDED
from simstop.experiments.sweeps.outcomes import WORST_FIRST, is_complete, outcomes
from simstop.experiments.sweeps.parameters import Parameters, label
from simstop.experiments.sweeps.result import Sweep, main_of
from simstop.experiments.sweeps.standings import MEETING, Standings
from simstop.result import Report, Result
from simstop.result.figures import described, description_of, notes_on, with_notes
from simstop.result.findings import findings_of
from simstop.result.notes import Gravity, Note, NoteKind, as_note, in_words, warning
from simstop.sim.control.reasons.unserved import UNSERVED
from simstop.stopping.goal import Goal
from simstop.stopping.verdict import make_result

_MOST_LINES = 8  # of each sort, so that the table above them stays on the screen

_FAILED = NoteKind("The scenario {scenario} failed: {error}", Gravity.BROKEN)
_NOT_BEGUN = NoteKind("{scenario} had not begun when {cause}.", Gravity.ASIDE)
_STOPPED_FOR_ITS_LOOKS = NoteKind(
    "After {runs:count replication}, {scenario} {how}: for one to quote, replicate it with another "
    "seed.",
    Gravity.ASIDE,
)
_LEAVES_OUT = NoteKind("{name} leaves out {who}.")
_HOW_STOPPED = {
    CHOSEN: "was chosen for looking best, so its interval leans that way",
    DROPPED: "was dropped for looking worse, so its interval is rough, and leans that way",
    UNDECIDED: "was stopped for how it looked, and leaves out those still waiting at the end",
    MEETS: "was stopped for meeting the limits, so its interval is rough, and leans that way",
    MISSES: "was stopped for missing a limit, so its interval is rough, and leans that way",
    TIED: "was stopped, as another that is as good met the limits, so its interval is rough",
    COSTS_MORE: "was stopped, as a better one met the limits, so its interval is rough",
}


def findings(
    scenarios: Mapping[Scenario, Parameters], goal: Goal, aim: Aim | None, is_final: bool = False
) -> Sweep:
    """The sweep as it stands. Its message has the answer, then troubles, then shared notes."""
    labels = {scenario: label(values) for scenario, values in scenarios.items()}
    reports = {scenario: scenario.report(is_final) for scenario in scenarios}
    names = [*dict.fromkeys(name for report in reports.values() for name in report)]
    reports = {
        scenario: _qualified(scenario, report, names, labels[scenario], goal)
        for scenario, report in reports.items()
    }
    standings = Standings(labels, reports, outcomes(reports, aim), goal.confidence)
    omissions = {scenario: _omissions(scenario, reports[scenario], aim) for scenario in scenarios}
    warnings = _unserved(standings, omissions, aim)
    troubles_of = {
        scenario: f"{labels[scenario]}: {trouble}"
        for scenario in sorted(scenarios, key=lambda scenario: scenario.error is None)
        if (trouble := _trouble(scenario, reports[scenario], aim))
    }
    troubles = [*troubles_of.values()]
    troubles += (
        f"{labels[scenario]}: {in_words(notes)}" for scenario, notes in omissions.items() if notes
    )
    if len(troubles) > _MOST_LINES:
        troubles[_MOST_LINES:] = [
            f"{len(troubles) - _MOST_LINES:,} more scenarios have a message in their reports."
        ]
    answers = answer(aim, standings) if aim else []
    general = {str(note): note for scenario in scenarios for note in scenario.notes}
    shared = () if aim else _shared_notes(reports, omissions)
    lines = [*map(str, (*warnings, *answers, *troubles, *shared)), *general]
    # With an aim, a result's own notes say only that it was stopped.
    results = {
        (whole := f"{name} [{labels[scenario]}]"): _of_scenario(
            result, name, whole, omissions[scenario] if aim and not scenario.pilot else None
        )
        for scenario in sorted(scenarios, key=lambda scenario: scenario is not standings.best)
        if scenario.error is None
        for name, result in reports[scenario].items()
    }
    main = {*main_of(reports.values()), *(aim.outputs if aim else ())}
    shown = {f"{name} [{label}]" for name in main for label in labels.values()}
    of_aim = (
        troubles_of[scenario]
        for scenario in troubles_of
        if scenario.error or (aim and not scenario.pilot)
    )
    said = [*map(warning, (*warnings, *of_aim)), *answers, *map(as_note, general.values())]
    return Sweep(
        list(scenarios.values()),
        list(reports.values()),
        list(standings.outcomes.values()),
        scenarios[standings.best] if standings.best else None,
        aim.objective if isinstance(aim, Chooser | Cheapest) else None,
        is_complete(standings, aim),
        "\n".join(lines),
        tuple(map(dataclasses.asdict, aim.judge.limits if aim else ())),
        findings_of(results, shown, said),
    )


def _of_scenario(result: Result, name: str, whole: str, instead: Sequence[Note] | None) -> Result:
    """The result under its `whole` name, with its own notes, or those on it in `instead`."""
    if instead is None:
        notes, status = notes_on(result), result.status
    else:
        notes, status = tuple(note for note in instead if note.name == name), "converged"
    original = description_of(result).same_as
    result = described(result, same_as=original and original + whole.removeprefix(name))
    return with_notes(result, (note.renamed(name, whole) for note in notes), status=status)


def _unserved(
    standings: Standings, omissions: Mapping[Scenario, list[Note]], aim: Aim | None
) -> list[str]:
    """A warning, if an answer rests on a wait that many have left. Its note is taken out."""
    if aim is None or any(name.endswith("reneged") for name in aim.outputs):
        return []
    for scenario in standings.having("best") or standings.having(MEETING):
        for note in (note for note in omissions[scenario] if note.kind == UNSERVED):
            omissions[scenario].remove(note)
            shares = [name for name in standings.reports[scenario] if "reneged" in name.split()]
            limit = f'such as "{shares[0]} <= 0.05"' if len(shares) == 1 else "on those too"
            return [f"Beware: with {standings.labels[scenario]}, {note} Add a limit {limit}."]
    return []


def _qualified(
    scenario: Scenario, report: Report, outputs: Sequence[str], label: str, goal: Goal
) -> Report:
    """The report, saying so if the scenario failed, never began, or was stopped for its looks."""
    count, ending = scenario.record.count, scenario.ending
    if ending is None:
        return report
    if scenario.error is not None:
        note = _FAILED(scenario=label, error=str(scenario.error))
    elif ending in _HOW_STOPPED and count:
        note = _STOPPED_FOR_ITS_LOOKS(runs=count, scenario=label, how=_HOW_STOPPED[ending])
    elif report:
        return report
    else:
        note = _NOT_BEGUN(scenario=label, cause=ending.cause)
    status = ending.status
    blank = make_result(
        None,
        None,
        goal,
        [note],
        n=0,
        warmup=0,
        method="replications",
        replications=0,
        status=status,
    )
    results = {
        name: with_notes(result, [note], status=status, required=None)
        for name, result in report.items()
    }
    return Report(
        results or dict.fromkeys(outputs, blank),
        time=report.time,
        converged=False,
        curves=report.curves,
    )


def _trouble(scenario: Scenario, report: Report, aim: Aim | None) -> str:
    """What has kept a scenario from giving what the sweep needs of it, if anything."""
    if scenario.error is not None:
        cause, _, traceback = str(scenario.error).partition("\n")
        return f"{cause}. Its report has the traceback." if traceback else cause
    if aim is not None and scenario.pilot is None:
        names = aim.outputs if scenario.ending is NO_VALUE else ()
        lacking = (name for name in names if not scenario.record.estimate(name))
        return " ".join(_why_lacking(scenario, name) for name in lacking)
    if report.converged or (scenario.pilot is None and not scenario.record.count):
        return ""
    order = [*WORST_FIRST, "converged"]
    worst = min(report.values(), key=lambda result: order.index(result.status), default=None)
    return worst.message if worst else ""


def _why_lacking(scenario: Scenario, name: str) -> str:
    failed = scenario.plan.failed if scenario.plan else {}
    return failed[name][1] if name in failed else f"it has no value of {name} to compare."


def _omissions(scenario: Scenario, report: Report, aim: Aim | None) -> list[Note]:
    """What its objective and limits leave out, or with neither, its converged results."""
    record, notes = scenario.record, []
    converged = [name for name, result in report.items() if result.converged]
    for name in aim.outputs if aim else converged:
        if scenario.ending is UNDECIDED and (left := record.still_waiting(name)):
            notes.append(_LEAVES_OUT(name, who=still_waiting.in_words(left)))
        else:
            limits = [limit for limit in aim.judge.limits if limit.output == name] if aim else []
            notes += record.omissions(name, [limit.bound for limit in limits])
    return notes


def _shared_notes(
    reports: Mapping[Scenario, Report], omissions: Mapping[Scenario, Sequence[Note]]
) -> list[Note]:
    """The other notes on converged results: each once, from the scenario with the fewest runs."""
    weakest: dict[object, Note] = {}
    for scenario in sorted(reports, key=lambda scenario: -scenario.record.count):
        for result in reports[scenario].values():
            for note in notes_on(result) if result.converged else ():
                if note not in omissions[scenario]:
                    weakest[note.topic] = note
    return list(weakest.values())[:_MOST_LINES]
