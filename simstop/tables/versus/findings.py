"""What was found of the differences between groups, as results and in words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from simstop.outputs.names import OutputName
from simstop.result import Result, Status
from simstop.result.description import Description
from simstop.result.notes import Gravity, Note, NoteKind, Prominence
from simstop.stats.intervals import Interval
from simstop.stats.pooling import FEWEST
from simstop.stopping.goal import Goal
from simstop.stopping.verdict import make_result
from simstop.support.words import listed, number, percent, roughly, to_precision

METHOD, PAIRED_METHOD = "difference", "paired difference"

_PLAINLY = 2.0  # times the width of an interval that cannot be trusted yet
_MOST_FACTOR = 1000  # times the data: a forecast beyond that is noise, and no one would run it

_LACKING = NoteKind("{name} has no interval, as {lacking} has none.")
_CONSTANT = NoteKind("{name} is {value:number} in all the runs, so it has no interval.")
_FOUND = NoteKind("{name}: {verdict}.", is_answer=True)
_SUMMARY = NoteKind("{name}: {answer}{method}", is_answer=True, short="{name}: {answer}")
_UNSOUND = NoteKind(
    "It cannot be trusted, as the result for {groups} cannot.",
    Gravity.BROKEN,
    prominence=Prominence.DETAIL,
)
_TOO_FEW = NoteKind(
    "The interval cannot be trusted on {runs:count run} of each group: {more} would be needed."
)
_TOO_WIDE = NoteKind(
    "The interval can be trusted, but is wider than {precision}: {more} would be needed."
)
_MAY_BE_ZERO = NoteKind(
    "A relative precision is never met by a difference of zero: give `absolute`."
)


@dataclass(frozen=True)
class Difference:
    """What was found of one group's difference from another, or from the best of the others."""

    group: str
    other: str
    """The group that it was set against, or that looks the best of the others."""
    called: tuple[str, str]
    """What to call those two in a sentence."""
    best: str = ""
    """Which is best, `lowest` or `highest`, if it was set against the best."""
    could_be_best: bool = False
    interval: Interval | None = None
    pair: Interval | None = None
    """The interval of its difference from `other` alone."""
    runs: int = 0
    """The runs of each group, or 0 if it rests on their own intervals."""
    observations: int = 0
    is_paired: bool = False
    runs_to_trust: int = 0
    """How many runs the interval needs to be trusted, or 0 if it has enough."""
    factor_to_settle: float = math.inf
    """How many times the data would likely show a difference from `other` of this size."""
    unsound: str = ""
    """The groups behind it whose own results cannot be trusted."""
    lacking: str = ""
    """The group for want of whose result there is no interval."""

    def name(self, output: str) -> str:
        return str(OutputName(output, label=f"{self.group} - {self.best or self.other}"))

    @property
    def is_trusted(self) -> bool:
        return not (self.unsound or self.runs_to_trust or self.lacking)

    @property
    def is_shown(self) -> bool:
        """Whether the interval says that it differs from `other`."""
        return self.pair is not None and (self.pair.low > 0 or self.pair.high < 0)

    @property
    def is_real(self) -> bool:
        """Too few runs for a sure width can still show a difference that is far larger."""
        if self.pair is None or self.unsound or not self.is_shown:
            return False
        near = self.pair.below if self.pair.estimate > 0 else self.pair.above
        is_plain = self.runs >= FEWEST and abs(self.pair.estimate) > _PLAINLY * near > 0
        return self.is_trusted or is_plain


def result_of(output: str, finding: Difference, goal: Goal) -> Result:
    name, interval, runs = finding.name(output), finding.interval, finding.runs
    status: Status = "exhausted"
    factor = 0.0
    if interval is None:
        notes = [_LACKING(name, lacking=str(OutputName(output, label=finding.lacking)))]
    elif not interval.half_width and not finding.unsound:
        notes = [_CONSTANT(name, value=interval.estimate)]
        status, interval = "constant", None
    else:
        notes = [_FOUND(name, verdict=_verdict(finding))]
        too_wide = goal.precision.ratio(interval) ** 2
        if finding.unsound:
            notes.append(_UNSOUND(groups=finding.unsound))
        elif finding.runs_to_trust:
            factor = max(finding.runs_to_trust / runs, too_wide)
            notes.append(_TOO_FEW(runs=runs, more=_more(finding, factor)))
        elif too_wide > 1:
            factor = too_wide
            notes.append(_TOO_WIDE(precision=str(goal.precision), more=_more(finding, factor)))
            if not (finding.is_shown or goal.precision.absolute):
                notes.append(_MAY_BE_ZERO())
        else:
            status = "converged"
    return make_result(
        finding.interval.estimate if finding.interval else None,
        interval,
        goal,
        notes,
        n=finding.observations,
        warmup=0,
        method=PAIRED_METHOD if finding.is_paired else METHOD,
        status=status,
        required=math.ceil(factor * finding.observations) if factor else None,
        replications=runs or None,
        about=Description(
            meaning=_in_a_word(finding) if interval else "",
            source=output,
            scenario=f"{finding.group} - {finding.best or finding.other}",
            is_trusted=finding.is_trusted,
            is_difference=True,
        ),
    )


