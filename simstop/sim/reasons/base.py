"""What a reason sees, and what it may do."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import simpy

from simstop.data.timeline import is_exact
from simstop.sim.hook import Hook
from simstop.sim.roster import Roster
from simstop.sim.sources import Source
from simstop.stopping.endings import Doubt, Ending
from simstop.support.errors import positive

SELDOM = 1 << 62
"""A number of events that no run reaches."""

_REST = 10  # times the run so far


class Limits:
    """The budgets on the simulation clock and on real time. None is no limit."""

    max_time: float | None
    max_seconds: float | None

    def __init__(
        self, max_time: float | None = None, max_seconds: float | None = None, spent: float = 0.0
    ) -> None:
        self.spent = spent
        """The seconds that had gone before this run began."""
        self.set("max_time", max_time)
        self.set("max_seconds", max_seconds)

    def set(self, name: str, limit: float | None) -> None:
        if limit is not None:
            checked = positive(name, limit)
            limit = limit if is_exact(limit) else checked
        setattr(self, name, limit)


@dataclass
class Scene:
    """The run, as every reason sees it."""

    env: simpy.Environment
    hook: Hook
    roster: Roster
    start: float
    """The clock when the controller was made."""
    ask_for_review: Callable[[], None]
    ask_about: Callable[[Source], None]
    """Have that source's status looked at again, as a reason now has doubts of it."""
    limits: Limits
    reasons: list["Reason"]
    excused: set[Source] = field(default_factory=set)
    """Required sources that are not to be waited for after all."""
    spent: dict[Source, None] = field(default_factory=dict)
    """The sources that have reached `max_observations`."""
    unstable: dict[Source, None] = field(default_factory=dict)
    """The required sources that have been found to have no steady state."""

    @property
    def horizon(self) -> float:
        """The clock at which the run is likely to be ended by a budget, or the user's `until`."""
        return min([self.hook.horizon, *(reason.horizon(self) for reason in self.reasons)])

    @property
    def model_has_ended(self) -> bool:
        """It has no events left, and is not just between two days of a loop."""
        call = self.hook.call
        return self.hook.drained and not (call and call.is_step and self.model_may_be_resting)

    @property
    def model_may_be_resting(self) -> bool:
        """Whether the user's `env.run` ends soon enough for more work to be given after it."""
        call, now = self.hook.call, self.env.now
        return call is not None and call.start < now and call.end - now < _REST * (now - self.start)


class Reason:
    """A reason to stop, or not to. It keeps its own state, and overrides only what it needs."""

    def review(self, scene: Scene) -> Ending | None:
        """Why the run must end now, if it must.

        Called when a source has been reviewed, when the model has drained, at the `deadline`, and
        after ``scene.ask_for_review()``.
        """
        return None

    def doubts(self, scene: Scene, source: Source) -> list[Doubt]:
        """What speaks against that source's result. It must change nothing."""
        return []

    def allows_stop(self, scene: Scene) -> bool:
        """Whether a run whose results are in may stop at this moment."""
        return True

    def look(self, scene: Scene) -> None:
        """The run is about to stop: bring up to date whatever `doubts` goes by."""

    def admit(self, scene: Scene, source: Source) -> None:
        """That source has been attached."""

    def horizon(self, scene: Scene) -> float:
        """The clock at which it expects to end the run."""
        return math.inf

    def deadline(self, scene: Scene) -> float:
        """The time by which it wants its next `review`."""
        return math.inf

    def tick(self, scene: Scene) -> int:
        """Called between events. Returns how many more may pass before the next."""
        return SELDOM

    def resume(self) -> None:
        """A call of `env.run` begins."""

    def pause(self) -> None:
        """That call has ended."""
