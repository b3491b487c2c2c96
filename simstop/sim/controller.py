"""The controller, as a modeller sees it."""

import contextlib
from collections.abc import Callable, Hashable, Sequence
from types import EllipsisType
from typing import Any, TypeVar

import simpy

from simstop.outputs.expressions import texts_of
from simstop.procedures import DEFAULT_METHOD
from simstop.procedures.precision import Precision
from simstop.result import Report
from simstop.sim.control.attaching import ProbeMaker
from simstop.sim.control.calendar import Calendar
from simstop.sim.control.clocks import clear_clock_errors
from simstop.sim.control.coordinator import Coordinator
from simstop.sim.control.parts import Progress, TimeLimits
from simstop.sim.control.reasons import usual_reasons
from simstop.sim.control.registry import Registry
from simstop.sim.control.statistics import Statistics
from simstop.sim.control.stop_state import INTERRUPTED
from simstop.sim.probes.probe import Level, Probe, Rate, Ratio, Sample, Tally
from simstop.sim.resources.measures import RequestFilter
from simstop.sim.resources.watch import Watch
from simstop.stopping.driver import MAX_OBSERVATIONS
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError
from simstop.support.interrupts import deferred_interrupt
from simstop.support.users_code import take_caller_for_users

_Source = TypeVar("_Source")


