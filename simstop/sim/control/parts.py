"""The parts of a controller: what each sees of the run, and when it is called."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import simpy

from simstop.data.timeline import is_exact
from simstop.result.notes import Note
from simstop.sim.control.hook import TICK, Hook
from simstop.sim.control.registry import Registry
from simstop.sim.probes.sources import Source
from simstop.stopping.endings import Ending
from simstop.support.errors import positive

SELDOM = 1 << 62
"""A number of events that no run reaches."""

_REST = 10  # times the run so far


class TimeLimits:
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
class Context:
    """The run, as every part sees it."""

    env: simpy.Environment
    hook: Hook
    registry: Registry
    start: float
    """The clock when the controller was made."""
    ask_for_review: Callable[[], None]
    ask_about: Callable[[Source], None]
    """Have that source's status looked at again, as a reason now has doubts of it."""
    limits: TimeLimits
    parts: list["Part"]
    excused: set[Source] = field(default_factory=set)
    """Required sources that are not to be waited for after all."""
    spent: dict[Source, None] = field(default_factory=dict)
    """The sources that have reached `max_observations`."""
    unstable: dict[Source, None] = field(default_factory=dict)
    """The required sources that have been found to have no steady state."""
    day_ends: float | None = None
    """The clock at which a terminating run ends, if this is one."""

    @property
    def reasons(self) -> list["Reason"]:
        return [part for part in self.parts if isinstance(part, Reason)]

    @property
    def horizon(self) -> float:
        """The clock at which the run is likely to be ended by a budget, or the user's `until`."""
        return min([self.hook.horizon, *(reason.horizon(self) for reason in self.reasons)])

    @property
    def model_has_ended(self) -> bool:
        """Whether it has no events left, and is not just between two days of a loop."""
        call = self.hook.call
        return self.hook.drained and not (call and call.is_step and self.model_may_be_resting)

    @property
    def model_may_be_resting(self) -> bool:
        """Whether the user's `env.run` ends soon enough for more work to be given after it."""
        call, now = self.hook.call, self.env.now
        return call is not None and call.start < now and call.end - now < _REST * (now - self.start)


class Part:
    """Something that is called as the model runs.

    It keeps its own state, and overrides only what it needs.
    """

    def admit(self, context: Context, source: Source) -> None:
        """Called when a source has been attached."""

    def tick(self, context: Context) -> int:
        """Called between events. Returns how many more may pass before the next."""
        return SELDOM

    def deadline(self, context: Context) -> float:
        """The time by which it wants the next review."""
        return math.inf

    def update(self, context: Context) -> None:
        """A review begins: for a source, at a `deadline`, at the model's end, or when asked for."""

    def look(self, context: Context) -> None:
        """The run is about to stop: bring up to date whatever `notes` goes by."""

    def notes(self, context: Context, source: Source) -> list[Note]:
        """What is to be said of that source's result, or against it. It must change nothing."""
        return []

    def resume(self) -> None:
        """A call of `env.run` begins."""

    def pause(self) -> None:
        """Called when a call of `env.run` has ended."""


class Reason(Part):
    """A part that may end the run, or keep it going."""

    def review(self, context: Context) -> Ending | None:
        """Why the run must end now, if it must."""
        return None

    def allows_stop(self, context: Context) -> bool:
        """Whether a run whose results are in may stop at this moment."""
        return True

    def horizon(self, context: Context) -> float:
        """The clock at which it expects to end the run."""
        return math.inf


class Progress(Part):
    """Redraws the table of progress now and then."""

    def __init__(self, refresh: Callable[[], None]) -> None:
        self._refresh = refresh

    def tick(self, context: Context) -> int:
        self._refresh()
        return TICK
