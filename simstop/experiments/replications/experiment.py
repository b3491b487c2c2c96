"""The loop behind `replicate`, `compare` and `sweep`: plans, then replications until they do."""

import collections
import contextlib
import dataclasses
import itertools
import math
import os
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from simstop.experiments.models import Model
from simstop.experiments.replications.budget import Budget
from simstop.experiments.replications.carry_over import CarryOverCheck, CarryOverError
from simstop.experiments.replications.checkpoint import ReplicationCheckpoint
from simstop.experiments.replications.dispatch import REVIEW_SHARE, Dispatcher
from simstop.experiments.replications.plan import Piloted, Pilots, Plan
from simstop.experiments.replications.recorder import RecordKeeper
from simstop.experiments.replications.saved_runs import changed_result
from simstop.experiments.replications.scenario import Criterion, Scenario
from simstop.experiments.replications.seed_checks import AUDITED, SpoiledRunsError
from simstop.experiments.replications.task import REPEAT, Replication, ReplicationTask
from simstop.experiments.replications.wanted import Wanted
from simstop.experiments.workers.pool import ClusterTimeoutError, Failure, Workers
from simstop.experiments.workers.seeds import checked_seed
from simstop.procedures import METHODS
from simstop.result import Report
from simstop.result.progress import Rows, live_table
from simstop.sim.control.calendar import Calendar
from simstop.stopping.endings import Ending
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, ReplicationError, positive

_INTERRUPTED = Ending("interrupted", "the run was interrupted")
_MOST_CHECKED = 3  # scenarios: the others are the same function


