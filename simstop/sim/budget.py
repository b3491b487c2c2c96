"""The limits on a run's simulated time and real time."""

import time

from simstop.stopping.verdict import Ending
from simstop.support.errors import positive


class TimeBudget:
    """`max_time` on the simulation clock, and `max_seconds` spent inside `env.run`."""

    def __init__(self) -> None:
        self.max_time: float | None = None
        self.max_seconds: float | None = None
        self._spent = 0.0
        self._since: float | None = None

    def set(self, name: str, limit: float | None) -> None:
        setattr(self, name, None if limit is None else positive(name, limit))

    def start(self) -> None:
        if self._since is None:
            self._since = time.monotonic()

    def pause(self) -> None:
        self._spent, self._since = self.seconds, None

    @property
    def seconds(self) -> float:
        return self._spent + (0 if self._since is None else time.monotonic() - self._since)

    def exceeded(self, now: float) -> Ending | None:
        if self.max_time is not None and now >= self.max_time:
            return Ending("budget", f"max_time ({self.max_time:g}) was reached", "raise max_time")
        if self.max_seconds is not None and self.seconds >= self.max_seconds:
            cause = f"max_seconds ({self.max_seconds:g}) was reached"
            return Ending("budget", cause, "raise max_seconds")
        return None
