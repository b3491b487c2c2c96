"""A model that has run out of events."""

from simstop.sim.reasons.base import Reason, Scene
from simstop.stopping.verdict import Ending


class Drained(Reason):
    def review(self, scene: Scene) -> Ending | None:
        if not scene.model_has_ended:
            return None
        return Ending("exhausted", "the model ended", "let the model run for longer")
