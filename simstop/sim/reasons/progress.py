"""Live progress. It is no reason for anything, but is called between events as they are."""

from collections.abc import Callable

from simstop.sim.hook import TICK
from simstop.sim.reasons.base import Reason, Scene


class Progress(Reason):
    def __init__(self, refresh: Callable[[], None]) -> None:
        self._refresh = refresh

    def tick(self, scene: Scene) -> int:
        self._refresh()
        return TICK
