"""Controllers for commands and experiments. A model cannot tell them from the usual one."""

import dataclasses
from typing import Any, TypeVar

import simpy

from simstop.procedures.precision import Precision
from simstop.result import Result
from simstop.sim.controller import Controller
from simstop.sim.probes import Level, Probe
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal

_P = TypeVar("_P", bound=Probe)

_CELLS = 256


class GoalController(Controller):
    """Takes a whole `Goal`, whose quantile then holds for every probe but the levels."""

    def __init__(self, env: simpy.Environment, goal: Goal, **options: Any) -> None:
        super().__init__(env, min_observations=goal.min_observations, **options)
        self._goal = goal

    @property
    def required_names(self) -> list[str]:
        return [probe.name for probe in self._required]

    @property
    def interrupted(self) -> bool:
        return self._ending is not None and self._ending.status == "interrupted"


class Pilot(GoalController):
    """Stops at the first valid interval of each probe, whatever precision the probe asks for."""

    def _new_driver(self, goal: Goal, name: str) -> Driver:
        return super()._new_driver(dataclasses.replace(goal, precision=Precision()), name)


@dataclasses.dataclass(frozen=True)
class Summary:
    """One probe in one replication, after the warm-up."""

    value: float
    weight: float
    """The observations, or for a level the time, that `value` is taken over."""
    n: int
    warmup: int
    goal: Goal
    required: bool


class Collector(GoalController):
    """Runs no procedure, and stops only on its budget or at the end of `env.run`."""

    def __init__(
        self, env: simpy.Environment, goal: Goal, horizon: float | None = None, **options: Any
    ) -> None:
        super().__init__(env, goal, **options)
        self._horizon = horizon
        self._marks: dict[str, tuple[int, float, float]] = {}

    def analyze(self, name: str) -> Result:
        """The result for that probe's observations as a finished series."""
        probe = self._probes[name]
        probe._catch_up()
        return probe._driver.analyze(probe.delta)

    def end_warmup(self) -> None:
        self._marks = {name: self._totals(probe) for name, probe in self._probes.items()}

    def summaries(self) -> dict[str, Summary]:
        summaries = {}
        for name, probe in self._probes.items():
            (warmup, time_before, area_before) = self._marks.get(name, (0, 0.0, 0.0))
            n, time, area = self._totals(probe)
            if isinstance(probe, Level):
                weight = time - time_before
                value = (area - area_before) / weight if weight else 0.0
            else:
                weight = n - warmup
                value = probe._driver.series.estimate(warmup, n) if weight else 0.0
            required = probe in self._required
            summaries[name] = Summary(value, weight, n, warmup, self._goals[probe], required)
        return summaries

    def _totals(self, probe: Probe) -> tuple[int, float, float]:
        """The count so far, and for a level its age and the area under it."""
        probe._catch_up()
        probe._driver.flush()
        series, now = probe._driver.series, self._env.now
        if not isinstance(probe, Level) or probe._averager is None:
            return series.n, 0.0, 0.0
        whole = series.mean(0, series.n) * series.n * probe._averager.delta if series.n else 0.0
        return series.n, now - probe._start, whole + probe._averager.open_area(now)

    def _new_driver(self, goal: Goal, name: str) -> Driver:
        return Driver(goal, name, self._max_observations, passive=True)

    def _attach(self, probe: _P, required: bool) -> _P:
        if isinstance(probe, Level) and probe.delta is None and self._horizon is not None:
            probe._fix_delta(self._horizon / _CELLS)  # only the area matters, and it is exact
        return super()._attach(probe, required)

    def _decide(self) -> None:
        if self._horizon is None:
            super()._decide()
