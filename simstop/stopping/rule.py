"""The stopping rule for any simulation."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from simstop.procedures import DEFAULT_METHOD
from simstop.procedures.precision import Precision
from simstop.result import Result
from simstop.result.notes import Note
from simstop.stopping.driver import MAX_OBSERVATIONS, Driver
from simstop.stopping.endings import Ending
from simstop.stopping.goal import Goal
from simstop.support.storage import replacing


class StoppingRule:
    """Tells a simulation how many more observations to make, and when to stop.

    Parameters
    ----------
    method : str
        ``"auto"``, or a published procedure such as ``"skart"``; ``simstop list`` lists them.
    confidence : float
        How often the interval should cover the true value.
    relative, absolute : float, optional
        The largest half-width, as a fraction of the estimate or in the output's units. With both,
        either suffices. With neither, the rule stops at its first valid interval.
    max_observations : int or None
        The budget. None is no limit.
    min_observations : int, optional
        Do not stop before this many: for a model known to have a slow time scale.
    quantile : float, optional
        Estimate this quantile (0.95 for the 95th percentile) and not the mean.
    name : str
        What messages call the output.

    Examples
    --------
    >>> import numpy as np, simstop
    >>> rng = np.random.default_rng(1)
    >>> rule = simstop.StoppingRule(relative=0.01)
    >>> while not rule.done:
    ...     rule.extend(rng.exponential(2.0, rule.needed))
    >>> rule.result.status, round(rule.result.estimate, 1)
    ('converged', 2.0)
    """

    def __init__(
        self,
        method: str = DEFAULT_METHOD,
        confidence: float = 0.95,
        relative: float | None = None,
        absolute: float | None = None,
        max_observations: int | None = MAX_OBSERVATIONS,
        *,
        min_observations: int | None = None,
        quantile: float | None = None,
        name: str = "output",
    ) -> None:
        goal = Goal(method, confidence, Precision(relative, absolute), quantile, min_observations)
        self._driver = Driver(goal, str(name), max_observations)
        self._finished_at: int | None = None
        self._notes: list[Note] = []

    @property
    def done(self) -> bool:
        """Whether to stop: the result has converged, or cannot. Its status says which."""
        return self._finished or self._driver.spent or self._driver.status() != "running"

    @property
    def needed(self) -> int:
        """How many more observations the procedure wants. More or fewer may be given."""
        return 0 if self.done else self._driver.wanted - self._driver.count

    @property
    def result(self) -> Result:
        """The result on the data so far."""
        ending = Ending.of_data() if self._finished else None
        return self._driver.result(ending, notes=self._notes)

    @property
    def max_observations(self) -> int | None:
        """The budget. Set a larger one to go on after it has run out."""
        return self._driver.max_observations

    @max_observations.setter
    def max_observations(self, limit: int | None) -> None:
        self._driver.set_budget(limit)

    def observe(self, value: float) -> None:
        """Add one observation."""
        self._driver.observe(value)

    def extend(self, values: Iterable[Any]) -> None:
        """Add observations in time order: a list, an array, a pandas or polars series, an iterator.

        A list or an array with a bad value in it is refused whole.
        """
        self._driver.extend(values)

    def finish(self) -> Result:
        """Say that the simulation has no more to give, and get the final result."""
        self._finished_at = self._driver.count
        return self.result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint. The file is replaced whole or not at all."""
        from simstop.stopping.checkpoints import write_checkpoint

        with replacing(path) as file:
            write_checkpoint(self._driver, self._finished, file)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "StoppingRule":
        """Read a checkpoint. The rule goes on exactly as the saved one would have."""
        rule = cls.__new__(cls)
        rule.__setstate__(Path(path).read_bytes(), path)
        return rule

    def __getstate__(self) -> bytes:
        """A copy or a pickle is a checkpoint, so it too opens in every later release."""
        from simstop.stopping.checkpoints import write_checkpoint

        content = io.BytesIO()
        write_checkpoint(self._driver, self._finished, content)
        return content.getvalue()

    def __setstate__(self, content: bytes, origin: object = "the pickle") -> None:
        from simstop.stopping.checkpoints import read_checkpoint

        self._driver, finished, self._notes = read_checkpoint(io.BytesIO(content), origin)
        self._finished_at = self._driver.count if finished else None

    @property
    def _finished(self) -> bool:
        return self._finished_at == self._driver.count

    def __repr__(self) -> str:
        return f"<StoppingRule {self._driver.goal.method}: {self._driver.count:,} observations>"
