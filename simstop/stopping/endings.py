"""Why the data ends, which a rule is told from outside it."""

from dataclasses import dataclass

from simstop.result import Status


@dataclass(frozen=True)
class Ending:
    """Why no more data is coming, and what the user can do about it."""

    status: Status
    cause: str
    advice: str = ""
    final: bool = False
    """Whether the results stay as they are now, even if the user lets the clock go on."""
    interim: bool = False
    """Whether more is likely to come after all, so that only a review may end the run."""
    paused: bool = False
    """Whether it may be the first of many pauses, so that very short data is not yet judged."""

    @classmethod
    def at_max_observations(cls, limit: int) -> "Ending":
        return cls("budget", f"max_observations ({limit:,}) was reached", "raise max_observations")

    @classmethod
    def at_max_seconds(cls, limit: float) -> "Ending":
        return cls("budget", f"max_seconds ({limit:g}) was reached", "raise max_seconds", True)

    @classmethod
    def of_data(cls, of_runs: bool = False) -> "Ending":
        """The ending of a finished series.

        `of_runs` says that each value is a whole run's result.
        """
        advice = "make more runs" if of_runs else "run the simulation for longer"
        return cls("exhausted", "the data ended", advice)
