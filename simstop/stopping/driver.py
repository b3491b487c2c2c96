"""Runs one procedure over one series. Every route to a result goes through here."""

import dataclasses
import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from simstop.data.draws import Controls
from simstop.data.observations import EqualValues, chunks
from simstop.data.periods import Periods
from simstop.data.quantile_series import QuantileSeries
from simstop.data.ratio_series import RatioSeries
from simstop.data.series import Series
from simstop.data.timeline import Stamps, Timeline
from simstop.procedures import METHODS
from simstop.procedures.base import Job, Outcome, Steps
from simstop.procedures.views import SHORT
from simstop.result import Result, Review
from simstop.result.notes import Note
from simstop.stats import Floats
from simstop.stats.intervals import Interval
from simstop.stopping.endings import Ending
from simstop.stopping.goal import Goal
from simstop.stopping.intake import Intake
from simstop.stopping.verdict import build_result, outcome_so_far
from simstop.support.errors import InputError

MAX_OBSERVATIONS = 10_000_000  # the default budget: about a minute of a simple SimPy model

_NEVER = 1 << 62  # a count that no run reaches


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
        self._options: tuple[str, ...] = ()
        self.series = (
            METHODS[goal.method].series()
            if goal.quantile is None
            else QuantileSeries(goal.quantile)
        )
        self.on_data: Callable[[bool], None] = lambda asked: None
        """A hook that is called as the series grows, with whether it has reached `wanted`."""
        self.listeners: list[Callable[[Floats], object]] = []
        """They are given the observations too, as those go into the series."""
        self._passive = passive
        self.periods: Periods | None = None
        self._patience = 0
        self._controls: Callable[[], Controls | None] | None = None
        self._intake = Intake(name, self._append)
        self.observe, self.flush = self._intake.observe, self._intake.flush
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
        return self.series.n + len(self._intake.buffer)

    @property
    def spent(self) -> bool:
        return self.count >= self._limit

    @property
    def wanted(self) -> int:
        """The count at which there is next something to decide."""
        if self.periods is not None and self.periods.ceiling(self._need) is None:
            return self._limit  # until a period ends
        return min(self._need, self._limit)

    @property
    def interval(self) -> Interval | None:
        """The one that the procedure last gave."""
        return self._latest[0].interval if self._latest else None

    @property
    def last_review(self) -> Review | None:
        """The latest of the reviews that the procedure itself has asked for."""
        return self._job.reviews[-1] if self._job.reviews else None

    def keep_time(self, clock: Callable[[], float], start: float) -> None:
        """Read the clock now and then as observations come, unless no result will show it."""
        if not self._passive:
            self._intake.stamps = Stamps(start, clock, lambda: self.count)
            self._measure_room()

    @property
    def stamps(self) -> Stamps | None:
        return self._intake.stamps

    @property
    def is_passive(self) -> bool:
        return self._passive

    def use_series(self, series: Series) -> None:
        """Collect in another kind of series. Call it before any data has come."""
        if not self._method.ratios:
            raise InputError(
                f"{self.name}: {self._method.name} cannot estimate a ratio of sums, such as a "
                "utilization: give this probe another method"
            )
        self.series = series
        self.restart(self.goal)

    def blank(self) -> "Driver":
        """A new driver for the same goal and kind of series, with no data and no budget."""
        other = Driver(self.goal, self.name)
        other.offer(*self._options)
        if isinstance(self.series, RatioSeries):
            other.use_series(RatioSeries())
        return other

    def use_periods(self, periods: Periods) -> None:
        self.goal.check_period()
        self.periods = periods
        self.restart(self.goal)

    def offer(self, *options: str) -> None:
        """Say which options the caller has, so that advice may name them. See `Job.options`."""
        self._options = self._job.options = options

    def use_controls(self, controls: Callable[[], Controls | None]) -> None:
        """Use tracked draws, from the next review on."""
        self._controls = self._job.controls = controls

    def mark(self, mark: int, count: int) -> bool:
        """Note the `count` at a mark of the periods. True if the procedure can now go on."""
        assert self.periods is not None
        self.periods.mark(mark, count)
        return self.periods.ceiling(self._need) is not None

    @property
    def is_live(self) -> bool:
        """Whether its method judges all the data there is, and not just up to a stop of its own."""
        return self._method.live

    def use_all_so_far(self) -> None:
        """Let no result rest on fewer observations than there are now."""
        if not self.is_live:
            least = max(min(self.count, self._limit), self.goal.min_observations or 0)
            self.flush()
            self.restart(dataclasses.replace(self.goal, min_observations=least))

    def postpone_verdict(self) -> None:
        """Take back `unstable`, and give the output as long again."""
        self._patience = 2 * self.count
        self.restart(self.goal)

    def restart(self, goal: Goal) -> None:
        """Run the procedure from its start, for `goal`, over the data so far."""
        self.goal, self._method = goal, METHODS[goal.method]
        self._job = Job(self.series, goal.confidence, goal.precision, goal.min_observations or 0)
        self._job.periods, self._job.patience = self.periods, self._patience
        self._job.controls, self._job.options = self._controls, self._options
        self._confirmed = False
        self._steps: Steps[Outcome] | None = None
        self._delivered: Outcome | None = None
        self._latest: tuple[Outcome, list[Review]] | None = None
        self._need = _NEVER if self._passive else 0
        self._advance()

    def extend(self, data: Iterable[Any]) -> None:
        self.flush()
        for values in chunks(data, self.name, self.count):
            self.feed(values)

    def feed(self, values: Floats) -> None:
        """Take values that are known to be sound, in whatever form the series keeps."""
        if self.stamps is not None and len(values):
            self.stamps.stamp(self.count + 1)
            self.stamps.stamp(self.count + len(values))
        self._append(values)

    def take_back(self, value: float) -> None:
        """Undo the latest `observe` of that value, unless it has gone into the series already."""
        pending = self._intake.buffer
        latest = (at for at in reversed(range(len(pending))) if pending[at] == float(value))
        if (at := next(latest, None)) is not None:
            del pending[at]

    def extend_runs(self, runs: EqualValues) -> None:
        self.flush()
        self.series.append_runs(runs)
        self._advance()

    def review(self) -> None:
        """Let the procedure go on, now that a period has ended."""
        self.flush()
        self._advance()

    def status(self) -> str:
        """The status: `running`, or a verdict. Once converged, it is of the data flushed so far."""
        if self._interrupted():
            self._advance()
        if self._delivered is None:
            return "running"
        if not self._method.live or self._delivered.status == "unstable":
            return self._delivered.status
        if not self._confirmed and not self._awaits_review(self.count):
            self.flush()
        if self._awaits_review(self.series.n):
            return "running"
        outcome = self._look()[0]
        status = outcome.status
        if status == "converged" and not self._job.is_met(outcome):
            status = "running"
        if status == "unstable" and outcome.n < self._patience:
            status = "running"
        self._confirmed = status != "running"
        self._need = _NEVER if self._confirmed else self.series.ceiling(outcome.next_review)
        self._measure_room()
        return status

    def fresh_status(self) -> str:
        """The status on every observation given, without waiting for the next review."""
        self.flush()
        if self._delivered is not None:
            self._need = _NEVER
        return self.status()

    def result(
        self,
        ending: Ending | None = None,
        timeline: Timeline | None = None,
        notes: Sequence[Note] = (),
    ) -> Result:
        """The result so far. An `ending` says that no more data is coming, and why.

        Reading it does not move the next review.
        """
        self.flush()
        if self.spent:
            ending = Ending.at_max_observations(self._limit)
        if self._interrupted():
            self._advance()
        delivered, reviews = self._delivered, self._job.reviews
        if self._method.live and (delivered is None or delivered.status != "unstable"):
            outcome, reviews = self._look()
            waiting = delivered is None or self._awaits_review(self.series.n)
            early = ending is None or ending.interim or (ending.paused and outcome.n < SHORT)
            if waiting and early:
                outcome = dataclasses.replace(outcome, decided=False)
        else:
            outcome = delivered or outcome_so_far(self._job, self._n)
        job = dataclasses.replace(self._job, reviews=reviews)
        return build_result(self.name, self.goal, job, outcome, ending, timeline, notes)

    def analyze(self, timeline: Timeline | None = None) -> Result:
        """The result for a finished series, by the method's fixed-data form if it has one."""
        self.flush()
        self.offer("period")
        if self._method.fixed is None:
            self._passive = False
            self.restart(self.goal)
            return self.result(Ending.of_data(), timeline)
        outcome, reviews = self._look()
        least = self._job.min_observations
        if self._n < least:
            remark = f"is shorter than min_observations ({least:,})"
            outcome = dataclasses.replace(outcome, status="running", required=least, remark=remark)
        job = dataclasses.replace(self._job, reviews=reviews)
        ending = Ending.of_data(self._method.independent)
        return build_result(self.name, self.goal, job, outcome, ending, timeline)

    def state(self) -> dict[str, Any]:
        """What `restore` needs: numbers, arrays, and the outcome at a budget that is past."""
        state = self.series.state() | {"buffer": np.array(self._intake.buffer), "need": self._need}
        if self._method.live and self.series.n > self._limit:
            state["at_budget"] = self._look()
        return state

    def restore(self, state: dict[str, Any]) -> None:
        self.series.restore(state)
        self.restart(self.goal)
        if self._delivered is not None:
            self._need = int(state["need"])  # a live method may be waiting for its next look
            self._measure_room()
        self._latest = state.get("at_budget", self._latest)
        self._intake.buffer = array("d", state["buffer"].tolist())

    @property
    def _n(self) -> int:
        """The observations that count: those past the budget wait for a larger one."""
        n = min(self.series.n, self._limit)
        return n if self.periods is None else self.periods.floor(n) or n

    def _has(self, need: int, n: int) -> bool:
        """Whether `n` observations give the procedure what it needs."""
        n = min(n, self._limit)
        return need <= (n if self.periods is None else self.periods.floor(n))

    def _awaits_review(self, n: int) -> bool:
        return self._need < _NEVER and not self._has(self._need, n)

    def _append(self, values: Floats) -> None:
        for listener in self.listeners:
            listener(values)
        room = self._limit - self.series.n
        if 0 <= room < len(values) and self._method.live:
            # What comes after would blur the block that the budget ends in, so judge it first.
            self.series.append(values[:room])
            self._advance()
            self._look()
            values = values[room:]
        self.series.append(values)
        self._advance()

    def _interrupted(self) -> bool:
        return self._steps is None and not self._passive

    def _advance(self) -> None:
        asked = self.series.n >= self.wanted
        if self._delivered is None and not self._passive:
            try:
                self._resume()
            except BaseException:
                self._steps = None
                self._measure_room()
                raise
        self._measure_room()
        self.on_data(asked)

    def _resume(self) -> None:
        job = self._job
        steps = self._steps or self._begin(1)
        while self._has(self._need, self.series.n):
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
        self._intake.expect(self.series.n, self.wanted)

    def _look(self) -> tuple[Outcome, list[Review]]:
        """The fixed-data form's view of all the data, with the log that leads to it."""
        assert self._method.fixed is not None
        reviews = self._job.reviews
        if self._latest is None or self._latest[0].n != self._n:
            earlier = [review for review in reviews if review.n < self._n]
            job = dataclasses.replace(self._job, reviews=earlier)
            self._latest = self._method.fixed(job, self._n), job.reviews
        return self._latest
