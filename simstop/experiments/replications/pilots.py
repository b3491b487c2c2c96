"""The pilot run of a steady-state model, from which the plan of its replications is made."""

import dataclasses
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simstop.experiments.models import Model
from simstop.experiments.replications.plan import Plan
from simstop.experiments.workers.pool import Failure
from simstop.experiments.workers.seeds import seeded
from simstop.result import Report, Result, Status
from simstop.result.figures import notes_on, with_notes
from simstop.result.notes import Note, NoteKind, in_words
from simstop.sim.control.calendar import Calendar
from simstop.sim.control.parts import TimeLimits
from simstop.sim.runs import Run
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, ReplicationError

_PILOT_STREAM = 1 << 31  # no replication has this index, so the pilot's draws are its own
_KEPT_SHARE, _CUT_SHARE = (
    5,
    25,
)  # a replication keeps a fifth of the pilot, and cuts a fifth of that
_TIMERS_KEPT = 3  # times the slowest timer, so that each replication sees it fire
_TIMERS_SHIFTED = 3  # times the same, over which the replications' starts are spread

_IN_THE_PILOT = NoteKind("In the pilot run{of_model}, {opening}")
_NOT_REQUIRED = NoteKind("To wait for it, make it required.")


class Piloted(NamedTuple):
    """What the pilot runs of one scenario have given."""

    outcome: Plan | Report | Exception
    """A report is that of a pilot run which has found no warm-up."""
    names: Sequence[str]
    """The outputs that it has."""


@dataclass(frozen=True)
class _Pilot:
    """What the pilot run of one model has found."""

    report: Report
    time_scale: float
    """The gap of the slowest timer that comes again."""
    marks: Mapping[str, Sequence[float]]
    excused: Sequence[str]


@dataclass(frozen=True)
class Pilots:
    """The task of making the plan of each scenario, which has one model or a pair."""

    scenarios: Sequence[Sequence[Model]]
    goal: Goal
    seed: int
    calendar: Calendar
    max_observations: int | None
    max_seconds: float | None
    started: float
    """The reading of `time.time` at which the budget of real time began."""
    progress: bool

    def __call__(self, block: range) -> Piloted:
        models, pilots = self.scenarios[block.start], []
        try:
            for label, model in zip("ab", models, strict=False):
                seconds = TimeLimits(max_seconds=self.max_seconds, spent=time.time() - self.started)
                run = Run.pilot(self.goal, self.max_observations, seconds, self.calendar)
                pilots.append(pilot := _run_pilot(model, run, self.seed, self.progress))
                if not pilot.report.converged:
                    report = _failed_pilot(pilot.report, label if len(models) > 1 else "")
                    return Piloted(report, list(report))
        except (InputError, ReplicationError) as error:
            return Piloted(error, ())
        return Piloted(_plan_from(pilots, self.calendar), list(pilots[0].report))


def _run_pilot(model: Model, run: Run, seed: int, progress: bool) -> _Pilot:
    """Run until every required probe has a valid interval."""
    try:
        with seeded(seed, _PILOT_STREAM) as rng, run.tracking(rng, wanted=False):
            model.start(run, rng)
            report = run.ctl.run(progress=progress)
    except Exception as error:
        raise Failure.of(error, f"the pilot run of seed {seed}").error() from None
    if not run.interrupted and run.model_has_ended:
        raise InputError(
            f"{model.name} ended at time {run.env.now:g}, so it has no steady state: "
            "for a terminating model, give its end time, or math.inf, as until= (--until). "
            f"{run.breakage}".strip()
        )
    marks = {
        name: run.quantile_marks(name, result.warmup)
        for name, result in report.items()
        if result.quantile is not None and result.n > result.warmup
    }
    return _Pilot(report, run.time_scale, marks, run.excused_names)


def _plan_from(pilots: Sequence[_Pilot], calendar: Calendar) -> Plan:
    """Make the plan from a pilot run of each model.

    A pilot spans many of the model's time scales, and sees a gross warm-up. A replication throws
    away twice that warm-up, and several time scales besides. Its timers all start afresh, so it
    also throws away the slowest of them once.
    """
    warmup = length = scale = 0.0
    notes: dict[str, str] = {}
    failed: dict[str, tuple[Status, str]] = {}
    for pilot in pilots:
        span, results = pilot.report.time or 0.0, pilot.report.values()
        cut = max(result.warmup_time or 0.0 for result in results if result.converged)
        scale = max(scale, pilot.time_scale)
        # With a period, the first is cut whatever it is like.
        warmup = max(warmup, 2 * cut - (calendar.period or 0.0) + span / _CUT_SHARE, scale)
        length = max(length, span / _KEPT_SHARE, _TIMERS_KEPT * scale)
        for name, result in pilot.report.items():
            if result.converged and result.message:
                notes[name] = result.message
            elif result.status not in ("converged", "constant"):
                failed[name] = result.status, in_words([*_of_the_pilot(result), _NOT_REQUIRED()])
    length = max(length, 2 * warmup, (calendar.min_time or 0.0) - warmup)
    repeats = calendar.period is not None and scale <= calendar.period
    shift = 0.0 if repeats else _TIMERS_SHIFTED * scale
    excused = [name for pilot in pilots for name in pilot.excused]
    marks = [pilot.marks for pilot in pilots]
    return Plan(warmup, length, True, calendar.period, shift, notes, failed, excused, marks)


def _failed_pilot(pilot: Report, label: str) -> Report:
    """The report of a scenario with no known warm-up. `label` names the model, of a pair."""
    if not pilot:
        raise InputError("the run was interrupted before any probe was attached")
    culprit = next(result for result in pilot.values() if not result.converged)
    results = {}
    for name, result in pilot.items():
        cause = culprit if result.converged else result
        result = with_notes(result, _of_the_pilot(cause, label), status=cause.status)
        if label:  # these are one model's figures, and not a difference
            result = dataclasses.replace(
                result, estimate=None, low=None, high=None, half_width=None
            )
        results[name] = result
    return Report(results, time=pilot.time, converged=False)


def _of_the_pilot(result: Result, label: str = "") -> list[Note]:
    """The notes on a result that has not converged, saying that they are of the pilot run."""
    opening, *rest = notes_on(result)
    return [_IN_THE_PILOT(of_model=label and f" of {label}", opening=opening), *rest]