@dataclass
class Experiment:
    """Replication i of every scenario has the same random numbers, and all come before i + 1."""

    scenarios: Sequence[Scenario]
    goal: Goal
    until: float | None
    calendar: Calendar
    budget: Budget
    independent: bool = False
    track: bool = False
    criterion: Criterion = field(default_factory=Criterion)
    only: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        self.calendar.check(self.goal)
        if self.until is not None and self.until != math.inf:
            self.until = positive("until", self.until)
        self._models = [model for scenario in self.scenarios for model in scenario.models]
        self._steady = _is_steady(self._models, self.until)
        self._wanted = Wanted(self.only, self.criterion.named)
        self.criterion.use(self._wanted)
        recorder = next(filter(None, (model.recorder for model in self._models)), RecordKeeper)
        self._recorder: RecordKeeper = recorder(self.scenarios, self.goal, self._restart)
        if not self._steady and (self.calendar.period or self.calendar.min_time):
            raise InputError(
                "period and min_time are for a steady state, and not for runs that end"
            )
        if self._steady and METHODS[self.goal.method].independent:
            raise InputError(
                "the pilot run is one long run, whose output is not independent: use method 'auto'"
            )

    def run(
        self,
        seed: int | None,
        workers: Workers,
        checkpoint: str | os.PathLike[str] | None,
        shown: Callable[[], Rows] | None,
    ) -> None:
        """`shown` is the table of progress. Afterwards each scenario has its report, or error."""
        given = None if seed is None else checked_seed(seed)
        self._saved, self._shown, self._notes = None, shown, list[str]()
        if checkpoint is not None:
            self._saved = ReplicationCheckpoint(checkpoint, self._models, self._settings(), given)
        self.seed = self._saved.seed if self._saved else checked_seed(given)
        if all(model.runs_apart for model in self._models):
            workers = dataclasses.replace(workers, as_threads=True)
            self._models[0].prepare(workers.local_count)
        workers = dataclasses.replace(workers, deadline=self._deadline)
        try:
            with workers.connected() as pool:
                self._check_saved()
                with self._saving():
                    self._run_rounds(pool)
        except ClusterTimeoutError as error:
            self._notes += [] if error.has_workers else ["The cluster has no workers: start some."]
            self._end_all(self._out_of_time)
        except KeyboardInterrupt:
            self._end_all(_INTERRUPTED)
        except ReplicationError as error:  # of the workers, and not of one scenario
            for scenario in self._unended():
                scenario.fail(error)
        self._recorder.finish()
        for scenario in self.scenarios:
            scenario.notes = [*scenario.notes, *self._notes]

    def tidy(self, complete: bool) -> None:
        if self._saved and complete:
            self._saved.close()

    @property
    def _deadline(self) -> float:
        return time.time() + (self.budget.seconds_left or math.inf)

    def _settings(self) -> tuple[object, ...]:
        """All that the replications depend on, but for the models and the seed."""
        settings = self.goal, self.until, self.calendar, self.independent
        return (*settings, *["tracked"] * self.track, *["apart"] * (len(self.scenarios) > 1))

    def _check_saved(self) -> None:
        """No key sees a data file, so some of a checkpoint's replications are made again."""
        if self._saved is None or not self._saved.plans:
            return
        done: dict[int, dict[int, Replication]] = collections.defaultdict(dict)
        for (at, index), replication in self._saved.done.items():
            done[at][index] = replication
        for place, (at, plan) in enumerate(self._aligned(self._saved.plans).items()):
            task = self._task(at, plan, checked=False)
            if difference := changed_result(task, done[at], few=place >= _MOST_CHECKED):
                raise self._saved.of_another_job(difference + self._saved.other_cause)

    @contextlib.contextmanager
    def _saving(self) -> Iterator[None]:
        if self._saved is None:
            yield
            return
        self._saved.begin()
        self._notes += filter(None, [self._saved.note])
        try:
            yield
        except SpoiledRunsError as error:
            self._saved.discard(earlier_too=isinstance(error, CarryOverError))
            raise
        finally:
            self._saved.release()

    def _open(self) -> dict[int, Scenario]:
        return {at: scenario for at, scenario in enumerate(self.scenarios) if scenario.is_open}

    def _unended(self) -> list[Scenario]:
        return [scenario for scenario in self.scenarios if not scenario.has_ended]

    def _end_all(self, ending: Ending) -> None:
        for scenario in self._unended():
            scenario.ending = ending

    def _run_rounds(self, workers: Workers) -> None:
        """A round lasts until no scenario is open, or others are opened."""
        self._taken: dict[int, int] = {}
        self._checks: dict[Scenario, CarryOverCheck] = {}
        self.criterion.admit(self.scenarios)
        while self._open():
            self._plan(workers)
            self._replicate(workers)
            if self.budget.is_out_of_time:
                self._end_all(self._out_of_time)
            self.criterion.admit(self.scenarios)

    def _plan(self, workers: Workers) -> None:
        """A pilot run is costly, so it waits for its scenario's turn."""
        saved = self._saved.plans if self._saved else {}
        due = [
            at
            for at, each in enumerate(self.scenarios)
            if each.plan is None and (each.is_open or not self._steady)
        ]
        plans = {at: saved[at] for at in due if at in saved}
        if wanted := [at for at in due if at not in plans]:
            plans |= self._new_plans(wanted, workers)
        for at, plan in self._aligned(plans).items():
            self.scenarios[at].begin(plan, self.budget, self._wanted)

    def _new_plans(self, wanted: Sequence[int], workers: Workers) -> dict[int, Plan]:
        plans = {}
        with contextlib.closing(self._piloted(wanted, workers)) as found:
            for at, piloted in zip(wanted, found, strict=True):
                self._wanted.meet(piloted.names)
                if isinstance(piloted.outcome, Exception):
                    self.scenarios[at].fail(piloted.outcome)
                elif isinstance(piloted.outcome, Report):
                    self.scenarios[at].pilot = piloted.outcome
                    if any(each.status == "interrupted" for each in piloted.outcome.values()):
                        raise KeyboardInterrupt
                else:
                    plans[at] = piloted.outcome
                    if self._saved:
                        self._saved.keep_plan(at, piloted.outcome)
                if self.budget.is_out_of_time and self.budget.seconds and at != wanted[-1]:
                    self._end_all(Ending.at_max_seconds(self.budget.seconds))
                    return {}
        return plans

    def _aligned(self, plans: Mapping[int, Plan]) -> dict[int, Plan]:
        order = sorted(plans)
        aligned = self.criterion.align([plans[at] for at in order]) if order else ()
        return dict(zip(order, aligned, strict=True))

    def _piloted(self, wanted: Sequence[int], workers: Workers) -> Generator[Piloted, None, None]:
        if not self._steady:
            return (Piloted(Plan(0.0, self.until, steady=False), ()) for _ in wanted)
        workers = workers if len(wanted) > 1 else Workers()
        pilots = Pilots(
            [self.scenarios[at].models for at in wanted],
            self.goal,
            self.seed,
            self.calendar,
            self.budget.of_one_run,
            self.budget.seconds,
            time.time() - self.budget.seconds_spent,
            self._shown is not None and workers.is_here,
        )
        return workers.map(pilots, (range(at, at + 1) for at in range(len(wanted))))

    def _replicate(self, workers: Workers) -> None:
        tasks = {at: self._next_task(at, each, workers) for at, each in self._open().items()}
        if not tasks:
            return
        is_early = max(self._taken.values()) < 2
        repeated = next(iter(tasks)) if self._recorder.wants_repeat and is_early else None
        most = self.budget.replications
        with (
            live_table(self._shown or list, self._shown is not None) as refresh,
            Dispatcher(
                self.scenarios, tasks, workers, self._saved, most, repeated, self._taken
            ) as runs,
        ):
            self._go_on(runs, repeated, refresh)
            if self._unended() and not self.budget.is_out_of_time:
                runs.let_finish()

    def _next_task(self, at: int, scenario: Scenario, workers: Workers) -> ReplicationTask:
        """The checks of a scenario begin with its first round."""
        assert scenario.plan is not None
        if at in self._taken:
            return self._task(at, scenario.plan, checked=False)
        checked = len(self._taken) < _MOST_CHECKED and not workers.as_threads
        task, self._taken[at] = self._task(at, scenario.plan, checked), 0
        # On workers, the first runs are compared with the same runs made here.
        if workers.is_here and not all(model.runs_apart for model in task.models):
            self._checks[scenario] = CarryOverCheck(task, scenario, bool(task.audited))
        return task

    def _go_on(self, runs: Dispatcher, repeated: int | None, refresh: Callable[[], object]) -> None:
        """Until no scenario is open, or some are opened again. Those then catch up first."""
        scenarios, budget = self._open(), self.budget
        counts = [self._taken[at] for at in scenarios]
        next_review = max(*counts, 1)
        for count in itertools.count(max(min(counts), 1)):
            for at, scenario in scenarios.items():
                if scenario.is_open and self._taken[at] < count:
                    self._take(scenario, runs.next(at, count - 1))
                    self._taken[at] = count
                    refresh()
                    if scenario.error is not None and self.criterion.reopen(self.scenarios):
                        return
                if budget.seconds and budget.is_out_of_time and at != next(reversed(scenarios)):
                    self._end_all(Ending.at_max_seconds(budget.seconds))
            if count == 2 and repeated is not None and self.scenarios[repeated].is_open:
                self._take_repeat(runs.next(repeated, REPEAT))
            self._recorder.reach(count)
            going = [scenario for scenario in scenarios.values() if scenario.is_open]
            is_due = count >= max(counts) and (count >= next_review or count == budget.least)
            if going and is_due:
                next_review = count + count // REVIEW_SHARE + 1
                self.criterion.review(going)
            for scenario in going:
                spent = budget.exceeded(count, scenario.record.most_observations)
                scenario.ending = scenario.ending or spent
                self._check_independence(scenario)
            scenarios = {at: each for at, each in scenarios.items() if each.is_open}
            if not scenarios or (is_due and len(self._open()) > len(scenarios)):
                return

    def _check_independence(self, scenario: Scenario) -> None:
        """Ctrl-C in the last check leaves the scenario interrupted, and not converged."""
        if scenario in self._checks and (scenario.is_open or scenario.ending != self._out_of_time):
            ending, scenario.ending = scenario.ending, None
            self._checks[scenario].review(is_last=ending is not None)
            scenario.ending = ending

    @property
    def _out_of_time(self) -> Ending:
        return Ending.at_max_seconds(self.budget.seconds or 0)

    def _take(self, scenario: Scenario, replication: Replication | Failure) -> None:
        if isinstance(replication, Failure):
            scenario.fail(replication.error())
        elif replication.unfinished:
            scenario.record.meet(replication)
            scenario.ending = replication.unfinished
        else:
            self._recorder.add(scenario, replication)

    def _take_repeat(self, repeat: Replication | Failure) -> None:
        """The clocks that it is shown may make it fail, which is no fault of the model's."""
        if isinstance(repeat, Replication) and not repeat.unfinished:
            self._recorder.add_repeat(repeat)
        if not self.criterion.named and (ending := self._recorder.ending()):
            self._end_all(ending)

    def _restart(self, scenario: Scenario, fewest: int | None) -> None:
        assert scenario.plan is not None
        scenario.begin(scenario.plan, self.budget, self._wanted, fewest)

    def _task(self, at: int, plan: Plan, checked: bool) -> ReplicationTask:
        scenario, done = self.scenarios[at], self._saved.done if self._saved else {}
        missing = (index for index in itertools.count() if (at, index) not in done)
        return ReplicationTask(
            scenario.models,
            self.goal,
            self.seed,
            plan,
            self.independent,
            tuple(itertools.islice(missing, AUDITED * checked)),
            self._deadline,
            self.budget.seconds,
            self.budget.most_events if plan.length == math.inf else math.inf,
            self.track,
        )


def _is_steady(models: Sequence[Model], until: float | None) -> bool:
    """Whether a steady state is asked for. Raises an error if `until` does not fit the models."""
    ending = [model for model in models if model.ends_itself]
    if ending and len(ending) < len(models) and until is None:
        raise InputError(
            f"{ending[0].name} is a {ending[0].kind}, so the other model needs `until`"
        )
    if len(ending) == len(models) and until is not None:
        first = ending[0]
        raise InputError(f"{first.name} is a {first.kind}, which ends its own run: leave out until")
    return not ending and until is None
