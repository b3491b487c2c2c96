"""The half of the controller that a model sees: the methods that attach probes."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import simpy

from simstop.procedures.precision import Precision
from simstop.sim.probes import Level, Probe, Sample, Tally
from simstop.sim.watching import check_measure, reader, watch_level, watch_waits
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, positive

_P = TypeVar("_P", bound=Probe)

_OPTIONS = ("method", "confidence", "relative", "absolute", "min_observations", "quantile")


class ProbeSet:
    """Makes probes, each with the controller's goal unless it has one of its own."""

    def __init__(self, env: simpy.Environment, goal: Goal, max_observations: int | None) -> None:
        if not isinstance(env, simpy.Environment):
            raise InputError(f"the controller needs a simpy.Environment, not {env!r}")
        self._env, self._goal = env, goal
        self._max_observations = goal.checked_budget(max_observations)
        self._probes: dict[str, Probe] = {}
        self._goals: dict[Probe, Goal] = {}
        self._required: list[Probe] = []

    def tally(self, name: str, *, required: bool = True, **options: Any) -> Tally:
        """A probe for one value per event: call its ``observe(x)``.

        Every probe takes `method`, `confidence`, `relative`, `absolute`, `min_observations` and
        `quantile` as options. Giving either precision replaces both of the controller's. With
        ``required=False`` it is reported, but does not hold up the stop.
        """
        return self._attach(Tally(self._env, self._driver(name, options)), required)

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
        if options.get("quantile") is not None:
            raise InputError(
                f"{name}: a quantile of time averages would depend on delta; for the value that "
                "holds a given share of the time, use ctl.sample(..., quantile=...)"
            )
        delta = None if delta is None else positive("delta", delta)
        driver = self._driver(name, options, quantiles=False)
        return self._attach(Level(self._env, driver, initial, delta), required)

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
        if not callable(fn):
            raise InputError(
                f"{name}: sample needs a function to call, such as a lambda, not {fn!r}"
            )
        probe = Sample(self._env, self._driver(name, options), fn, positive("delta", delta))
        return self._attach(probe, required)

    def watch(
        self,
        resource: simpy.Resource | simpy.Container | simpy.Store,
        measure: str,
        name: str | None = None,
        delta: float | None = None,
        *,
        required: bool = True,
        **options: Any,
    ) -> Probe:
        """A probe that reads a resource by itself.

        `measure` is ``"wait"``, ``"queue"``, ``"busy"`` or ``"utilization"`` for a Resource,
        ``"level"`` for a Container, and ``"items"`` for a Store. A wait is recorded when the
        request is granted, so a customer who reneges is not counted.
        """
        check_measure(self._env, resource, measure)
        name = measure if name is None else name
        if measure == "wait":
            if delta is not None:
                raise InputError(f"{name}: a wait is recorded once per customer, and has no delta")
            assert isinstance(resource, simpy.Resource)
            tally = self.tally(name, required=required, **options)
            watch_waits(resource, tally.observe)
            return tally
        read = reader(resource, measure)
        level = self.level(name, read(), delta, required=required, **options)
        level._read = read
        self._follow(resource, measure, level)
        return level

    def _follow(self, resource: Any, measure: str, level: Level) -> None:
        watch_level(resource, measure, level._change)

    def _driver(self, name: str, options: dict[str, Any], quantiles: bool = True) -> Driver:
        if not isinstance(name, str) or not name:
            raise InputError(f"a probe's name must be some text, not {name!r}")
        if name in self._probes:
            raise InputError(f"there is already a probe named {name!r}: give this one another name")
        for option in options.keys() - _OPTIONS:
            raise TypeError(f"a probe has no option {option!r}; it has: {', '.join(_OPTIONS)}")
        given = {option: value for option, value in options.items() if value is not None}
        precision = Precision(given.pop("relative", None), given.pop("absolute", None))
        given["precision"] = precision or self._goal.precision
        if not quantiles:
            given["quantile"] = None
        return self._new_driver(dataclasses.replace(self._goal, **given), name)

    def _new_driver(self, goal: Goal, name: str) -> Driver:
        return Driver(goal, name, self._max_observations)

    def _attach(self, probe: _P, required: bool) -> _P:
        self._probes[probe.name] = probe
        self._goals[probe] = probe._driver.goal
        if required:
            self._required.append(probe)
        return probe
