"""The message of a result that has not converged, and how long a run would do."""

import math
from collections.abc import Sequence

import numpy as np

from simstop.data.timeline import Timeline
from simstop.procedures import METHODS
from simstop.procedures.auto import assess
from simstop.procedures.base import Job, Outcome
from simstop.procedures.precision import Precision
from simstop.procedures.views import TRUSTED_PERIODS
from simstop.stats import Floats
from simstop.stats.intervals import Interval
from simstop.stopping.endings import Doubt, Ending
from simstop.stopping.signs import straddles_zero
from simstop.support.words import count_of, number, roughly, roughly_at

_BLOCKS = 16


def near_zero_advice(precision: Precision, interval: Interval | None, values: Floats) -> str:
    """A relative precision is out of reach for a mean that may be zero, going by some `values`."""
    if precision.relative is None or precision.absolute is not None or interval is None:
        return ""
    if abs(interval.estimate) > 2 * interval.half_width or not straddles_zero(values):
        return ""
    return (
        "The estimate is near zero, where a relative precision may never be met: "
        "give an `absolute` precision."
    )


def projected(precision: Precision, interval: Interval, n: int, warmup: int) -> int:
    """The run at which the interval would be narrow enough, by the square-root law."""
    return warmup + math.ceil((n - warmup) * precision.ratio(interval) ** 2)


def opening(name: str, n: int, ending: Ending | None) -> str:
    if ending:
        return f"{name} had {count_of(n, 'observation')} when {ending.cause}."
    return f"{name} has {count_of(n, 'observation')}, and needs more."


def shortfall(
    name: str,
    method: str,
    job: Job,
    outcome: Outcome,
    ending: Ending | None,
    timeline: Timeline | None,
    holds: Sequence[Doubt],
) -> tuple[int | None, str]:
    """How many observations would do, and the message."""
    n, precision = outcome.n, job.precision
    held = [hold.sentence for hold in holds]
    if not n:
        message = f"{name} was never fed" if ending else f"{name} has no observations yet"
        if ending:
            message += f": it had no observations when {ending.cause}. Check that it is given some"
        return None, " ".join([f"{message}.", *held])

    # A published procedure cannot tell why it is stuck, nor how far it has to go. `auto` can.
    judge = (METHODS[method].independent and METHODS[method].fixed) or assess
    view = outcome if method == "auto" else judge(job.afresh(), n)
    sentences = [opening(name, n, ending), *held]
    if view.status in ("unstable", "exhausted") and not holds:
        return None, f"{sentences[0]} It {view.remark}."

    valid = outcome.status == view.status == "converged"
    trusted = valid and not holds
    if trusted:
        sentences.append(_trusted_sentence(outcome, precision))
    else:
        own = METHODS[method].fixed if METHODS[method].own_remarks else None
        views = outcome, *([own(job.afresh(), n)] if own else []), view
        failing = (each.remark for each in views if each.status != "converged")
        if remark := next(filter(None, failing), ""):
            sentences.insert(1, f"It {remark}.")
        elif not valid:
            sentences.insert(1, f"{method} has not finished its tests.")
        sentences.append(
            "There is no interval yet, and the estimate cannot be trusted."
            if outcome.interval is None
            else "The interval so far cannot be trusted."
        )

    required = max(outcome.required or 0, 0 if valid else view.required or 0)
    basis = outcome if outcome.interval is not None else view
    if basis.interval is not None and not (valid and outcome.required):
        required = max(required, projected(precision, basis.interval, n, basis.warmup))
    pace = 0.0 if timeline is None else timeline.span(n) / n
    untils = [hold.until for hold in holds if hold.until < math.inf]
    if job.periods is not None:
        untils.append(job.periods.start + TRUSTED_PERIODS * job.periods.length)
    if timeline is not None and pace and untils:
        required = max(required, math.ceil((max(untils) - timeline.start) / pace))
    required = max(required, n + 1 if trusted else math.ceil(1.25 * n))

    cells = job.series.means_between(np.unique(np.arange(_BLOCKS + 1) * n // _BLOCKS))
    sentences.append(near_zero_advice(precision, basis.interval, cells))
    need = f"{'About' if trusted else 'At least about'} {roughly(required)} observations"
    need += f" ({required / n:,.1f}× as many"
    if timeline is not None and pace:
        need += f", to time {roughly_at(timeline.start, required * pace)}"
    need += f") would be needed{f' for {precision}' if precision else ''}"
    sentences.append(f"{need}: {ending.advice}." if ending and ending.advice else f"{need}.")
    return required, " ".join(filter(None, sentences))


def _trusted_sentence(outcome: Outcome, precision: Precision) -> str:
    assert outcome.interval is not None
    if precision.met_by(outcome.interval):
        return "The interval so far can be trusted, and waits for the next review."
    width = number(outcome.interval.half_width)
    return f"The interval so far can be trusted, but at ±{width} it is wider than asked."
