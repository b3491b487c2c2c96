"""A sweep's answer in words: which scenario is best, and how they stand to the limits."""

from collections.abc import Sequence

from simstop.experiments.replications.results.verdict import missed_event_note
from simstop.experiments.replications.scenario import Scenario
from simstop.experiments.sweeps.aims import Aim
from simstop.experiments.sweeps.cheapest import COSTS_MORE, Cheapest
from simstop.experiments.sweeps.choosing import Chooser
from simstop.experiments.sweeps.judging import Judge
from simstop.experiments.sweeps.limits import Limit
from simstop.experiments.sweeps.standings import CLOSE, LEFT_OUT, MEETING, MISSING, Standings
from simstop.result import notes
from simstop.result.notes import Note, NoteKind, Prominence
from simstop.result.text import figure_text
from simstop.stats.feasibility import RAREST
from simstop.support.words import number, percent, to_precision

_COMPARED = "best", "dropped", CLOSE, MEETING, MISSING
_ROUGH = "The intervals are rough, as each scenario was stopped for how it looked."
_CAUTION = NoteKind(_ROUGH + "{rare}", prominence=Prominence.MINOR, short=_ROUGH)


def answer(aim: Aim, standings: Standings) -> list[Note]:
    """A note for each paragraph."""
    judge, best = aim.judge, standings.best
    if standings.has_none:
        lines = [_none_meets(judge, standings), _promise(judge, standings, "", "none meets")]
    elif not isinstance(aim, Chooser | Cheapest):
        lines = _sorted_out(judge, standings)
    elif best is None:
        return [notes.answer(_unfinished(aim, standings))]
    elif isinstance(aim, Cheapest):
        lines = _cheapest(aim, best, standings)
    else:
        lines = _chosen(aim, best, standings)
    return [*map(notes.answer, lines), *_caution(aim, standings)]


def _chosen(chooser: Chooser, best: Scenario, standings: Standings) -> list[str]:
    judge, close = chooser.judge, standings.having(CLOSE)
    among = _among(standings, "meet the limits" if judge.limits else "")
    sentences = [
        f"The best is {standings.labels[best]}: with {percent(standings.confidence)} confidence, "
        f"its {chooser.objective} is within {number(chooser.margin)} of the "
        f"{_extreme(chooser)}{among}.",
        f"These could not be told from it: {standings.listed(close)}." if close else "",
    ]
    if not judge.limits:
        return [_joined(sentences)]
    sign = -1 if chooser.maximize else 1
    costs = {
        scenario: sign * mean
        for scenario in (best, *standings.having(MISSING))
        if (mean := standings.estimate(scenario, chooser.objective)) is not None
    }
    sentences.append(f"Its {_margins(judge.limits, best, standings)}.")
    if better := [scenario for scenario in costs if costs[scenario] < costs[best]]:
        nearest = max(better, key=costs.__getitem__)
        sentences.append(f"The next {_better(chooser)}, {_miss(judge, nearest, standings)}.")
    rivals = f"none that is {_better(chooser)} by more than {number(chooser.margin)} meets"
    return [_joined(sentences), _promise(judge, standings, "it meets", rivals)]


def _cheapest(aim: Cheapest, best: Scenario, standings: Standings) -> list[str]:
    judge, costs, name = aim.judge, aim.costs, aim.objective
    cheaper = [scenario for scenario in standings.having(MISSING) if costs[scenario] < costs[best]]
    nearest = min(
        cheaper, key=lambda scenario: (-costs[scenario], judge.excess(scenario)), default=None
    )
    also, tied = standings.having(MEETING), standings.having(CLOSE)
    label, extreme = standings.labels[best], "most" if aim.maximize else "least"
    by = f", by {name}," if "=" in label.removeprefix(f"{name}=") else ""
    unjudged = [
        scenario for scenario in standings.having(*LEFT_OUT) if costs[scenario] < costs[best]
    ]
    meets = "is known to meet" if unjudged else "meets"
    sentences = [
        f"The best is {label}, the {extreme}{by} that {meets} the limits: "
        f"its {_margins(judge.limits, best, standings)}.",
        f"The next {_better(aim)}, {_miss(judge, nearest, standings)}." if nearest else "",
        f"These could not be judged: {standings.listed(unjudged)}." if unjudged else "",
        f"None that is {_better(aim)} was tried." if costs[best] == min(costs.values()) else "",
        f"With the same {name}, these meet them too: {standings.listed(also)}." if also else "",
        f"With the same {name}, these may do too: {standings.listed(tied)}." if tied else "",
    ]
    judged = " and could be judged" if unjudged else ""
    rivals = f"none that is {_better(aim)}{judged} meets" if cheaper else ""
    return [_joined(sentences), _promise(judge, standings, "it meets", rivals)]


def _sorted_out(judge: Judge, standings: Standings) -> list[str]:
    meeting, undecided = standings.having(MEETING), standings.others(MEETING, MISSING, *LEFT_OUT)
    sentences = [
        f"The limits are met by {standings.listed(meeting)}."
        if meeting
        else "No scenario is known to meet the limits.",
        _cut_short("Not all were decided", undecided, judge, standings),
    ]
    if not standings.having(MEETING, MISSING):
        return [_joined(sentences)]
    passed = "each of those meets" if meeting else ""
    failed = "none that misses a limit meets" if standings.having(MISSING) else ""
    return [_joined(sentences), _promise(judge, standings, passed, failed)]


