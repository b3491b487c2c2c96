"""From what a procedure found, and how the run ended, to a `Result` that explains itself."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstop.data.series import Series
from simstop.procedures.auto import assess
from simstop.procedures.base import Job, Outcome
from simstop.procedures.precision import Precision
from simstop.result import Result, Review, Status, Trace
from simstop.stats.intervals import Interval
from simstop.stopping.goal import Goal
from simstop.support.words import count_of, number, roughly

_TRACE_POINTS = 400


@dataclass(frozen=True)
class Ending:
    """Why no more data is coming, and what the user can do about it."""

    status: Status
    cause: str
    advice: str = ""
    final: bool = False
    """Whether the results stay as they are now, even if the user lets the clock go on."""

    @classmethod
    def at_max_seconds(cls, limit: float) -> "Ending":
        return cls("budget", f"max_seconds ({limit:g}) was reached", "raise max_seconds", True)

    @classmethod
    def at_max_observations(cls, limit: int) -> "Ending":
        return cls("budget", f"max_observations ({limit:,}) was reached", "raise max_observations")

    @classmethod
    def of_data(cls) -> "Ending":
        return cls("exhausted", "the data ended", "run the simulation for longer")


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
    required = max(_projected(job.precision, logged, last.n, warmup), n + 1)
    return Outcome(interval, n, warmup, required=required, decided=False)


def build_result(
    name: str,
    goal: Goal,
    series: Series,
    outcome: Outcome,
    reviews: list[Review],
    ending: Ending | None,
    delta: float | None,
) -> Result:
    interval, n, precision = outcome.interval, outcome.n, goal.precision
    narrow = interval is not None and precision.met_by(interval)
    status: Status
    required = None
    if outcome.status == "converged" and outcome.decided and narrow:
        status, message = "converged", outcome.remark and f"{name} {outcome.remark}."
    elif outcome.status == "unstable" and outcome.decided:
        status, message = "unstable", f"{name} {outcome.remark}."
    elif ending and n > 1 and not series.varies(n) and ending.status != "interrupted":
        status, message = "constant", _constant_message(name, series, n, ending, delta)
    else:
        status = ending.status if ending else "running"
        required, message = _shortfall(name, goal, series, outcome, ending)

    estimate: float | None = None
    if interval is not None:
        estimate = interval.estimate
    elif n:
        estimate = series.estimate(outcome.warmup, n)
    return make_result(
        estimate,
        interval,
        goal,
        n=n,
        warmup=outcome.warmup,
        method=goal.method,
        status=status,
        message=message,
        reviews=tuple(reviews),
        required=required,
        delta=delta,
        _trace=_trace(name, series, n),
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


def near_zero_advice(precision: Precision, interval: Interval | None) -> str:
    """A relative precision is out of reach for a value that may be zero."""
    if precision.relative is None or precision.absolute is not None or interval is None:
        return ""
    if abs(interval.estimate) > 2 * interval.half_width:
        return ""
    return (
        "The estimate is near zero, where a relative precision may never be met: "
        "give an `absolute` precision."
    )


def _projected(precision: Precision, interval: Interval, n: int, warmup: int) -> int:
    """The run at which the interval would be narrow enough, by the square-root law."""
    return warmup + math.ceil((n - warmup) * precision.ratio(interval) ** 2)


def _constant_message(
    name: str, series: Series, n: int, ending: Ending, delta: float | None
) -> str:
    message = (
        f"{name} was {number(series.mean(0, n))} in all {n:,} observations when {ending.cause}, "
        "so there is no variation to build an interval from. If it can change, that is a rare "
        "event that has not happened yet, and the run must be longer; if not, that value is the "
        "answer."
    )
    if delta is not None:
        message += f" The observations cover {number(n * delta)} time units (delta={delta:g})."
    return message


def _shortfall(
    name: str, goal: Goal, series: Series, outcome: Outcome, ending: Ending | None
) -> tuple[int | None, str]:
    """How many observations would do, and the message for a result that has not converged."""
    n, precision = outcome.n, goal.precision
    if not n:
        message = f"{name} was never fed" if ending else f"{name} has no observations yet"
        if ending:
            message += f": it had no observations when {ending.cause}. Check that it is given some"
        return None, f"{message}."

    # A published procedure cannot tell why it is stuck, nor how far it has to go. `auto` can.
    view = outcome
    if goal.method != "auto":
        view = assess(Job(series, goal.confidence, precision, goal.min_observations or 0), n)
    if ending:
        sentences = [f"{name} had {count_of(n, 'observation')} when {ending.cause}."]
    else:
        sentences = [f"{name} has {count_of(n, 'observation')}, and needs more."]
    if view.status == "unstable":
        return None, f"{sentences[0]} It {view.remark}."

    trusted = outcome.status == view.status == "converged"
    if trusted:
        sentences.append(_trusted_sentence(outcome, precision))
    else:
        remark = next(
            (each.remark for each in (outcome, view) if each.status != "converged" and each.remark),
            "",
        )
        sentences.append(
            f"It {remark}." if remark else f"{goal.method} has not finished its tests."
        )
        sentences.append(
            "There is no interval yet, and the estimate cannot be trusted."
            if outcome.interval is None
            else "The interval so far cannot be trusted."
        )

    required = max(outcome.required or 0, 0 if trusted else view.required or 0)
    basis = outcome if outcome.interval is not None else view
    if basis.interval is not None and not (trusted and outcome.required):
        required = max(required, _projected(precision, basis.interval, n, basis.warmup))
    required = max(required, n + 1 if trusted else math.ceil(1.25 * n))
    if advice := near_zero_advice(precision, basis.interval):
        sentences.append(advice)
    amount = f"{'About' if trusted else 'At least about'} {roughly(required)} observations"
    need = f"{amount} ({required / n:,.1f}× as many) would be needed"
    need += f" for {precision}" if precision else ""
    sentences.append(f"{need}: {ending.advice}." if ending and ending.advice else f"{need}.")
    return required, " ".join(sentences)


def _trusted_sentence(outcome: Outcome, precision: Precision) -> str:
    assert outcome.interval is not None
    if precision.met_by(outcome.interval):
        return "The interval so far can be trusted, and waits for the next review."
    width = number(outcome.interval.half_width)
    return f"The interval so far can be trusted, but at ±{width} it is wider than asked."


def _trace(name: str, series: Series, n: int) -> Trace | None:
    if not n:
        return None
    # Finer towards the start, where the warm-up is.
    even, early = np.linspace(0, n, _TRACE_POINTS + 1), np.geomspace(1, n, _TRACE_POINTS // 2)
    edges = np.unique(np.concatenate((even, early[early < n / 16])).astype(np.int64))
    edges[-1] = n
    return Trace(name, tuple(edges.tolist()), tuple(series.means_between(edges).tolist()))
