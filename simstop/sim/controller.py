"""The SimPy process that stops a model when its results are precise enough."""

import contextlib
import dataclasses
import heapq
import itertools
import math
from collections.abc import Callable, Generator
from types import EllipsisType
from typing import Any, TypeVar

import simpy
from simpy.core import StopSimulation

from simstop.data.series import MemoryBudget
from simstop.procedures import DEFAULT_METHOD
from simstop.procedures.precision import Precision
from simstop.result import Report
from simstop.sim.attaching import ProbeSet
from simstop.sim.budget import TimeBudget
from simstop.sim.clock import Clock
from simstop.sim.probes import Level, Probe
from simstop.stopping.driver import MAX_OBSERVATIONS
from simstop.stopping.goal import Goal
from simstop.stopping.verdict import Ending
from simstop.support.errors import InputError
from simstop.support.interrupts import deferred_interrupt

_P = TypeVar("_P", bound=Probe)

_TICK = 1024  # events between looks at the real time
_ROUND = 1 << 16  # events between looks for probes that nothing happens to
_MOST_POLLED = 3
_LEAST_SILENCE = 1_000_000  # events

_DRAINED = Ending("exhausted", "the model ended", "let the model run for longer")
_INTERRUPTED = Ending("interrupted", "the run was interrupted", "run it again to go on")


