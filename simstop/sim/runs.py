"""Runs for commands and experiments: each an environment, and a controller of its own parts.

A model cannot tell that controller from the usual one.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

import simpy

from simstop.procedures.precision import Precision
from simstop.result import Result
from simstop.sim.calendar import Calendar
from simstop.sim.controller import Controller
from simstop.sim.everything import Finder
from simstop.sim.reasons import usual_reasons
from simstop.sim.reasons.base import Limits, Reason
from simstop.sim.reasons.slow_timers import SlowTimers
from simstop.sim.roster import Roster
from simstop.sim.sources import Mark, Source
from simstop.sim.supervisor import Supervisor
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal

Environment: TypeAlias = simpy.Environment

SIMPY_FOLDER = Path(simpy.__file__).parent

_CELLS = 256

_collector: Callable[[Goal, str, int | None], Driver] = functools.partial(Driver, passive=True)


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
    pools_runs: bool = False
    """Whether a terminating model's runs count by their weights. With none, `value` is a total."""
    share_of: str | None = None
    """For a class of a time average or a rate, its parent: where the class is absent, it is 0."""


class Run:
    """An `env` and a `ctl` to hand to a model, and what they hold afterwards."""

    def __init__(
        self,
        roster: Roster,
        reasons: Sequence[Reason],
        limits: Limits | None = None,
        env: Environment | None = None,
    ) -> None:
        self.env, self._roster = env or simpy.Environment(), roster
        self._supervisor = Supervisor(self.env, roster, reasons, limits)
        self.ctl = Controller.of_parts(self._supervisor)
        self._warmup: dict[Source, Mark] = {}

    @classmethod
    def to_goal(
        cls,
        goal: Goal,
        max_observations: int | None,
        limits: Limits | None = None,
        calendar: Calendar | None = None,
        joint: bool = False,
        env: Environment | None = None,
    ) -> "Run":
        """The goal's quantile holds for every probe but the levels."""
        roster = Roster(goal, max_observations, joint=joint)
        return cls(roster, usual_reasons(calendar or Calendar()), limits, env)

    @classmethod
    def pilot(
        cls, goal: Goal, max_observations: int | None, limits: Limits, calendar: Calendar
    ) -> "Run":
        """Stops at the first valid interval of each probe, whatever precision it asks for."""

        def any_precision(goal: Goal, name: str, budget: int | None) -> Driver:
            return Driver(dataclasses.replace(goal, precision=Precision()), name, budget)

        roster = Roster(goal, max_observations, make_driver=any_precision)
        return cls(roster, usual_reasons(calendar), limits)

    @classmethod
    def of_length(cls, goal: Goal, observations: int) -> "Run":
        """Runs no procedure, and stops when a probe has so many observations."""
        return cls(Roster(goal, observations, make_driver=_collector), usual_reasons(Calendar()))

    @classmethod
    def replication(cls, goal: Goal, end: float) -> "Run":
        """Runs no procedure, and never stops `env.run`. Of a level only the exact area matters."""
        return cls(Roster(goal, None, make_driver=_collector, delta=end / _CELLS), ())

    @property
    def required_names(self) -> list[str]:
        return [source.name for source in self._roster.required]

    @property
    def interrupted(self) -> bool:
        ending = self._supervisor.standing.ending
        return ending is not None and ending.status == "interrupted"

    @property
    def model_has_ended(self) -> bool:
        return self.env.peek() == math.inf

    @property
    def time_scale(self) -> float:
        """The longest gap of any timer that has been seen to come again, or 0."""
        scene = self._supervisor.scene
        timers = (each for each in scene.reasons if isinstance(each, SlowTimers))
        return max((each.time_scale(scene) for each in timers), default=0.0)

    def notes(self) -> dict[str, str]:
        """The limits to each result that its numbers do not show."""
        doubts = {source.name: self._supervisor.jury.doubts(source) for source in self._roster}
        return {name: " ".join(doubt.sentence for doubt in each) for name, each in doubts.items()}

    def watch_everything(self, largest_family: int) -> None:
        """As `watch_all`, but a longer list of resources than that is reported as one."""
        Finder.install(self._supervisor, largest_family=largest_family)

    def analyze(self, name: str) -> Result:
        """The result for that probe's observations as a finished series."""
        source = self._roster.sources[name]
        source.catch_up()
        return source.driver.analyze(source.timeline if source.follows_clock else None)

    def end_warmup(self) -> None:
        self._warmup = {source: source.mark() for source in self._roster}

    def summaries(self) -> dict[str, Summary]:
        summaries, roster = {}, self._roster
        for source in roster:
            parent = source.parent if source.follows_clock else None
            if source not in self._warmup:  # a class that came later was 0 until then
                self._warmup[source] = Mark(weight=self._warmup[parent].weight if parent else 0)
            first, last = self._warmup[source], source.mark()
            value, weight = source.average(first, last)
            goal, required = roster.goals[source], source in roster.required
            summaries[source.name] = Summary(
                value,
                weight,
                last.n,
                first.n,
                goal,
                required,
                source.pools_runs,
                parent.name if parent else None,
            )
        return summaries
