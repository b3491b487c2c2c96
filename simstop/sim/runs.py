"""Runs for commands and experiments: each an environment, and a controller of its own parts.

A model cannot tell that controller from the usual one.
"""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import simpy

from simstop.data.quantile_series import QuantileSeries
from simstop.procedures.precision import Precision
from simstop.result import Result
from simstop.result.notes import Gravity
from simstop.sim.control.calendar import Calendar
from simstop.sim.control.coordinator import Coordinator
from simstop.sim.control.parts import Part, TimeLimits
from simstop.sim.control.reasons import usual_reasons
from simstop.sim.control.reasons.minor_results import MinorResults
from simstop.sim.control.reasons.slow_timers import SlowTimers
from simstop.sim.control.registry import Registry
from simstop.sim.control.statistics import Statistics
from simstop.sim.controller import AssembledController
from simstop.sim.resources.by_process import WaitsByProcess
from simstop.sim.resources.naming import LARGEST_FAMILY
from simstop.sim.resources.watch_all import ResourceFinder
from simstop.sim.tracking.groups import Generators, every_generator
from simstop.sim.tracking.tracker import Tracker
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal

Environment: TypeAlias = simpy.Environment


collector: Callable[[Goal, str, int | None], Driver] = functools.partial(Driver, passive=True)


class Run:
    """An `env` and a `ctl` to hand to a model, and what they hold afterwards."""

    def __init__(
        self,
        registry: Registry,
        parts: Sequence[Part],
        limits: TimeLimits | None = None,
        env: Environment | None = None,
    ) -> None:
        self.env, self.registry = env or simpy.Environment(), registry
        self.coordinator = Coordinator(self.env, registry, parts, limits)
        self.ctl = AssembledController(self.coordinator)

    @classmethod
    def to_goal(
        cls,
        goal: Goal,
        max_observations: int | None,
        limits: TimeLimits | None = None,
        calendar: Calendar | None = None,
        joint: bool = False,
        env: Environment | None = None,
        statistics: Sequence[str] = (),
    ) -> "Run":
        """The goal's quantile holds for every probe but the levels."""
        registry = Registry(goal, max_observations, joint=joint)
        run = cls(registry, usual_reasons(calendar or Calendar()), limits, env)
        Statistics.install(run.coordinator, statistics)
        return run

    @classmethod
    def pilot(
        cls, goal: Goal, max_observations: int | None, limits: TimeLimits, calendar: Calendar
    ) -> "Run":
        """Stops at the first valid interval of each probe, whatever precision it asks for."""

        def any_precision(goal: Goal, name: str, budget: int | None) -> Driver:
            return Driver(dataclasses.replace(goal, precision=Precision()), name, budget)

        registry = Registry(goal, max_observations, make_driver=any_precision)
        return cls(registry, usual_reasons(calendar), limits)

    @classmethod
    def of_length(cls, goal: Goal, observations: int) -> "Run":
        """Runs no procedure, and stops when a probe has so many observations."""
        return cls(Registry(goal, observations, make_driver=collector), usual_reasons(Calendar()))

    @property
    def required_names(self) -> list[str]:
        return [source.name for source in self.registry.required]

    @property
    def interrupted(self) -> bool:
        ending = self.coordinator.stop_state.ending
        return ending is not None and ending.status == "interrupted"

    @property
    def model_has_ended(self) -> bool:
        return self.env.peek() == math.inf

    @property
    def time_scale(self) -> float:
        """The longest gap of any timer that has been seen to come again, or 0."""
        context = self.coordinator.context
        timers = (reason for reason in context.reasons if isinstance(reason, SlowTimers))
        return max((reason.time_scale(context) for reason in timers), default=0.0)

    @property
    def breakage(self) -> str:
        """What is wrong with the model itself, such as a deadlock, if anything."""
        convergence = self.coordinator.convergence
        notes = (note for source in self.registry for note in convergence.notes(source))
        return next((str(note) for note in notes if note.gravity is Gravity.BROKEN), "")

    def watch_everything(self) -> MinorResults:
        """Do as `watch_all`, but take a long list as one resource, and split waits by process."""
        finder = ResourceFinder.install(self.coordinator, largest_family=LARGEST_FAMILY)
        self.coordinator.add(WaitsByProcess(self.coordinator, finder))
        return finder.minor_results

    @contextlib.contextmanager
    def tracking(
        self, rng: np.random.Generator, wanted: bool, model: object = None
    ) -> Iterator[np.random.Generator]:
        """Around a model's start and its run. If `wanted`, tracks `rng` and every other source."""
        with every_generator(model) if wanted else contextlib.nullcontext() as generators:
            try:
                if generators is not None:
                    rng = generators.add(rng)
                    self.track_all(generators)
                yield rng
            finally:
                if tracker := Tracker.on(self.coordinator):
                    tracker.pause()

    def track_all(self, generators: Generators, is_asked: bool = True) -> None:
        Tracker.of(self.coordinator).track_all(generators, is_asked)

    def analyze(self, name: str) -> Result:
        """The result for that probe's observations as a finished series."""
        source = self.registry.sources[name]
        source.catch_up()
        return source.driver.analyze(source.timeline if source.follows_clock else None)

    @property
    def excused_names(self) -> list[str]:
        return sorted(source.name for source in self.coordinator.context.excused)

    def quantile_marks(self, name: str, warmup: int) -> list[float]:
        """Values of that probe, packed closely about its quantile."""
        series = self.registry.sources[name].driver.series
        assert isinstance(series, QuantileSeries)
        marks: list[float] = series.marks(warmup, series.n).tolist()
        return marks