def summary(output: str, findings: Sequence[Difference], pairing: str, goal: Goal) -> Note:
    compared = [finding for finding in findings if finding.interval]
    if not compared:
        return _SUMMARY(output, answer="the groups cannot be compared.", method="")
    sentences = (_of_the_best if compared[0].best else _of_differences)(compared)
    if any(finding.unsound for finding in compared):
        sentences.append("Some groups' own results cannot be trusted, so neither can this.")
    answer, sentences = " ".join(sentences), []
    paired = sum(finding.is_paired for finding in compared)
    if paired:
        where = " where the groups share them" * (paired < len(compared) and bool(compared[0].runs))
        sentences.append(f"The runs were paired {pairing}{where}.")
    else:
        sentences.append("The groups were taken as independent.")
    if len(compared) > 1:
        sentences.append(f"The intervals hold all together at {percent(goal.confidence)}.")
    return _SUMMARY(output, answer=answer, method="".join(f" {each}" for each in sentences))


def _in_a_word(finding: Difference) -> str:
    if finding.best:
        return f"{'could be' if finding.could_be_best else 'is not'} the {finding.best}"
    return "is real" if finding.is_real else "looks real" if finding.is_shown else "could be chance"


def _verdict(finding: Difference) -> str:
    pair, (group, other) = finding.pair, finding.called
    assert pair is not None

    def shown(value: float) -> str:
        return to_precision(value, pair.half_width)

    if not finding.is_shown:
        standing = f", and {group} could be the {finding.best}" * finding.could_be_best
        return (
            f"no difference is found between {group} and {other}{standing}; {_to_settle([finding])}"
        )
    lower, higher = (other, group) if pair.low > 0 else (group, other)
    least, most = sorted((abs(pair.low), abs(pair.high)))
    amount = f", by between {shown(least)} and {shown(most)}" * (not finding.best)
    return f"{'it seems that ' * (not finding.is_real)}{lower} is lower than {higher}{amount}"


def _of_differences(findings: Sequence[Difference]) -> list[str]:
    def names(chosen: Sequence[Difference]) -> str:
        return listed([f"[{finding.group} - {finding.other}]" for finding in chosen])

    real = [finding for finding in findings if finding.is_real]
    likely = [finding for finding in findings if finding.is_shown and not finding.is_real]
    same = [finding for finding in findings if finding.pair == Interval(0, 0, 0)]
    open_ = [finding for finding in findings if not finding.is_shown and finding not in same]
    sentences = [
        f"the difference is real for {names(real)}."
        if real
        else "no difference is shown to be real."
    ]
    if likely:
        sentences.append(f"It looks real for {names(likely)}, but that cannot be trusted yet.")
    if same:
        sentences.append(f"There is none at all for {names(same)}.")
    if open_:
        sentences.append(f"It could be chance for {names(open_)}: {_to_settle(open_)}.")
    return sentences


def _of_the_best(findings: Sequence[Difference]) -> list[str]:
    best, sign = findings[0].best, 1 if findings[0].best == "lowest" else -1
    ranked = sorted(
        findings, key=lambda finding: sign * finding.interval.estimate if finding.interval else 0
    )
    left = [finding for finding in ranked if finding.could_be_best]
    names = [finding.called[0] for finding in left]
    is_sure = all(finding.is_real for finding in ranked if not finding.could_be_best)
    if len(left) == 1:
        if is_sure:
            return [f"{names[0]} is the {best}, and its lead is real."]
        return [f"{names[0]} looks the {best}, but that cannot be trusted yet."]
    lead = max(
        max(sign * finding.interval.low, sign * finding.interval.high)
        for finding in left[:1]
        if finding.interval
    )
    sentences = [f"any of {listed(names)} could be the {best}: {_to_settle(left[1:])}."]
    sentences.append(f"{names[0]} looks it, and is within {number(lead, 2)} of the {best}.")
    if len(left) < len(ranked):
        sentences.append(f"The rest {'are not' if is_sure else 'seem not to be'}.")
    return sentences


def _to_settle(findings: Sequence[Difference]) -> str:
    hardest = max(findings, key=lambda finding: finding.factor_to_settle * max(finding.runs, 1))
    if hardest.factor_to_settle > _MOST_FACTOR:
        return "they look so alike that no likely number of runs would settle it"
    factor = max(hardest.factor_to_settle, hardest.runs_to_trust / max(hardest.runs, 1))
    return f"{_more(hardest, factor)} would settle it, if they differ as much as they seem to"


def _more(finding: Difference, factor: float) -> str:
    if not finding.runs:
        return f"about {number(max(factor, 1.1), 2)} times the data"
    more = roughly(max(math.ceil(factor * finding.runs - 1e-9) - finding.runs, 1))
    return f"about {more} more run{'s' * (more != '1')} of each"
