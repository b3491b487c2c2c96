"""A run in which no probe is being fed at all."""

import math

from simstop.sim.reasons.base import Reason, Scene
from simstop.stopping.endings import Ending

_ROUND = 1 << 16  # events between looks
_LEAST_SILENCE = 1_000_000  # events


class Silence(Reason):
    """Stands in for `max_observations`, which such a run would never reach."""

    def __init__(self) -> None:
        self._total = 0
        self._last_fed: int | None = None
        self._silence = 0

    def tick(self, scene: Scene) -> int:
        events, roster = scene.hook.events, scene.roster
        if self._last_fed is None:
            self._last_fed = events
        elif events % _ROUND == 0:
            for source in roster:
                source.settle()
            total = sum(source.driver.count for source in roster)
            if total != self._total or any(source.due() < math.inf for source in roster):
                self._total, self._last_fed = total, events
            self._silence = events - self._last_fed
            if self.review(scene):
                scene.ask_for_review()
        return _ROUND - events % _ROUND

    def review(self, scene: Scene) -> Ending | None:
        roster = scene.roster
        if roster.max_observations is None or scene.limits.max_time is not None:
            return None
        if self._silence < max(roster.max_observations if roster.sources else 0, _LEAST_SILENCE):
            return None
        cause = f"no probe had been fed for {self._silence:,} events"
        return Ending("budget", cause, "if observations are that rare, set max_time")

    def resume(self) -> None:
        self._silence = 0  # until the next look, so that a run which goes on gets somewhere