class Controller(ProbeSet):
    """Runs inside a SimPy environment, and stops it when every required result has converged.

    It never changes the model's course: the same seed gives the same events with and without it.

    Parameters
    ----------
    env : simpy.Environment
    method, confidence, relative, absolute, min_observations
        As for `StoppingRule`. They hold for every probe that has none of its own.
    max_observations, max_time, max_seconds : optional
        The budgets: observations of any one probe, the simulation clock, and real time spent
        running. None is no limit.
    halt : bool
        Whether the stop also ends your own ``env.run()`` or ``env.run(until=T)``.
    joint : bool
        Make the required intervals hold all together at `confidence`, and not just one by one.

    Examples
    --------
    >>> import random, simpy, simstop
    >>> def customer(env, desk):
    ...     with desk.request() as request:
    ...         yield request
    ...         yield env.timeout(random.expovariate(1.0))
    >>> def arrivals(env, desk):
    ...     while True:
    ...         yield env.timeout(random.expovariate(0.5))
    ...         env.process(customer(env, desk))
    >>> random.seed(1)
    >>> env = simpy.Environment()
    >>> desk = simpy.Resource(env)
    >>> _ = env.process(arrivals(env, desk))
    >>> ctl = simstop.Controller(env, relative=0.1)
    >>> _ = ctl.watch(desk, "wait")
    >>> ctl.run()["wait"].status
    'converged'
    """

    def __init__(
        self,
        env: simpy.Environment,
        method: str = DEFAULT_METHOD,
        confidence: float = 0.95,
        relative: float | None = None,
        absolute: float | None = None,
        max_observations: int | None = MAX_OBSERVATIONS,
        max_time: float | None = None,
        max_seconds: float | None = None,
        halt: bool = True,
        *,
        min_observations: int | None = None,
        joint: bool = False,
    ) -> None:
        goal = Goal(method, confidence, Precision(relative, absolute), None, min_observations)
        super().__init__(env, goal, max_observations)
        self._budget, self._memory = TimeBudget(), MemoryBudget()
        self._budget.set("max_time", max_time)
        self._budget.set("max_seconds", max_seconds)
        self._halt, self._joint, self._shared_by = halt, joint, 0

        self._unsettled: set[Probe] = set()
        self._to_review: dict[Probe, None] = {}
        self._dues: dict[Probe, float] = {}
        self._agenda: list[tuple[float, int, Probe]] = []
        self._order = itertools.count()

        self._events, self._stride, self._last_tick = 0, 1, 0.0
        self._progress: Callable[[], None] | None = None
        self._last_fed = (0, 0)  # (observations in all, events by then)
        self._give_up: tuple[int, Ending] | None = None
        self._ending: Ending | None = None
        self._done = env.event()
        # A controller made inside a process is inside a run that it did not see begin.
        self._in_run, self._until_done = env.active_process is not None, False

        self._clock = Clock(env, self._tick)
        self._process = env.process(self._control())
        self._env_run = env.run
        env.run = self._run_env  # type: ignore[method-assign]

    @property
    def done(self) -> simpy.Event:
        """The event of the stop, for ``env.run(until=...)`` or a ``yield``. It gives the report."""
        return self._done

    def run(
        self,
        max_observations: int | EllipsisType | None = ...,
        max_time: float | EllipsisType | None = ...,
        max_seconds: float | EllipsisType | None = ...,
        *,
        progress: bool = False,
    ) -> Report:
        """Run the model until it can stop, and return the report. Ctrl-C returns it too.

        A budget given here replaces the controller's, so a run that ended on one goes on with a
        larger one. `progress` shows each result as it narrows, in a terminal or a notebook.
        """
        if max_observations is not ...:
            self._max_observations = self._goal.checked_budget(max_observations)
            for probe in self._probes.values():
                probe._driver.set_budget(max_observations)
        for name, limit in (("max_time", max_time), ("max_seconds", max_seconds)):
            if limit is not ...:
                self._budget.set(name, limit)
        self._reopen()

        with contextlib.ExitStack() as stack:
            if progress:
                from simstop.result.progress import live_report

                self._progress = stack.enter_context(live_report(self.report))
                stack.callback(setattr, self, "_progress", None)
            stack.enter_context(contextlib.suppress(KeyboardInterrupt))
            stack.enter_context(deferred_interrupt(lambda: self._end(_INTERRUPTED)))
            while not self._done.processed:  # another controller's halt is not ours
                self._env.run(until=self._done)
        if not self._probes and self._ending is not _INTERRUPTED:
            raise InputError("the controller has no probes: attach one with ctl.watch or ctl.tally")
        return self.report()

    def report(self) -> Report:
        """The results as they stand. Reading them changes nothing."""
        self._share_confidence()
        results = {name: probe._result(self._ending) for name, probe in self._probes.items()}
        deciding = [results[probe.name] for probe in self._required] or list(results.values())
        converged = bool(deciding) and all(result.converged for result in deciding)
        return Report(results, time=self._env.now, converged=converged)

    def _attach(self, probe: _P, required: bool) -> _P:
        super()._attach(probe, required)

        def on_data(asked: bool) -> None:
            self._memory.account(probe._driver.series)
            if asked:
                self._to_review[probe] = None
                self._clock.wake()

        probe._driver.on_data = on_data
        if required:
            self._unsettled.add(probe)
        on_data(True)
        return probe

    def _follow(self, resource: Any, measure: str, level: Level) -> None:
        # A queue takes several hooks, which cost more than looking at it before every event. But
        # looking costs for every queue at every event, so it pays only for the first few.
        if measure == "queue" and len(self._clock.polled) < _MOST_POLLED:
            self._clock.polled.append((resource, level))
        else:
            super()._follow(resource, measure, level)

    # The process

    def _control(self) -> Generator[simpy.Event, None, None]:
        """Sleep while the model runs, and review whichever probe has what it asked for."""
        while True:
            self._share_confidence()
            self._review_probes()
            if not self._done.triggered:
                self._decide()
            deadline = self._agenda[0][0] if self._agenda else math.inf
            if self._budget.max_time is not None and not self._done.triggered:
                deadline = min(deadline, self._budget.max_time)
            yield self._clock.alarm(deadline)

    def _review_probes(self) -> None:
        while self._agenda and self._agenda[0][0] <= self._env.now:
            due, _, probe = heapq.heappop(self._agenda)
            if self._dues.get(probe) == due:
                del self._dues[probe]
                self._to_review[probe] = None
        for probe in list(self._to_review):
            probe._catch_up()
            del self._to_review[probe]
            self._track(probe, probe._driver.status() if probe in self._unsettled else None)
        self._clock.awake()

    def _track(self, probe: Probe, status: str | None) -> None:
        """Note a required probe's `status`, and when any probe must next be looked at."""
        if status == "running":
            self._unsettled.add(probe)
        elif status is not None:
            self._unsettled.discard(probe)
        if status == "unstable" and self._give_up is None:
            # The others get as long again: with no steady state, some may never converge.
            cause = f"the run was stopped because {probe.name} is unstable"
            self._give_up = 2 * self._events, Ending("budget", cause, "make the model stable first")
        if probe._driver.spent and self._ending is None:
            cause = f"max_observations ({self._max_observations:,}) was reached by {probe.name}"
            self._ending = Ending("budget", cause, "raise max_observations")
        due = probe._due()
        if due != self._dues.get(probe, math.inf):
            self._dues[probe] = due
            heapq.heappush(self._agenda, (due, next(self._order), probe))

    def _decide(self) -> None:
        if self._required and not self._unsettled:
            # Those that settled earlier have gone on collecting, and must still be satisfied.
            for probe in self._required:
                probe._catch_up()
                self._track(probe, probe._driver.fresh_status())
        if self._required and not self._unsettled:
            cause = "the run stopped, as the required results were in"
            self._ending = self._ending or Ending("running", cause)
        self._ending = self._ending or self._budget.exceeded(self._env.now)
        if self._clock.drained:
            self._ending = self._ending or _DRAINED
        if self._ending is not None:
            # A model that has drained ends its run by itself, as it would without us.
            halt = self._until_done or (self._halt and self._in_run and not self._clock.drained)
            self._clock.close(self._done, self.report(), halt=halt)

    def _share_confidence(self) -> None:
        """Bonferroni: k intervals that each miss with probability α/k all hold with 1 − α."""
        if not self._joint or self._shared_by == len(self._required):
            return
        self._shared_by = len(self._required)
        for probe in self._required:
            goal = self._goals[probe]
            confidence = 1 - (1 - goal.confidence) / self._shared_by
            probe._driver.restart(dataclasses.replace(goal, confidence=confidence))
            self._unsettled.add(probe)

    # Between events

    def _tick(self) -> int:
        self._events += self._stride
        self._budget.start()
        if self._progress is not None:
            self._progress()
        if self._events % _ROUND == 0:
            self._look_for_silence()
        if self._give_up is not None and self._events >= self._give_up[0]:
            self._end(self._give_up[1])
        stride = _TICK
        if self._budget.max_seconds is not None:
            # Look often while events are slow, so that the limit is kept for any model.
            seconds = self._budget.seconds
            stride = 2 * self._stride if seconds - self._last_tick < 0.005 else 1
            self._last_tick = seconds
            if seconds >= self._budget.max_seconds and not self._done.triggered:
                self._clock.wake()
        self._stride = min(stride, _TICK - self._events % _TICK)
        return self._stride

    def _look_for_silence(self) -> None:
        """Give a quiet level its Δ, and end a run in which no probe is being fed at all."""
        for probe in self._probes.values():
            if isinstance(probe, Level):
                probe._choose_delta()
            if probe._due() < math.inf:
                self._last_fed = -1, self._events  # time alone will feed it
        total = sum(probe._driver.count for probe in self._probes.values())
        if total != self._last_fed[0]:
            self._last_fed = total, self._events
        if self._max_observations is None or self._budget.max_time is not None:
            return
        silence = self._events - self._last_fed[1]
        if silence >= max(self._max_observations if self._probes else 0, _LEAST_SILENCE):
            cause = f"no probe had been fed for {silence:,} events"
            self._end(Ending("budget", cause, "if observations are that rare, set max_time"))

    def _end(self, ending: Ending) -> None:
        if self._ending is None:
            self._ending = ending
            self._clock.wake()

    # Around a run

    def _reopen(self) -> None:
        """Forget how the last run ended, so that this one decides afresh."""
        if self._done.triggered:
            self._done = self._env.event()
        self._ending, self._clock.drained = None, False
        self._to_review.update(dict.fromkeys(self._probes.values()))
        self._clock.wake()
        if not self._process.is_alive:
            self._process = self._env.process(self._control())

    def _run_env(self, until: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Stands in for `env.run`, to see a run begin and to see how it ends."""
        until_done = until is self._done
        if self._ending is not None and self._ending.status in ("exhausted", "interrupted"):
            self._reopen()
        if until_done and self._done.processed:
            return self._done.value
        self._in_run, self._until_done = True, until_done
        self._clock.allow_bursts(True)
        try:
            value = self._env_run(None if until_done else until, *args, **kwargs)
        except KeyboardInterrupt:
            self._ending = _INTERRUPTED
            raise
        except Exception as error:
            cause = f"the model raised {type(error).__name__}"
            self._ending = self._ending or Ending("exhausted", cause, "fix that error")
            raise
        finally:
            self._in_run = self._until_done = False
            self._clock.allow_bursts(False)
            self._budget.pause()
        if isinstance(until, simpy.Event) and StopSimulation.callback in (until.callbacks or ()):
            until.callbacks.remove(StopSimulation.callback)  # or it would end a later run
        if all(
            time <= self._env.now and not event.callbacks for time, *_, event in self._env._queue
        ):
            self._ending = self._ending or _DRAINED
        return self._done.value if until_done and self._done.triggered else value
