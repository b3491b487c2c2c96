"""A model that has run out of events, having ended or having deadlocked."""

import simpy

from simstop.sim.reasons.base import Reason, Scene
from simstop.sim.sources import Source
from simstop.sim.waiting import deadlock_sentence, is_between_jobs, requests_at, resources_of
from simstop.stopping.endings import Doubt, Ending

_CROWD = 50  # more than this are customers, and not idle workers


class Drained(Reason):
    def __init__(self) -> None:
        self._deadlock: list[Doubt] | None = None

    def review(self, scene: Scene) -> Ending | None:
        if not scene.model_has_ended:
            self._deadlock = None
            return None
        if self._deadlock is None:
            self._deadlock = self._find_deadlock(scene)
        return Ending("exhausted", "the model ended", "let the model run for longer")

    def doubts(self, scene: Scene, source: Source) -> list[Doubt]:
        return self._deadlock or []

    def _find_deadlock(self, scene: Scene) -> list[Doubt]:
        """Someone left at a Store or a Container may only have outlived a finite supply."""
        found = []
        for resource in resources_of(scene.env):
            waiting = requests_at(resource)
            if len(waiting) > _CROWD or not all(map(is_between_jobs, waiting)):
                sentence = deadlock_sentence(resource, scene.env.now)
                certain = isinstance(resource, simpy.Resource)
                found.append(Doubt("broken", sentence, certain=certain))
        return sorted(found, key=lambda doubt: (not doubt.certain, doubt.sentence))[:1]
