"""Independent replications until the precision is met: of one model, or of two in pairs."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from simstop.experiments.ledger import Ledger
from simstop.experiments.loading import Model, ModelLike
from simstop.experiments.plan import Plan, run_pilot
from simstop.experiments.replication_task import Replications
from simstop.experiments.seeding import checked_seed
from simstop.experiments.workers import Failure, Workers
from simstop.procedures import DEFAULT_METHOD
from simstop.procedures.precision import Precision
from simstop.result import Report
from simstop.result.progress import live_report
from simstop.sim.calendar import Calendar
from simstop.stopping import driver
from simstop.stopping.endings import Ending
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, ReplicationError, positive, whole
from simstop.support.stopwatch import Stopwatch

MAX_REPLICATIONS = 100_000
MAX_OBSERVATIONS = 100_000_000

_REVIEW_SHARE = 50  # review after each further fiftieth
_LARGEST_BLOCK = 32
_STEADY_PATIENCE = 64  # replications: each is a long run in which nothing varied


def replicate(
    model: ModelLike,
    *,
    relative: float | None = None,
    absolute: float | None = None,
    confidence: float = 0.95,
    until: float | None = None,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    workers: int = 1,
    scheduler: Any = None,
    method: str = DEFAULT_METHOD,
    max_replications: int | None = MAX_REPLICATIONS,
    max_observations: int | None = MAX_OBSERVATIONS,
    max_seconds: float | None = None,
    min_time: float | None = None,
    period: float | None = None,
    wait_for_timers: bool = True,
    progress: bool = False,
) -> Report:
    """Add independent replications of a model until every required result is precise enough.

    The result depends on the seed alone, and never on the workers. Ctrl-C returns the report so
    far. An exception in the model raises a RuntimeError with its seed and traceback, whose
    ``report`` is the report so far.

    Parameters
    ----------
    model : callable or str
        ``model(env, ctl, rng, **parameters)`` starts its processes and attaches its probes. A
        bundled name, ``"module:callable"`` or ``"file.py:callable"`` will do too.
    until : float, optional
        The end time of a terminating model: each replication gives one mean, with no warm-up
        removed. Without it the steady state is estimated, and a pilot run finds the warm-up and
        the length of the replications.
    workers : int
        How many local processes to use; -1 for every core.
    scheduler : str or distributed.Client, optional
        A Dask cluster to use instead.
    method : str
        The pilot run's.
    max_replications, max_observations, max_seconds
        The budgets, over all the replications. None is no limit.
    min_time, period, wait_for_timers
        As for `Controller`, in a steady state. They hold for the pilot and for each replication.

    Examples
    --------
    >>> import simstop
    >>> day = simstop.replicate("clinic", until=480, relative=0.2, seed=1)
    >>> day.converged, day["queue"].warmup
    (True, 0)
    """
    experiment = _Experiment(
        (Model.find(model, parameters),),
        Goal(method, confidence, Precision(relative, absolute)),
        checked_seed(seed),
        _Limits(max_replications, max_observations, max_seconds),
        Calendar(min_time, period, wait_for_timers),
        progress,
    )
    return experiment.run(until, Workers(workers, scheduler))


def compare(
    a: ModelLike,
    b: ModelLike,
    *,
    absolute: float | None = None,
    relative: float | None = None,
    confidence: float = 0.95,
    until: float | None = None,
    seed: int | None = None,
    a_parameters: Mapping[str, Any] | None = None,
    b_parameters: Mapping[str, Any] | None = None,
    independent: bool = False,
    workers: int = 1,
    scheduler: Any = None,
    method: str = DEFAULT_METHOD,
    max_replications: int | None = MAX_REPLICATIONS,
    max_observations: int | None = MAX_OBSERVATIONS,
    max_seconds: float | None = None,
    min_time: float | None = None,
    period: float | None = None,
    wait_for_timers: bool = True,
    progress: bool = False,
) -> Report:
    """Estimate a − b for each output that two models share, from paired replications.

    The run stops when the interval of the difference is as narrow as asked, and never because it
    has come to exclude zero. Each result's message says in words which model is lower, or that
    no difference is found.

    Parameters
    ----------
    a, b : callable or str
        Two models as for `replicate`, or one twice, with `a_parameters` and `b_parameters`.
    absolute, relative : float, optional
        The precision of the difference. A relative one is never met if the difference is zero.
    independent : bool
        Give `b` random numbers of its own. By default both get the same, which narrows the
        interval wherever they use them alike.

    The rest are as for `replicate`.

    Examples
    --------
    >>> import simstop
    >>> report = simstop.compare(
    ...     "clinic", "clinic", b_parameters={"doctors": 3}, until=480, absolute=2, seed=1
    ... )
    >>> report["wait"].message
    'wait: b is lower than a, by between ...'
    """
    experiment = _Experiment(
        (Model.find(a, a_parameters), Model.find(b, b_parameters)),
        Goal(method, confidence, Precision(relative, absolute)),
        checked_seed(seed),
        _Limits(max_replications, max_observations, max_seconds),
        Calendar(min_time, period, wait_for_timers),
        progress,
        independent,
    )
    return experiment.run(until, Workers(workers, scheduler))


class _Limits:
    def __init__(self, replications: int | None, observations: int | None, seconds: float | None):
        self.replications = (
            math.inf if replications is None else whole("max_replications", replications)
        )
        self.observations = (
            math.inf if observations is None else whole("max_observations", observations)
        )
        self.seconds = None if seconds is None else positive("max_seconds", seconds)
        self._watch = Stopwatch()
        self._watch.start()

    def exceeded(self, ledger: Ledger) -> Ending | None:
        if ledger.count >= self.replications:
            cause = f"max_replications ({self.replications:,}) was reached"
            return Ending("budget", cause, "raise max_replications")
        if ledger.most_observations >= self.observations:
            return Ending.at_max_observations(int(self.observations))
        if self.seconds is not None and self._watch.seconds >= self.seconds:
            return Ending.at_max_seconds(self.seconds)
        return None


@dataclass(frozen=True)
class _Experiment:
    models: tuple[Model, ...]
    goal: Goal
    seed: int
    limits: _Limits
    calendar: Calendar
    progress: bool
    independent: bool = False

    def run(self, until: float | None, workers: Workers) -> Report:
        self.calendar.check(self.goal)
        if until is not None and (self.calendar.period or self.calendar.min_time):
            raise InputError(
                "period and min_time are for a steady state: with until, each replication runs "
                "from 0 to that time"
            )
        with workers.connected() as pool:
            if until is not None:
                return self._replicate(Plan(0.0, positive("until", until), steady=False), pool)
            pilots = []
            for label, model in zip("ab", self.models, strict=False):
                budget = int(min(self.limits.observations, driver.MAX_OBSERVATIONS))
                seconds = self.limits.seconds
                pilots.append(
                    run_pilot(
                        model, self.goal, self.seed, budget, seconds, self.calendar, self.progress
                    )
                )
                if not pilots[-1].report.converged:
                    return self._failed_pilot(pilots[-1].report, label)
            return self._replicate(Plan.from_pilots(pilots, self.calendar), pool)

    def _replicate(self, plan: Plan, workers: Workers) -> Report:
        patience = _STEADY_PATIENCE if plan.steady else self.limits.replications / 50
        ledger = Ledger(len(self.models), plan, max(patience, _STEADY_PATIENCE))
        task = Replications(self.models, self.goal, self.seed, plan, self.independent)

        def report(ending: Ending | None = None) -> Report:
            return ledger.report(ending)

        next_review = 1
        try:
            with (
                live_report(report, self.progress) as refresh,
                contextlib.closing(workers.map(task, self._blocks(plan))) as blocks,
            ):
                # Strictly in order: taking the first to finish would favour short, quiet runs.
                for replication in (each for block in blocks for each in block):
                    if isinstance(replication, Failure):
                        raise replication.error()
                    ledger.add(replication)
                    if ledger.count >= next_review:
                        next_review = ledger.count + ledger.count // _REVIEW_SHARE + 1
                        if ledger.review():
                            break
                    if ending := self.limits.exceeded(ledger):
                        return report(ending)
                    refresh()
        except KeyboardInterrupt:
            return report(Ending("interrupted", "the run was interrupted"))
        except ReplicationError as error:
            error.report = report(Ending("exhausted", "the next one failed", "fix that error"))
            raise
        return report(Ending("running", "the run stopped"))

    def _blocks(self, plan: Plan) -> Iterator[range]:
        """Short replications travel several at a time, as sending one can cost more than it."""
        start = 0
        while start < self.limits.replications:
            size = 1 if plan.steady else min(start // _REVIEW_SHARE + 1, _LARGEST_BLOCK)
            yield range(start, int(min(start + size, self.limits.replications)))
            start += size

    def _failed_pilot(self, pilot: Report, label: str) -> Report:
        """With no warm-up known there is nothing to replicate, and the pilot says why."""
        comparing = len(self.models) > 1
        if not pilot:
            raise InputError("the run was interrupted before any probe was attached")
        culprit = next(result for result in pilot.values() if not result.converged)
        where = f"In the pilot run{f' of {label}' if comparing else ''}"
        results = {}
        for name, result in pilot.items():
            source = culprit if result.converged else result
            changes: dict[str, Any] = {
                "status": source.status,
                "message": f"{where}, {source.message}",
            }
            if comparing:  # these are one model's figures, and not a difference
                changes |= dict.fromkeys(("estimate", "low", "high", "half_width"))
            results[name] = dataclasses.replace(result, **changes)
        return Report(results, time=pilot.time, converged=False)
