"""When an output that was only found in a script, and not asked for, need not be waited for."""

from simstop.experiments.replications.results.output_record import OutputRecord
from simstop.result.notes import Gravity, Note, NoteKind, Prominence
from simstop.stats.runs import Estimate
from simstop.stopping.signs import straddles_zero

_HOPELESS = 20  # times the runs so far: nobody wants to wait that long for what they did not ask
_WORTH_WAITING = 3000  # runs: an ordinary wait takes up to about half of that
_MOSTLY_ROUNDING = 0.75  # of the precision: the last quarter would take 16 times the runs

_NOT_PRINTED = NoteKind(
    "{name} was not waited for: to have it as precise as asked, pick it out with --only.",
    Gravity.ASIDE,
    prominence=Prominence.DETAIL,
)
_NOT_VARIED = NoteKind("{name} has not varied.", Gravity.ASIDE)
_RARE = NoteKind(
    "{name} is often 0, and is not yet known to {precision}, which would take about "
    "{runs:roughly} runs. To wait for it, pick it out with --only.",
    Gravity.ASIDE,
    prominence=Prominence.WARNING,
    short="{names} {names:is|are} often 0, and not yet known to {precision}: that takes "
    "about "
    "{runs:roughly} runs. To wait for {names:it|one}, pick it out with --only.",
)
_SELDOM = NoteKind(
    "{name} comes in only {used:,} of {runs:,} runs, and was not waited for.",
    Gravity.ASIDE,
    prominence=Prominence.DETAIL,
)
_NEAR_ZERO = NoteKind(
    "{name} is near zero beside its spread, where a relative precision is slow to meet, and was "
    "not waited for: to wait for it, give an `absolute` precision.",
    Gravity.ASIDE,
    prominence=Prominence.MINOR,
    short="{names} {names:is|are} too near zero for a relative precision, and {names:was|were} not "
    "waited for. To wait, give an `absolute` one.",
)
_ROUNDED = NoteKind(
    "{name} is printed rounded to {unit:g}, which could bias it by more than the precision asked "
    "for, and its interval allows for that: print it with more digits.",
    Gravity.ASIDE,
    short="{names} {names:is|are} printed too coarsely for that precision: print more digits.",
)


def why_not_waited_for(record: OutputRecord, found: Estimate, decides: bool) -> Note | None:
    """Why the run ended without this output's precision, if that was on purpose."""
    if record.output.is_asked_for:
        return None
    if decides:
        return beyond_reach(record, found)
    return excuse(record, found) or _NOT_PRINTED(record.name)


def excuse(record: OutputRecord, found: Estimate) -> Note | None:
    """Why it is not waited for, as long as there are other outputs to wait for."""
    if record.output.is_asked_for:
        return None
    if found.interval is None and found.used > 1:
        return _NOT_VARIED(record.name)
    if 2 * found.used < record.count:
        return _SELDOM(record.name, used=found.used, runs=record.count)
    if is_rare(record, found):
        runs, precision = record.shortfall(found) * record.count, str(record.goal.precision)
        is_far_off = found.trusted and runs > max(_WORTH_WAITING, record.count)
        return _RARE(record.name, runs=runs, precision=precision) if is_far_off else None
    return _NEAR_ZERO(record.name) if _is_near_zero(record, found) else None


def is_rare(record: OutputRecord, found: Estimate) -> bool:
    """Whether it is a figure that the author prints, and is often 0.

    If its precision is far off, it is waited for only until its interval can be trusted. But the
    report has not converged without it, as it may well be what the model is for.
    """
    is_own = record.output.origin == "printed" and record.models == 1
    is_usual = found.interval is not None and 2 * found.used >= record.count
    return is_own and is_usual and _is_near_zero(record, found) and record.is_never_negative


def beyond_reach(record: OutputRecord, found: Estimate) -> Note | None:
    """Why more runs would not bring it to the precision."""
    interval, precision = found.interval, record.goal.precision
    if record.output.is_asked_for or interval is None or found.as_run is None or not found.trusted:
        return None
    target, by_chance = precision.target(interval.estimate), interval.half_width - found.rounding
    if found.rounding > _MOSTLY_ROUNDING * target and by_chance <= target:
        return _ROUNDED(record.name, unit=record.rounding)
    is_precise = interval.half_width <= precision.target(float(found.as_run.std()))
    if is_precise and record.shortfall(found) > _HOPELESS and _is_near_zero(record, found):
        return _NEAR_ZERO(record.name)
    return None


def _is_near_zero(record: OutputRecord, found: Estimate) -> bool:
    """Whether it is small beside its spread, and takes either sign or is zero in most runs."""
    values, precision = found.as_run, record.goal.precision
    if values is None or found.value is None or precision.absolute or not precision.relative:
        return False
    spread = float(values.std())
    zeros = (abs(values) <= 1e-9 * spread).mean()
    return abs(found.value) < spread and bool(zeros > 0.5 or straddles_zero(values))
