"""One output with no steady state, beside others that may then never converge."""

from simstop.sim.hook import TICK
from simstop.sim.reasons.base import Reason, Scene
from simstop.stopping.endings import Ending


class Instability(Reason):
    """Gives the others as many events again."""

    def __init__(self) -> None:
        self._culprit, self._last_event = "", 0

    def review(self, scene: Scene) -> Ending | None:
        if not self._culprit and scene.unstable:
            self._culprit, self._last_event = next(iter(scene.unstable)).name, 2 * scene.hook.events
        elif self._culprit and scene.hook.events >= self._last_event:
            cause = f"the run was stopped because {self._culprit} is unstable"
            return Ending("budget", cause, "make the model stable first")
        return None

    def tick(self, scene: Scene) -> int:
        if self._culprit and scene.hook.events >= self._last_event:
            scene.ask_for_review()
        return max(TICK, scene.hook.events // 64)
