"""Runs one procedure over one series. Every route to a result goes through here."""

import dataclasses
import math
from array import array
from collections.abc import Callable, Iterable
from math import fabs
from typing import Any

import numpy as np

from simstop.data.observations import LARGEST, Runs, bad_observation, chunks
from simstop.data.quantile_series import QuantileSeries
from simstop.data.series import Series
from simstop.procedures import METHODS
from simstop.procedures.base import Job, Outcome, Steps
from simstop.result import Result, Review
from simstop.stopping.goal import Goal
from simstop.stopping.verdict import Ending, build_result, outcome_so_far

MAX_OBSERVATIONS = 10_000_000

_BUFFER = 4096
_NEVER = 1 << 62


class Driver:
    """Feeds a series, and resumes the procedure whenever the data it asked for has arrived.

    The procedure's state follows from the series alone. It is therefore never stored: after a
    load, a change of goal or a Ctrl-C in mid-step, the procedure is run again from its start.
    """

    def __init__(
        self,
        goal: Goal,
        name: str = "output",
        max_observations: int | None = None,
        *,
        passive: bool = False,
    ) -> None:
        """A `passive` driver only collects: it runs no procedure until it is asked to `analyze`."""
        self.name = name
        self.series = Series() if goal.quantile is None else QuantileSeries(goal.quantile)
        self.on_data: Callable[[bool], None] = lambda asked: None
        """Called as the series grows; `asked` if it has reached `wanted`."""
        self._passive = passive
        self._buffer = array("d")
        self._limit = goal.checked_budget(max_observations) or _NEVER
        self.restart(goal)

    @property
    def max_observations(self) -> int | None:
        return None if self._limit == _NEVER else self._limit

    def set_budget(self, max_observations: int | None) -> None:
        self._limit = self.goal.checked_budget(max_observations) or _NEVER
        self.restart(self.goal)

    @property
    def count(self) -> int:
        """How many observations have arrived."""
        return self.series.n + len(self._buffer)

    @property
    def spent(self) -> bool:
        return self.count >= self._limit

    @property
    def wanted(self) -> int:
        """The count at which there is next something to decide."""
        return min(self._need, self._limit)

    def restart(self, goal: Goal) -> None:
        """Run the procedure from its start, for `goal`, over the data so far."""
        self.goal, self._method = goal, METHODS[goal.method]
        self._job = Job(self.series, goal.confidence, goal.precision, goal.min_observations or 0)
        self._steps: Steps[Outcome] | None = None
        self._delivered: Outcome | None = None
        self._latest: tuple[Outcome, list[Review]] | None = None
        self._need = _NEVER if self._passive else 0
        self._advance()

    def observe(self, value: float) -> None:
        try:
            usable = fabs(value) < LARGEST
        except (TypeError, ValueError, OverflowError):
            usable = False
        if not usable:
            raise bad_observation(self.name, self.count, value)
        buffer = self._buffer
        buffer.append(value)
        if len(buffer) >= self._room:
            self.flush()

    def extend(self, data: Iterable[Any]) -> None:
        self.flush()
        for values in chunks(data, self.name, self.count):
            self.series.append(values)
            self._advance()

    def extend_runs(self, runs: Runs) -> None:
        self.flush()
        self.series.append_runs(runs)
        self._advance()

    def flush(self) -> None:
        if self._buffer:
            values, self._buffer = self._buffer, array("d")
            self.series.append(np.frombuffer(values))
            self._advance()

    def status(self) -> str:
        """`running`, `converged` or `unstable`, on the data flushed so far."""
        if self._interrupted():
            self._advance()
        if self._delivered is None:
            return "running"
        if not self._method.live or self._delivered.status == "unstable":
            return self._delivered.status
        if self._n < self._need < _NEVER:
            return "running"
        outcome = self._look()[0]
        status = outcome.status
        if status == "converged" and not self._job.is_met(outcome):
            status = "running"
        self._need = self.series.ceiling(outcome.next_review) if status == "running" else _NEVER
        self._measure_room()
        return status

    def fresh_status(self) -> str:
        """`status` on every observation given, as `result` would judge it."""
        self.flush()
        if self._delivered is not None:
            self._need = _NEVER
        return self.status()

    def result(self, ending: Ending | None = None, delta: float | None = None) -> Result:
        """The result so far. An `ending` says that no more data is coming, and why."""
        self.flush()
        if self.spent:
            ending = Ending.at_max_observations(self._limit)
        if self._interrupted():
            self._advance()
        delivered, reviews = self._delivered, self._job.reviews
        if self._method.live and (delivered is None or delivered.status != "unstable"):
            outcome, reviews = self._look()
            if delivered is None and ending is None:
                outcome = dataclasses.replace(outcome, decided=False)
        else:
            outcome = delivered or outcome_so_far(self._job, self._n)
        return build_result(self.name, self.goal, self.series, outcome, reviews, ending, delta)

    def analyze(self, delta: float | None = None) -> Result:
        """The result for a finished series, by the method's fixed-data form if it has one."""
        self.flush()
        if self._method.fixed is None:
            self._passive = False
            self.restart(self.goal)
            return self.result(Ending.of_data(), delta)
        outcome, reviews = self._look()
        least = self._job.min_observations
        if self._n < least:
            remark = f"is shorter than min_observations ({least:,})"
            outcome = dataclasses.replace(outcome, status="running", required=least, remark=remark)
        ending = Ending.of_data()
        return build_result(self.name, self.goal, self.series, outcome, reviews, ending, delta)

    def state(self) -> dict[str, Any]:
        """All that `restore` needs, as numbers and arrays."""
        return self.series.state() | {"buffer": np.array(self._buffer), "need": self._need}

    def restore(self, state: dict[str, Any]) -> None:
        self.series.restore(state)
        self.restart(self.goal)
        if self._delivered is not None:
            self._need = int(state["need"])  # a live method may be waiting for its next look
            self._measure_room()
        self._buffer = array("d", state["buffer"].tolist())

    @property
    def _n(self) -> int:
        """The observations that count: those past the budget wait for a larger one."""
        return min(self.series.n, self._limit)

    def _interrupted(self) -> bool:
        return self._steps is None and not self._passive

    def _advance(self) -> None:
        asked = self.series.n >= self.wanted
        if self._delivered is None and not self._passive:
            try:
                self._resume()
            except BaseException:
                self._steps = None
                raise
        self._measure_room()
        self.on_data(asked)

    def _resume(self) -> None:
        job = self._job
        steps = self._steps or self._begin(1)
        while self._need <= self._n:
            try:
                self._need = self.series.ceiling(min(next(steps) * job.unit, _NEVER // 2))
            except StopIteration as stop:
                outcome: Outcome = stop.value
                n, warmup = outcome.n * job.unit, outcome.warmup * job.unit
                if n < job.min_observations:  # it has used less than it asked for
                    steps = self._begin(2 * job.unit)
                    continue
                self._delivered = dataclasses.replace(outcome, n=n, warmup=warmup)
                self._latest = self._delivered, job.reviews
                self._need = _NEVER
                return

    def _begin(self, least_unit: int) -> Steps[Outcome]:
        job = self._job
        job.reviews.clear()
        self._steps = self._method.sequential(job)
        first = next(self._steps)
        # A published procedure has no minimum run, and is not altered to have one. It is shown
        # averages of so many observations that its first look spans the minimum.
        job.unit = max(math.ceil(job.min_observations / first), least_unit)
        self._need = self.series.ceiling(first * job.unit)
        return self._steps

    def _measure_room(self) -> None:
        missing = self.wanted - self.series.n
        self._room = min(missing, _BUFFER) if missing > 0 else _BUFFER

    def _look(self) -> tuple[Outcome, list[Review]]:
        """The fixed-data form's view of all the data, with the log that leads to it."""
        assert self._method.fixed is not None
        reviews = self._job.reviews
        if self._latest is None or self._latest[0].n != self._n:
            earlier = [review for review in reviews if review.n < self._n]
            job = dataclasses.replace(self._job, reviews=earlier)
            self._latest = self._method.fixed(job, self._n), job.reviews
        return self._latest
