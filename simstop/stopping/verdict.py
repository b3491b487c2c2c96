"""From what a procedure found, and how the run ended, to a `Result` that explains itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstop.data.periods import Periods
from simstop.data.series import Series
from simstop.data.timeline import Timeline
from simstop.procedures import METHODS
from simstop.procedures.base import Job, Outcome
from simstop.procedures.echoes import find_echo
from simstop.result import Result, Status, Trace
from simstop.stats.intervals import Interval
from simstop.stopping.endings import Doubt, Ending
from simstop.stopping.goal import Goal
from simstop.stopping.shortfall import opening, projected, shortfall
from simstop.stopping.signs import cycle_length, settled_value
from simstop.support.words import number

_TRACE_POINTS = 400
_KINDS = "note", "advice", "aside", "hold", "broken", "unstable", "unsound"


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
    doubts: Sequence[Doubt] = (),
) -> Result:
    series, n, interval = job.series, outcome.n, outcome.interval
    said = {kind: [each for each in doubts if each.kind == kind] for kind in _KINDS}
    unstable, broken, holds = said["unstable"][:1], said["broken"][:1], said["hold"]
    if unstable and (holds or not (unstable[0].certain or ending)):
        holds, unstable = holds or unstable, []
    decided = outcome.decided and not holds
    narrow = interval is not None and goal.precision.met_by(interval)
    status: Status
    warmup, estimate, required = outcome.warmup, None, None
    met = outcome.status == "converged" and decided and narrow
    if said["unsound"]:
        broken, interval = said["unsound"], None
        status, message = "exhausted" if ending else "running", _about(name, broken[0])
    elif unstable:
        status, message, interval = "unstable", _about(name, unstable[0]), None
    elif broken and (broken[0].certain or not met):
        status, message = ending.status if ending else "running", _about(name, broken[0])
    elif n and not series.is_defined(n):
        status, interval = ending.status if ending else "running", None
        message = f"{opening(name, n, ending)} Its denominators add up to zero, so it has no value."
    elif met:
        status, message = "converged", outcome.remark and f"{name} {outcome.remark}."
        said["note"] += broken
    elif outcome.status in ("unstable", "exhausted") and decided:
        status, message = outcome.status, f"{name} {outcome.remark}."
    elif ending and ending.status != "interrupted" and (constant := _constant(series, n)):
        status, interval, (warmup, estimate) = "constant", None, constant
        of_runs = METHODS[goal.method].independent
        message = _constant_message(name, estimate, warmup, n, ending, timeline, of_runs)
        said["note"] += holds
    else:
        status = ending.status if ending else "running"
        required, message = shortfall(name, goal.method, job, outcome, ending, timeline, holds)

    if status not in ("converged", "unstable") and not broken:
        message = said["aside"][0].sentence if said["aside"] else message
        said["note"] += [] if holds else said["advice"]
    notes = [note.sentence for note in said["note"]]
    if job.periods is None and status not in ("constant", "unstable") and not said["unsound"]:
        notes.append(_pattern_note(name, goal.method, job, outcome, timeline))
    if interval is not None:
        estimate = interval.estimate
    elif estimate is None and series.is_defined(n):
        estimate = series.estimate(warmup, n)
    return make_result(
        estimate,
        interval,
        goal,
        n=n,
        warmup=warmup,
        method=goal.method,
        status=status,
        message=" ".join(filter(None, (message, *notes))).strip(),
        reviews=tuple(job.reviews),
        required=required,
        gain=interval and outcome.gain,
        delta=timeline and timeline.delta,
        warmup_time=timeline and _time_of(warmup, timeline, job.periods),
        _trace=_trace(name, job, n, timeline),
    )


def make_result(
    estimate: float | None, interval: Interval | None, goal: Goal, **fields: Any
) -> Result:
    """A `Result` with the fields that follow from the interval and the goal filled in."""
    return Result(
        estimate=estimate,
        low=None if interval is None else interval.low,
        high=None if interval is None else interval.high,
        half_width=None if interval is None else interval.half_width,
        confidence=goal.confidence,
        target=goal.precision.target(estimate) if goal.precision and estimate is not None else None,
        quantile=goal.quantile,
        **fields,
    )


def _about(name: str, doubt: Doubt) -> str:
    return doubt.sentence if doubt.sentence.startswith(f"{name} ") else f"{name}: {doubt.sentence}"


def _constant(series: Series, n: int) -> tuple[int, float] | None:
    """The warm-up and the value of an output that is constant after it."""
    if n > 1 and not series.varies(n):
        return 0, series.mean(0, n)
    return settled_value(series, n)


def _constant_message(
    name: str,
    value: float,
    warmup: int,
    n: int,
    ending: Ending,
    timeline: Timeline | None,
    of_runs: bool,
) -> str:
    remedy = "more runs are needed" if of_runs else "the run must be longer"
    stretch = f"all {n - warmup:,} observations"
    stretch += f" after its first {warmup:,}" if warmup else ""
    message = (
        f"{name} was {number(value)} in {stretch} when {ending.cause}, "
        "so there is no variation to build an interval from. If it can change, that is a rare "
        f"event that has not happened yet, and {remedy}; if not, that value is the answer."
    )
    if timeline is not None:
        message += f" The observations cover {number(timeline.span(n))} time units"
        message += "." if timeline.delta is None else f" (delta={timeline.delta:g})."
    return message


def _pattern_note(
    name: str, method: str, job: Job, outcome: Outcome, timeline: Timeline | None
) -> str:
    """Of an echo, or else a cycle. `auto` has put an echo into its remark, if that matters."""
    if echo := find_echo(job.series, outcome.n):
        if not METHODS[method].live:
            return f"{name} {echo.words}. {method} does not allow for that, but auto does."
        allowed_for = f"{name} {echo.words}. The interval allows for that."
        return allowed_for if outcome.status == "converged" else ""
    if (length := cycle_length(job.series, outcome.warmup, outcome.n, timeline)) is None:
        return ""
    if "period" not in job.options:
        advice = "observe one mean for each whole cycle: that"
    elif METHODS[method].periods:
        advice = "give its exact length as `period`: whole periods"
    else:
        advice = "use the method auto, with its exact length as `period`: whole periods"
    return (
        f"{name} has a cycle of about {number(length)} "
        f"{'observations' if timeline is None else 'time units'}. If the model repeats, {advice} "
        "can take a far shorter run."
    )


def _time_of(count: int, timeline: Timeline, periods: Periods | None) -> float:
    if periods is None or periods.floor(count) != count:
        return float(timeline.start + timeline.span(count))
    return float(periods.start + periods.span(count))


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
