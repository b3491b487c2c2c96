"""A Ctrl-C that could not be put off until the end of an event."""

from simstop.sim.reasons.base import Reason, Scene
from simstop.sim.sources import Source
from simstop.stopping.endings import Doubt

_DOUBT = Doubt(
    "broken",
    "The run was interrupted inside an event, which kills the process that was running. What the "
    "model does after that may be wrong: start afresh.",
    certain=False,
)


class Torn(Reason):
    def doubts(self, scene: Scene, source: Source) -> list[Doubt]:
        return [_DOUBT] if scene.hook.torn else []