class Controller:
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
    min_time : float, optional
        Do not converge before this much simulated time has passed.
    period : float, optional
        The model repeats with this period, as under a weekly rota. The warm-up, the estimate and
        the stop are then in whole periods.
    wait_for_timers : bool
        Do not converge until the run spans the model's slow timeouts, such as a rare breakdown's,
        several times.
    statistics : str or list of str, optional
        More results to wait for, of the probes: ``p95(wait)``, ``share(wait <= 10)``, ``sd(wait)``,
        ``cost / parts`` or ``a - b``.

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
        min_time: float | None = None,
        period: float | None = None,
        wait_for_timers: bool = True,
        statistics: str | Sequence[str] | None = None,
    ) -> None:
        goal = Goal(method, confidence, Precision(relative, absolute), None, min_observations)
        registry = Registry(goal, max_observations, joint=joint)
        calendar, limits = (
            Calendar(min_time, period, wait_for_timers),
            TimeLimits(max_time, max_seconds),
        )
        calendar.check(goal, getattr(env, "now", 0), limits.max_time)
        self._use(Coordinator(env, registry, usual_reasons(calendar), limits, halt))
        Statistics.install(self._coordinator, texts_of(statistics))

    def _use(self, coordinator: Coordinator) -> None:
        self._coordinator = coordinator
        self._env, self._registry = coordinator.context.env, coordinator.context.registry

    @property
    def done(self) -> simpy.Event:
        """The event of the stop, for ``env.run(until=...)`` or a ``yield``. It gives the report."""
        return self._coordinator.done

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
        coordinator = self._coordinator
        if max_observations is not ...:
            self._registry.set_budget(max_observations)
        for name, limit in (("max_time", max_time), ("max_seconds", max_seconds)):
            if limit is not ...:
                coordinator.context.limits.set(name, limit)
        coordinator.reopen()

        with contextlib.ExitStack() as stack:
            if progress:
                from simstop.result.progress import live_report

                shown = Progress(stack.enter_context(live_report(self.report)))
                coordinator.add(shown)
                stack.callback(coordinator.remove, shown)
            stack.enter_context(contextlib.suppress(KeyboardInterrupt))
            stack.enter_context(deferred_interrupt(coordinator.interrupt))
            while not coordinator.done.processed:
                self._env.run(until=coordinator.done)
        if not self._registry.sources and coordinator.stop_state.ending is not INTERRUPTED:
            raise InputError("the controller has no probes: attach one with ctl.watch or ctl.tally")
        return self.report()

    def report(self) -> Report:
        """The results as they stand. Reading them changes nothing."""
        with clear_clock_errors(self._env):
            return self._coordinator.report()

    def tally(self, name: str, *, required: bool = True, **options: Any) -> Tally:
        """A probe for one value per event: call its ``observe(x)``.

        Every probe takes `method`, `confidence`, `relative`, `absolute`, `min_observations` and
        `quantile` as options. Giving either precision replaces both of the controller's. With
        ``required=False`` it is reported, but does not hold up the stop. ``probe[key]`` is
        one class of it, reported as ``name[key]``.
        """
        maker = self._maker(name, required, options)
        return Tally(maker.tally(), maker.make_class)

    def level(
        self,
        name: str,
        initial: float = 0.0,
        delta: float | None = None,
        *,
        required: bool = True,
        **options: Any,
    ) -> Level:
        """A probe for a value that holds until changed: call its ``set(x)`` or ``add(dx)``.

        Each observation is the exact time-weighted average over `delta`. With no `delta`, one is
        chosen from the pace of the first changes.
        """
        maker = self._maker(name, required, options)
        return Level(maker.changes(initial, delta), maker.make_class)

    def rate(
        self,
        name: str,
        per: float = 1.0,
        delta: float | None = None,
        *,
        required: bool = True,
        **options: Any,
    ) -> Rate:
        """A probe for an amount per `per` units of time: call its ``add(amount=1)``.

        Each observation is the rate over `delta`, which is chosen as for a `level`.
        """
        maker = self._maker(name, required, options)
        return Rate(maker.amounts(per, delta), maker.make_class)

    def ratio(self, name: str, *, required: bool = True, **options: Any) -> Ratio:
        """A probe for one sum over another: call its ``add(numerator, denominator)``."""
        maker = self._maker(name, required, options)
        return Ratio(maker.ratios(), maker.make_class)

    def sample(
        self,
        name: str,
        fn: Callable[[], float],
        delta: float,
        *,
        required: bool = True,
        **options: Any,
    ) -> Probe:
        """A probe that records ``fn()`` after every `delta` of simulated time."""
        return Sample(self._maker(name, required, options).samples(fn, delta))

    def watch(
        self,
        resource: simpy.Resource | simpy.Container | simpy.Store,
        measure: str,
        name: str | None = None,
        delta: float | None = None,
        *,
        where: Callable[[Any], object] | None = None,
        by: Callable[[Any], Hashable] | None = None,
        per: float | None = None,
        size: float | None = None,
        required: bool = True,
        **options: Any,
    ) -> Probe:
        """A probe that reads a resource by itself.

        Parameters
        ----------
        measure : str
            For any resource ``"wait"``, ``"queue"``, ``"reneged"`` or ``"throughput"``; for a
            Resource also ``"sojourn"``, ``"busy"`` or ``"utilization"``; for a Store ``"items"``,
            ``"sojourn"``, ``"blocked"`` or ``"utilization"``; for
            a Container ``"level"`` or ``"blocked"``.
        where, by : callable, optional
            Functions of a request: whether it counts, and its class.
        per : float, optional
            The unit of time of a throughput.
        size : float, optional
            How many servers a Store has in all, for its utilization; by default its capacity.
        """
        maker = self._maker(measure if name is None else name, required, options)
        return Watch(maker, [resource], delta, RequestFilter(where, by), per, size).start(measure)

    def watch_all(self, *, required: bool = True, **options: Any) -> None:
        """Watch every resource of the environment, and those that the model makes later.

        Each is named after what holds it, as in ``"nurse wait"``. One that is idle or always
        busy, or a wait that is tiny beside the service time, does not hold up the stop.
        """
        from simstop.sim.resources.watch_all import ResourceFinder

        take_caller_for_users()
        ResourceFinder.install(self._coordinator, required, options)

    def track(self, source: _Source) -> _Source:
        """See the model's random draws, and correct each result for the run's luck.

        The model gets just the values that it would have got, and the run is often several times
        shorter: see `Result.gain`.

        Parameters
        ----------
        source : the module random or numpy.random, a random.Random, a Generator or a RandomState

        Returns
        -------
        What to draw from. For a NumPy `Generator` or `RandomState` that is a stand-in. The others
        are themselves, and are as they were again once the run has ended.
        """
        from simstop.sim.tracking.tracker import Tracker

        tracked: _Source = Tracker.of(self._coordinator).track(source)
        return tracked

    def _maker(self, name: str, required: bool, options: dict[str, Any]) -> ProbeMaker:
        take_caller_for_users()
        return ProbeMaker(self._coordinator, name, required, options)


class AssembledController(Controller):
    """A controller on a coordinator that simstop has made of other parts than the usual ones."""

    def __init__(self, coordinator: Coordinator) -> None:
        self._use(coordinator)
