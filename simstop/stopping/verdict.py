"""From what a procedure found, and how the run ended, to a `Result` that explains itself."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from simstop.data.periods import Periods
from simstop.data.timeline import Timeline
from simstop.procedures import METHODS
from simstop.procedures.base import Job, Outcome
from simstop.procedures.echoes import find_echo
from simstop.result import Result, Status, Trace
from simstop.result.description import Description, Spread
from simstop.result.notes import Gravity, Note, NoteKind, Prominence, in_words
from simstop.stats.intervals import Interval
from simstop.stats.pooling import SHOW_A_SIGN
from simstop.stopping.endings import Ending
from simstop.stopping.goal import Goal
from simstop.stopping.shortfall import opening, projected, shortfall
from simstop.stopping.signs import constant_value, cycle_length

_NO_MORE_KNOWN = Description()
_MOST_RUNS = 1 << 20  # of which a histogram is made
_TRACE_POINTS = 400  # about as many as a plot can show apart

_PROCEDURES_REMARK = NoteKind("{name} {remark}.")
_CAVEAT = NoteKind("{name} {remark}.", prominence=Prominence.MINOR)
_USUAL_CAVEAT = NoteKind("{name} {remark}.", prominence=Prominence.DETAIL)
_NO_DENOMINATOR = NoteKind("Its denominators add up to zero, so it has no value.")
_CONSTANT = NoteKind(
    "{name} was {value:number} in all {count:,} observations{after} when {cause}, so there is no "
    "variation to build an interval from. If it can change, that is a rare event that has not "
    "happened yet, and {remedy}; if not, that value is the answer.",
    prominence=Prominence.MINOR,
    short="{names} never varied, and so {names:has|have} no interval. If that is only as a rare "
    "event has not happened yet, {remedy}.",
)
_TIME_COVERED = NoteKind(
    "The observations cover {span:number} time units{delta}.", prominence=Prominence.DETAIL
)
_ECHO_IGNORED = NoteKind("{name} {echo}. {method} does not allow for that, but auto does.")
_ECHO_ALLOWED_FOR = NoteKind(
    "{name} {echo}. The interval allows for that.", prominence=Prominence.MINOR
)
_CYCLE = NoteKind(
    "{name} has a cycle of about {length:number} {unit}. If the model repeats, {advice} can take a "
    "far shorter run.",
    prominence=Prominence.MINOR,
)


def outcome_so_far(job: Job, n: int) -> Outcome:
    """The standing of a published procedure that has not delivered, brought up to `n`."""
    warmup = next((row.warmup for row in reversed(job.reviews) if row.warmup is not None), 0)
    last = next((row for row in reversed(job.reviews) if row.low != row.high), None)
    if last is None:
        return Outcome(None, n, warmup, "running")
    assert last.estimate is not None
    assert last.low is not None
    assert last.high is not None
    # The last interval's sides, about the mean of all the data: a little wide, never too narrow.
    logged = Interval(last.estimate, last.estimate - last.low, last.high - last.estimate)
    interval = Interval(job.series.mean(warmup, n), logged.below, logged.above)
    required = max(projected(job.precision, logged, last.n, warmup), n + 1)
    return Outcome(interval, n, warmup, required=required, decided=False)


def build_result(
    name: str,
    goal: Goal,
    job: Job,
    outcome: Outcome,
    ending: Ending | None,
    timeline: Timeline | None,
    notes: Sequence[Note] = (),
) -> Result:
    """The result of one long run. `notes` are what the model has shown, and the numbers do not.

    The gravest finding decides the status and opens the message. Remarks follow it.
    """
    series, n, interval = job.series, outcome.n, outcome.interval
    found = {gravity: [note for note in notes if note.gravity is gravity] for gravity in Gravity}
    unsound, remarks, holds = found[Gravity.UNSOUND], found[Gravity.REMARK], found[Gravity.HOLD]
    unstable, broken = found[Gravity.UNSTABLE][:1], found[Gravity.BROKEN][:1]
    if unstable and (holds or not (unstable[0].certain or ending)):
        holds, unstable = holds or unstable, []
    decided = outcome.decided and not holds
    narrow = interval is not None and goal.precision.met_by(interval)
    met = outcome.status == "converged" and decided and narrow

    status: Status = ending.status if ending else "running"
    warmup, estimate, required = outcome.warmup, None, None
    own_remark = [_PROCEDURES_REMARK(name, remark=outcome.remark)] if outcome.remark else []
    if unsound:
        status, interval = "exhausted" if ending else "running", None
        verdict = [unsound[0].naming(name)]
    elif unstable:
        status, verdict, interval = "unstable", [unstable[0].naming(name)], None
    elif broken and (broken[0].certain or not met):
        verdict = [broken[0].naming(name)]
    elif n and not series.is_defined(n):
        verdict, interval = [opening(name, n, ending), _NO_DENOMINATOR()], None
    elif met:
        caveat = _USUAL_CAVEAT if METHODS[goal.method].independent else _CAVEAT
        status, verdict = "converged", [caveat(name, remark=outcome.remark)] * bool(outcome.remark)
        remarks += broken
    elif outcome.status in ("unstable", "exhausted") and decided:
        status, verdict = outcome.status, own_remark
    elif ending and ending.status != "interrupted" and (constant := constant_value(series, n)):
        status, interval, (warmup, estimate) = "constant", None, constant
        verdict = _constant_notes(name, goal, estimate, warmup, n, ending, timeline)
        remarks += holds
    else:
        required, verdict = shortfall(name, goal.method, job, outcome, ending, timeline, holds)

    if status not in ("converged", "unstable") and not (broken or unsound):
        verdict = found[Gravity.ASIDE][:1] or verdict
        remarks += [] if holds else found[Gravity.ADVICE]
    pattern = None
    if job.periods is None and status not in ("constant", "unstable") and not unsound:
        pattern = _pattern_note(name, goal.method, job, outcome, timeline)
    if interval is not None:
        estimate = interval.estimate
    elif estimate is None and series.is_defined(n):
        estimate = series.estimate(warmup, n)
    trace = _trace(name, job, n, timeline)
    is_valid = status == "converged" or (outcome.status == "converged" and not (holds or broken))
    return make_result(
        estimate,
        interval,
        goal,
        [*verdict, *remarks, pattern],
        n=n,
        warmup=warmup,
        method=goal.method,
        status=status,
        reviews=tuple(job.reviews),
        required=required,
        gain=interval and outcome.gain,
        delta=timeline and timeline.delta,
        warmup_time=timeline and _time_of(warmup, timeline, job.periods),
        _trace=trace,
        about=Description(is_trusted=is_valid, spread=_spread(goal, job, n)),
        never_negative=trace is not None
        and min(trace.means) >= -1e-9 * max(trace.means)
        and n >= SHOW_A_SIGN,
    )


def make_result(
    estimate: float | None,
    interval: Interval | None,
    goal: Goal,
    notes: Iterable[Note | None],
    about: Description = _NO_MORE_KNOWN,
    never_negative: bool = False,
    **fields: Any,
) -> Result:
    """A `Result`, with the fields that follow from the interval, the goal and the notes."""
    if never_negative and interval is not None and interval.low < 0 <= interval.estimate:
        interval = dataclasses.replace(interval, below=interval.estimate)
    kept = tuple(filter(None, notes))
    return Result(
        estimate=estimate,
        low=None if interval is None else interval.low,
        high=None if interval is None else interval.high,
        half_width=None if interval is None else interval.half_width,
        confidence=goal.confidence,
        target=goal.precision.target(estimate) if goal.precision and estimate is not None else None,
        quantile=goal.quantile,
        message=in_words(kept),
        _notes=kept,
        _description=dataclasses.replace(about, precision=str(goal.precision)),
        **fields,
    )


def _constant_notes(
    name: str,
    goal: Goal,
    value: float,
    warmup: int,
    n: int,
    ending: Ending,
    timeline: Timeline | None,
) -> list[Note]:
    is_of_runs = METHODS[goal.method].independent
    constant = _CONSTANT(
        name,
        value=value,
        count=n - warmup,
        after=f" after its first {warmup:,}" if warmup else "",
        cause=ending.cause,
        remedy="more runs are needed" if is_of_runs else "the run must be longer",
    )
    if timeline is None:
        return [constant]
    delta = "" if timeline.delta is None else f" (delta={timeline.delta:g})"
    return [constant, _TIME_COVERED(span=timeline.span(n), delta=delta)]


def _pattern_note(
    name: str, method: str, job: Job, outcome: Outcome, timeline: Timeline | None
) -> Note | None:
    """A note of an echo, or else of a cycle. If an echo holds `auto` up, its remark says so."""
    if echo := find_echo(job.series, outcome.n):
        if not METHODS[method].live:
            return _ECHO_IGNORED(name, echo=echo.words, method=method)
        return _ECHO_ALLOWED_FOR(name, echo=echo.words) if outcome.status == "converged" else None
    if (length := cycle_length(job.series, outcome.warmup, outcome.n, timeline)) is None:
        return None
    if "period" not in job.options:
        advice = "observe one mean for each whole cycle: that"
    elif METHODS[method].periods:
        advice = "give its exact length as `period`: whole periods"
    else:
        advice = "use the method auto, with its exact length as `period`: whole periods"
    unit = "observations" if timeline is None else "time units"
    return _CYCLE(name, length=length, unit=unit, advice=advice)


def _time_of(count: int, timeline: Timeline, periods: Periods | None) -> float:
    if periods is None or periods.floor(count) != count:
        return float(timeline.start + timeline.span(count))
    return float(periods.start + periods.span(count))


def _spread(goal: Goal, job: Job, n: int) -> Spread | None:
    """That of the values, if each is the result of a run."""
    if not (METHODS[goal.method].independent and 1 < n <= _MOST_RUNS and goal.quantile is None):
        return None
    return Spread.of(job.series.means_between(np.arange(n + 1)))


def _trace(name: str, job: Job, n: int, timeline: Timeline | None) -> Trace | None:
    if not n:
        return None
    # Finer towards the start, where the warm-up is.
    even, early = np.linspace(0, n, _TRACE_POINTS + 1), np.geomspace(1, n, _TRACE_POINTS // 2)
    edges = np.unique(np.concatenate((even, early[early < n / 16])).astype(np.int64))
    edges[-1] = n
    times = None
    if timeline is not None:
        inner = float(timeline.start) + timeline.spans(edges[:-1])
        times = (*inner.tolist(), _time_of(n, timeline, job.periods))
    means = job.series.means_between(edges)
    return Trace(name, tuple(edges.tolist()), tuple(means.tolist()), times)
