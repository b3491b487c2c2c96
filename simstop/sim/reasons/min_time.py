"""The least simulated time that the user will accept."""

import math

from simstop.data.timeline import after
from simstop.sim.reasons.base import Reason, Scene
from simstop.sim.sources import Source
from simstop.stopping.endings import Doubt
from simstop.support.words import moment


class MinTime(Reason):
    def __init__(self, span: float) -> None:
        self._span, self._passed = span, False

    def deadline(self, scene: Scene) -> float:
        return math.inf if self._passed else after(scene.start, self._span)

    def review(self, scene: Scene) -> None:
        if scene.env.now >= self.deadline(scene):
            self._passed = True
            for source in scene.roster:
                source.catch_up()
                source.driver.use_all_so_far()

    def doubts(self, scene: Scene, source: Source) -> list[Doubt]:
        if self._passed:
            return []
        sentence = f"The run is shorter than min_time ({moment(self._span)})."
        return [Doubt("hold", sentence, self.deadline(scene))]
