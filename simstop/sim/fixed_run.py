"""One replication of a SimPy model, which runs for a given time and then measures each probe."""

import contextlib
import dataclasses
import itertools
import math
import time
from collections.abc import Mapping, Sequence

import numpy as np

from simstop.data.draws import Draws
from simstop.data.quantile_series import QuantileSeries
from simstop.outputs.asked import Asked
from simstop.outputs.names import OutputName
from simstop.outputs.output import Backlog, Measurement, Output
from simstop.sim.control.event_queue import instant_goes_on
from simstop.sim.control.hook import TICK
from simstop.sim.control.parts import Context, Part, Reason
from simstop.sim.control.reasons.budgets import Pace
from simstop.sim.control.reasons.unserved import reneged_name
from simstop.sim.control.reasons.unsound_probes import UnsoundProbes
from simstop.sim.control.registry import Registry
from simstop.sim.fixed_run_details import Details
from simstop.sim.probes.sources import Mark, Source
from simstop.sim.resources.measures import WholeLine
from simstop.sim.runs import Environment, Run, collector
from simstop.sim.tracking.tracker import Tracker
from simstop.stopping.endings import Ending
from simstop.stopping.goal import Goal

_CELLS = 256  # of Δ in a run: any number gives a level's exact mean, and few are quick


class Unfinished(BaseException):
    """A replication has met a budget. It passes through the model's own ``except Exception``."""

    def __init__(self, ending: Ending) -> None:
        self.ending = ending


class Cutoff(Reason):
    """Ends a replication at a moment of real time, or after so many events."""

    def __init__(self, deadline: float, max_seconds: float | None, most_events: float) -> None:
        self._deadline, self._max_seconds, self._most_events = deadline, max_seconds, most_events
        self._pace = Pace()

    def tick(self, context: Context) -> int:
        if context.hook.events >= self._most_events:
            cause = f"a replication had not ended after {context.hook.events:,} events"
            advice = (
                "with until=inf the model must run out of events, so stop its arrivals and any "
                "monitor (or if it is that long, raise max_observations)"
            )
            raise Unfinished(Ending("budget", cause, advice))
        if self._max_seconds is None:
            return TICK
        now = time.time()  # not a monotonic clock, as it is compared across processes
        if now >= self._deadline:
            raise Unfinished(Ending.at_max_seconds(self._max_seconds))
        return self._pace.stride(now)


class _LastEvent(Part):
    """Notes the time at which the model ran out of events."""

    time = math.inf

    def update(self, context: Context) -> None:
        if context.hook.drained:
            self.time = min(self.time, context.env.now)


class FixedRun(Run):
    """A run to a given time. Its probes only collect, and no procedure looks at them."""

    def __init__(
        self, goal: Goal, end: float, cutoff: Cutoff, asked: Asked, seed: str, is_whole: bool
    ) -> None:
        """A run `is_whole` if it has no warm-up. `asked` and `seed` are for its `Details`."""
        # Of a level only the area matters, and that is exact with any Δ.
        delta = end / _CELLS if end < math.inf else None
        self._last_event = _LastEvent()
        registry = Registry(goal, None, make_driver=collector, delta=delta)
        env = Environment()
        self.details = Details(env, asked, end, seed, is_whole)
        super().__init__(
            registry, [cutoff, self._last_event, UnsoundProbes(), self.details], env=env
        )
        self.coordinator.context.day_ends = end if is_whole else None
        self._warmup: dict[Source, Mark] = {}
        self._reneged_early: dict[Source, int] = {}
        self._early_draws: Mapping[str, float] = {}

    def finish_instant(self) -> None:
        """Let all happen that is due now."""
        now, events = self.env.now, itertools.count()
        while instant_goes_on(self.env, now, next(events)):
            self.env.step()

    def run_until(self, time: float) -> None:
        self.env.run(until=time if time < math.inf else None)

    def end_warmup(self) -> None:
        self._warmup = {source: source.mark() for source in self.registry}
        self._reneged_early = {source: source.reneged for source in self.registry}
        self.details.end_warmup(self.env.now)
        self._early_draws = (self.draws() or Draws({})).totals

    def draws(self) -> Draws | None:
        if (tracker := Tracker.on(self.coordinator)) is None:
            return None
        draws, early = tracker.recorder.draws(), self._early_draws
        since = {name: total - early.get(name, 0) for name, total in draws.totals.items()}
        return dataclasses.replace(draws, totals={name: x for name, x in since.items() if x})

    def measurements(self, marks: Mapping[str, Sequence[float]]) -> dict[str, Measurement]:
        """Measure each probe, which spoils the model for further use.

        `marks` has the values at which each pooled quantile's observations are counted.
        """
        for books in {books for source in self.registry for books in source.books}:
            books.close()
        self.details.close()
        found = {
            source.name: self._measure(source, marks.get(source.name)) for source in self.registry
        }
        for source in self.registry:
            if isinstance(source.line, WholeLine):
                share = self._share_reneged(source, found[source.name])
                found[source.name] = found[source.name]._replace(unserved=share.value)
                found.setdefault(str(share.output.name), share)
        unfed = [
            source for source in self.registry if not (source.follows_clock or source.activity)
        ]
        if unfed:
            with contextlib.suppress(Exception):
                self.finish_instant()
        for source in unfed:
            found[source.name] = found[source.name]._replace(too_late=source.activity > 0)
        return found

    def _share_reneged(self, source: Source, wait: Measurement) -> Measurement:
        """It goes with every watched wait, and is reported if it varies or is asked for."""
        reneged = source.reneged - self._reneged_early.get(source, 0)
        count = reneged + wait.n - wait.warmup
        goal = dataclasses.replace(wait.output.goal, quantile=None)
        name = reneged_name(source.name)
        name = name if source.found_as.measure else OutputName(str(name))
        output = Output(name, "resource", "ratio", goal, required=False, meaning="share")
        return Measurement(output, count and reneged / count, count, count)

    def _measure(self, source: Source, marks: Sequence[float] | None) -> Measurement:
        source.settle()
        parent = source.parent if source.follows_clock else None
        if source not in self._warmup:  # a class that came later was 0 until then
            self._warmup[source] = Mark(weight=self._warmup[parent].weight if parent else 0)
        first, last = self._warmup[source], source.mark()
        series, counts = source.driver.series, []
        if marks and isinstance(series, QuantileSeries):
            counts = series.counts_at(np.array(marks), first.n, last.n).tolist()
        backlog = None
        if (line := source.line) is not None:
            span = float(self.env.now - source.start)
            backlog = Backlog(line.length(source), float(line.time_waited(source)), last.n, span)
        idle = 1 - self._last_event.time / self.env.now if self.env.now else 0.0
        found_as = source.found_as
        output = Output(
            OutputName(found_as.source or source.name, found_as.measure),
            "probe",
            "ratio" if source.pools_runs else "mean",
            self.registry.goals[source],
            required=source in self.registry.required,
            share_of=parent.name if parent else None,
            meaning=source.meaning,
        )
        return Measurement(
            output,
            *source.average(first, last),
            last.n,
            first.n,
            counts,
            self.details.observed(source),
            idle=max(idle, 0.0) if source.follows_clock else 0.0,
            backlog=backlog,
            fault=(source.parent or source).fault(),
        )
