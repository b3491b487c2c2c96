"""What a rule is told from outside its data: why the data ends, and what speaks against it."""

import math
from dataclasses import dataclass
from typing import Literal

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
        """`of_runs` if each value is the result of a whole run."""
        advice = "make more runs" if of_runs else "run the simulation for longer"
        return cls("exhausted", "the data ended", advice)


@dataclass(frozen=True)
class Doubt:
    """What the model shows of a result, and its numbers do not."""

    kind: Literal["note", "advice", "aside", "hold", "broken", "unstable", "unsound"]
    """A note is added to the message, and advice to that of a result that has not converged. An
    aside takes the place of such a message. While a hold lasts there is no verdict of any kind.
    `broken` says that a longer run would not help, and `unstable` also gives that status.
    `unsound` says that the observations themselves are wrong."""
    sentence: str
    until: float = math.inf
    """For a hold, the clock at which it is likely to end."""
    certain: bool = True
    """If not, `unstable` is a hold until the run ends, and `broken` only a note if converged."""
