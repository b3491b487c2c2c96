"""The user's limits: on observations, on the simulation clock, and on real time."""

import math

from simstop.sim.hook import TICK
from simstop.sim.reasons.base import SELDOM, Reason, Scene
from simstop.stopping.endings import Ending
from simstop.support.stopwatch import Stopwatch

_GLANCE = 0.005  # seconds


class Pace:
    """How many events to let pass between looks at real time: few while events are slow."""

    def __init__(self) -> None:
        self._stride, self._last = 1, 0.0

    def stride(self, seconds: float) -> int:
        self._stride = min(2 * self._stride, TICK) if seconds - self._last < _GLANCE else 1
        self._last = seconds
        return self._stride


class ObservationBudget(Reason):
    def review(self, scene: Scene) -> Ending | None:
        roster = scene.roster
        for source in scene.spent:
            cause = f"max_observations ({roster.max_observations:,}) was reached by {source.name}"
            return Ending("budget", cause, "raise max_observations")
        return None

    def horizon(self, scene: Scene) -> float:
        limit = scene.roster.max_observations
        ends = (source.time_to_reach(limit) for source in scene.roster) if limit else ()
        return min(ends, default=math.inf)


class ClockBudget(Reason):
    def review(self, scene: Scene) -> Ending | None:
        limit = scene.limits.max_time
        if limit is None or scene.env.now < limit:
            return None
        return Ending("budget", f"max_time ({limit:g}) was reached", "raise max_time", final=True)

    def deadline(self, scene: Scene) -> float:
        limit = scene.limits.max_time
        return limit if limit is not None and limit > scene.env.now else math.inf

    def horizon(self, scene: Scene) -> float:
        return math.inf if scene.limits.max_time is None else scene.limits.max_time


class RealTimeBudget(Reason):
    """Counts the time spent inside `env.run`, or all the time if the model is stepped by hand."""

    def __init__(self) -> None:
        self._watch = Stopwatch()
        self._pace = Pace()

    def review(self, scene: Scene) -> Ending | None:
        limit = scene.limits.max_seconds
        if limit is None or self._watch.seconds + scene.limits.spent < limit:
            return None
        return Ending.at_max_seconds(limit)

    def tick(self, scene: Scene) -> int:
        self._watch.start()
        if scene.limits.max_seconds is None:
            return SELDOM
        seconds = self._watch.seconds
        if seconds + scene.limits.spent >= scene.limits.max_seconds:
            scene.ask_for_review()
        return self._pace.stride(seconds)

    def horizon(self, scene: Scene) -> float:
        limit, seconds = scene.limits.max_seconds, self._watch.seconds
        if limit is None or not seconds:
            return math.inf
        return scene.start + (scene.env.now - scene.start) * (limit - scene.limits.spent) / seconds

    def resume(self) -> None:
        self._watch.start()

    def pause(self) -> None:
        self._watch.pause()
