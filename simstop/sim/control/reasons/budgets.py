"""The user's limits: on observations, on the simulation clock, and on real time."""

import math

from simstop.sim.control.hook import TICK
from simstop.sim.control.parts import SELDOM, Context, Reason
from simstop.stopping.endings import Ending
from simstop.support.stopwatch import Stopwatch

_GLANCE = 0.005  # seconds between looks at the real clock, and so about the most that it overshoots


class Pace:
    """How many events to let pass between looks at real time: few while events are slow."""

    def __init__(self) -> None:
        self._stride, self._last = 1, 0.0

    def stride(self, seconds: float) -> int:
        self._stride = min(2 * self._stride, TICK) if seconds - self._last < _GLANCE else 1
        self._last = seconds
        return self._stride


class ObservationBudget(Reason):
    """Ends the run at `max_observations`."""

    def review(self, context: Context) -> Ending | None:
        registry = context.registry
        for source in context.spent:
            cause = f"max_observations ({registry.max_observations:,}) was reached by {source.name}"
            return Ending("budget", cause, "raise max_observations")
        return None

    def horizon(self, context: Context) -> float:
        limit = context.registry.max_observations
        ends = (source.time_to_reach(limit) for source in context.registry) if limit else ()
        return min(ends, default=math.inf)


class ClockBudget(Reason):
    """Ends the run at `max_time`."""

    def review(self, context: Context) -> Ending | None:
        limit = context.limits.max_time
        if limit is None or context.env.now < limit:
            return None
        return Ending("budget", f"max_time ({limit:g}) was reached", "raise max_time", final=True)

    def deadline(self, context: Context) -> float:
        limit = context.limits.max_time
        return limit if limit is not None and limit > context.env.now else math.inf

    def horizon(self, context: Context) -> float:
        return math.inf if context.limits.max_time is None else context.limits.max_time


class RealTimeBudget(Reason):
    """Counts the time spent inside `env.run`, or all the time if the model is stepped by hand."""

    def __init__(self) -> None:
        self._watch = Stopwatch()
        self._pace = Pace()

    def review(self, context: Context) -> Ending | None:
        limit = context.limits.max_seconds
        if limit is None or self._watch.seconds + context.limits.spent < limit:
            return None
        return Ending.at_max_seconds(limit)

    def tick(self, context: Context) -> int:
        self._watch.start()
        if context.limits.max_seconds is None:
            return SELDOM
        seconds = self._watch.seconds
        if seconds + context.limits.spent >= context.limits.max_seconds:
            context.ask_for_review()
        return self._pace.stride(seconds)

    def horizon(self, context: Context) -> float:
        limit, seconds = context.limits.max_seconds, self._watch.seconds
        if limit is None or not seconds:
            return math.inf
        return (
            context.start
            + (context.env.now - context.start) * (limit - context.limits.spent) / seconds
        )

    def resume(self) -> None:
        self._watch.start()

    def pause(self) -> None:
        self._watch.pause()


_ROUND = 1 << 16  # events between two looks, which is seldom enough to cost nothing
_LEAST_SILENCE = 1_000_000  # events with no observation: a slow probe is fed long before that


class NoObservations(Reason):
    """Stands in for `max_observations`, which a run that feeds no probe would never reach."""

    def __init__(self) -> None:
        self._total = 0
        self._last_fed: int | None = None
        self._silence = 0

    def tick(self, context: Context) -> int:
        events, registry = context.hook.events, context.registry
        if self._last_fed is None:
            self._last_fed = events
        elif events % _ROUND == 0:
            for source in registry:
                source.settle()
            total = sum(source.driver.count for source in registry)
            if total != self._total or any(source.due() < math.inf for source in registry):
                self._total, self._last_fed = total, events
            self._silence = events - self._last_fed
            if self.review(context):
                context.ask_for_review()
        return _ROUND - events % _ROUND

    def review(self, context: Context) -> Ending | None:
        registry = context.registry
        if registry.max_observations is None or context.limits.max_time is not None:
            return None
        if self._silence < max(
            registry.max_observations if registry.sources else 0, _LEAST_SILENCE
        ):
            return None
        cause = f"no probe had been fed for {self._silence:,} events"
        return Ending("budget", cause, "if observations are that rare, set max_time")

    def resume(self) -> None:
        self._silence = 0  # until the next look, so that a run which goes on gets somewhere
