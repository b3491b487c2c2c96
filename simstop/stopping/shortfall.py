"""The notes on a result that has not converged, and how long a run would do."""

import math
from collections.abc import Sequence

import numpy as np

from simstop.data.timeline import Timeline
from simstop.procedures import METHODS
from simstop.procedures.auto import assess
from simstop.procedures.base import Job, Outcome
from simstop.procedures.heavy_tails import HEAVY_TAIL
from simstop.procedures.precision import Precision
from simstop.procedures.views import TRUSTED_PERIODS
from simstop.result.notes import Note, NoteKind, Prominence
from simstop.stats import Floats
from simstop.stats.intervals import Interval
from simstop.stopping.endings import Ending
from simstop.stopping.signs import straddles_zero
from simstop.support.words import roughly_at

_BLOCKS = 16  # means of the run: enough for their quartiles to show on which side of zero it lies
_LEAST_GROWTH = 1.25  # of a run that cannot be trusted: a little more data would change nothing

TRUSTED = NoteKind("The interval so far can be trusted.", prominence=Prominence.DETAIL)
UNTRUSTED = NoteKind("The interval so far cannot be trusted.", prominence=Prominence.DETAIL)

_ENDED = NoteKind(
    "{name} had {n:count observation} when {cause}.",
    short="{names} {names:needs|need} more data than there was when {cause}.",
)
_GOING_ON = NoteKind(
    "{name} has {n:count observation}, and needs more.",
    short="{names} {names:needs|need} more data.",
)
_NEVER_FED = NoteKind(
    "{name} was never fed: it had no observations when {cause}. Check that it is given some.",
    short="{names} had no observations when {cause}: check that the model gives {names:it|them} "
    "some.",
)
_NOT_YET_FED = NoteKind("{name} has no observations yet.")
_FAILED_TEST = NoteKind("It {remark}.")
_UNTESTED = NoteKind("{method} has not finished its tests.")
_NO_INTERVAL = NoteKind("There is no interval yet, and the estimate cannot be trusted.")
_AWAITS_REVIEW = NoteKind("The interval so far can be trusted, and waits for the next review.")
_TOO_WIDE = NoteKind(
    "The interval so far can be trusted, but at ±{half_width:number} it is wider than asked.",
    prominence=Prominence.DETAIL,
)
_NEAR_ZERO = NoteKind(
    "The estimate is near zero, where a relative precision may never be met: "
    "give an `absolute` precision.",
    short="Near zero, give an `absolute` precision.",
)
_NEEDED = NoteKind(
    "{about} {required:roughly} observations ({factor:,.1f}× as many{to_time}) would be "
    "needed{for_precision}{advice}.",
    short="{about} {factor:times} as much is needed{advice}.",
)


def near_zero_advice(
    precision: Precision, interval: Interval | None, values: Floats
) -> Note | None:
    """A note, if `values` show that the mean may be zero, where no relative precision is met."""
    if precision.relative is None or precision.absolute is not None or interval is None:
        return None
    is_near = abs(interval.estimate) <= 2 * interval.half_width and straddles_zero(values)
    return _NEAR_ZERO() if is_near else None


def projected(precision: Precision, interval: Interval, n: int, warmup: int) -> int:
    """The run at which the interval would be narrow enough, by the square-root law."""
    return warmup + math.ceil((n - warmup) * precision.ratio(interval) ** 2)


def opening(name: str, n: int, ending: Ending | None) -> Note:
    """The note of how much data there is, and why there is no more."""
    return _ENDED(name, n=n, cause=ending.cause) if ending else _GOING_ON(name, n=n)


def shortfall(
    name: str,
    method: str,
    job: Job,
    outcome: Outcome,
    ending: Ending | None,
    timeline: Timeline | None,
    holds: Sequence[Note],
) -> tuple[int | None, list[Note]]:
    """How many observations would do, and the notes that say so."""
    n, precision = outcome.n, job.precision
    if not n:
        unfed = _NEVER_FED(name, cause=ending.cause) if ending else _NOT_YET_FED(name)
        return None, [unfed, *holds]

    # A published procedure cannot tell why it is stuck, nor how far it has to go. `auto` can.
    judge = (METHODS[method].independent and METHODS[method].fixed) or assess
    view = outcome if method == "auto" else judge(job.afresh(), n)
    if view.status in ("unstable", "exhausted") and not holds:
        return None, [opening(name, n, ending), _FAILED_TEST(remark=view.remark)]

    valid = outcome.status == view.status == "converged"
    trusted = valid and not holds
    basis = outcome if outcome.interval is not None else view
    required = max(outcome.required or 0, 0 if valid else view.required or 0)
    if basis.interval is not None and not (valid and outcome.required):
        required = max(required, projected(precision, basis.interval, n, basis.warmup))
    pace = 0.0 if timeline is None else timeline.span(n) / n
    untils = [hold.until for hold in holds if hold.until < math.inf]
    if job.periods is not None:
        untils.append(job.periods.start + TRUSTED_PERIODS * job.periods.length)
    if timeline is not None and pace and untils:
        required = max(required, math.ceil((max(untils) - timeline.start) / pace))
    required = max(required, n + 1 if trusted else math.ceil(_LEAST_GROWTH * n))

    cells = job.series.means_between(np.unique(np.arange(_BLOCKS + 1) * n // _BLOCKS))
    end = roughly_at(timeline.start, required * pace) if timeline is not None and pace else ""
    notes = (
        opening(name, n, ending),
        None if valid else _obstacle(method, job, outcome, view),
        _FAILED_TEST(remark=HEAVY_TAIL) if valid and view.remark == HEAVY_TAIL else None,
        *holds,
        _standing(outcome.interval, precision, trusted),
        near_zero_advice(precision, basis.interval, cells),
        _NEEDED(
            about="About" if trusted else "At least about",
            required=required,
            factor=required / n,
            to_time=end and f", to time {end}",
            for_precision=f" for {precision}" if precision else "",
            advice=ending.advice_for(required / n) if ending else "",
        ),
    )
    return required, [*filter(None, notes)]


def _obstacle(method: str, job: Job, outcome: Outcome, view: Outcome) -> Note:
    """Why there is no valid interval, in the procedure's own words or else in those of `auto`."""
    own = METHODS[method].fixed if METHODS[method].own_remarks else None
    opinions = outcome, *([own(job.afresh(), outcome.n)] if own else []), view
    remarks = (opinion.remark for opinion in opinions if opinion.status != "converged")
    remark = next(filter(None, remarks), "")
    return _FAILED_TEST(remark=remark) if remark else _UNTESTED(method=method)


def _standing(interval: Interval | None, precision: Precision, trusted: bool) -> Note:
    if interval is None:
        return _NO_INTERVAL()
    if not trusted:
        return UNTRUSTED()
    if precision.met_by(interval):
        return _AWAITS_REVIEW()
    return _TOO_WIDE(half_width=interval.half_width)