def _none_meets(judge: Judge, standings: Standings) -> str:
    nearest = min(standings.having(MISSING), key=judge.excess)
    others = " that could be judged" * bool(standings.having(*LEFT_OUT))
    said = f" The nearest, {_miss(judge, nearest, standings)}." * (not judge.is_unstable(nearest))
    return f"No scenario{others} meets the limits.{said}"


def _unfinished(aim: Chooser | Cheapest, standings: Standings) -> str:
    left = standings.others("dropped", MISSING, MEETING, *LEFT_OUT)
    if isinstance(aim, Cheapest):
        left.sort(key=aim.costs.__getitem__)
        known = [aim.found] if aim.found else []
    else:
        means = {
            scenario: mean
            for scenario in standings.others("dropped", MISSING, "failed")
            if (mean := standings.estimate(scenario, aim.objective)) is not None
        }
        left = sorted(means, key=means.__getitem__, reverse=aim.maximize)
        known = [scenario for scenario in left if aim.judge.limits and aim.judge.meets(scenario)]
    order = f", {_extreme(aim)} {aim.objective} first"
    may_return = aim.judge.limits and not known and standings.having("dropped")
    return _joined(
        [
            _cut_short("No scenario was chosen", left, aim.judge, standings, order)
            or "No scenario has been chosen.",
            f"The limits are met by {standings.listed(known)}." if known else "",
            "If those miss a limit, one that was dropped may be best." if may_return else "",
        ]
    )


def _cut_short(
    what: str, left: Sequence[Scenario], judge: Judge, standings: Standings, order: str = ""
) -> str:
    if not left or not left[0].has_ended:
        return ""
    ending = left[0].ending
    cause = ending.cause if ending else "a pilot run did not finish"
    advice = f" To finish, {ending.advice}." if ending and ending.advice else ""
    is_near = left[0].record.count >= judge.first_look and judge.ending(left[0]) is None
    if is_near and ending and ending.status == "budget":
        advice += (
            " A wider tolerance (`relative`, or `absolute` for a limit of 0) needs fewer runs."
        )
    return f"{what}, as {cause}. Still in the running{order}: {standings.listed(left)}.{advice}"


def _promise(judge: Judge, standings: Standings, passed: str, failed: str) -> str:
    """What the confidence is of. Those that `passed` and `failed` are each a subject and a verb."""
    loose, tight = (" and ".join(limit.moved(by) for limit in judge.limits) for by in (1, -1))
    between = " Nearer to a limit than that, a scenario may go either way." * (loose != tight)
    met = standings.having("best", MEETING)
    unseen = [limit for limit in judge.limits if any(judge.is_only_unseen(limit, s) for s in met)]
    if passed and unseen:
        often = f" in more than {percent(1 - RAREST)} of runs"
        loose = " and ".join(limit.moved(1) + often * (limit in unseen) for limit in judge.limits)
        between += " Never having seen an event bounds its chance, and no more."
    claims = filter(None, (passed and f"{passed} {loose}", failed and f"{failed} {tight}"))
    return f"With {percent(standings.confidence)} confidence, {', and '.join(claims)}.{between}"


def _caution(aim: Aim, standings: Standings) -> list[Note]:
    compared = [
        scenario for scenario in standings.having(*_COMPARED) if scenario.ending is not COSTS_MORE
    ]
    found = [scenario.record.estimate(name) for scenario in compared for name in aim.outputs]
    if not any(found):
        return []
    rare = ""
    if not any(scenario.plan and scenario.plan.steady for scenario in compared):
        fewest = min(estimate.used for estimate in found if estimate)
        rare = f" {missed_event_note(fewest, standings.confidence)}"
    return [_CAUTION(rare=rare)]


def _miss(judge: Judge, scenario: Scenario, standings: Standings) -> str:
    missed, name = judge.missed(scenario), standings.labels[scenario]
    limits = " and ".join(map(str, missed))
    if judge.is_unstable(scenario):
        return f"{name}, is unstable, and so misses {limits}"
    return f"{name}, misses {limits}: its {_margins(missed, scenario, standings)}"


def _margins(limits: Sequence[Limit], scenario: Scenario, standings: Standings) -> str:
    def margin(limit: Limit) -> str:
        result = standings.reports[scenario][limit.output]
        gap = (result.estimate or 0.0) - limit.bound
        side = f"{to_precision(abs(gap), result.half_width)} {'over' if gap > 0 else 'under'}"
        return (
            f"{limit.output} is {figure_text(result)}, which is {side if gap else 'at'} "
            f"{limit.bound:,.12g}"
        )

    return "; its ".join(map(margin, limits))


def _among(standings: Standings, also: str) -> str:
    compared = "could be compared" if standings.others(*_COMPARED) else ""
    clauses = " and ".join(filter(None, (also, compared)))
    return f" of those that {clauses}" if clauses else ""


def _extreme(aim: Chooser | Cheapest) -> str:
    return "highest" if aim.maximize else "lowest"


def _better(aim: Chooser | Cheapest) -> str:
    return "higher" if aim.maximize else "lower"


def _joined(sentences: Sequence[str]) -> str:
    return " ".join(filter(None, sentences))
