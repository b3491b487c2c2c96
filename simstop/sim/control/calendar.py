"""The settings that say what is known of a model's calendar."""

from dataclasses import dataclass

from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, finite, positive


@dataclass(frozen=True)
class Calendar:
    """What the user has said of the model's time scales, checked."""

    min_time: float | None = None
    period: float | None = None
    wait_for_timers: bool = True

    def __post_init__(self) -> None:
        if self.min_time is not None and finite("min_time", self.min_time) < 0:
            raise InputError(f"min_time must not be negative, but is {self.min_time!r}")
        if self.period is not None:
            positive("period", self.period)
        if self.wait_for_timers not in (True, False):
            raise InputError(f"wait_for_timers is True or False, not {self.wait_for_timers!r}")

    def check(self, goal: Goal, start: float = 0, max_time: float | None = None) -> None:
        if self.period is not None:
            goal.check_period()
        if self.min_time and max_time is not None and max_time < start + self.min_time:
            raise InputError(
                f"min_time ({self.min_time:g}) ends after max_time ({max_time:g}): raise max_time"
            )
