"""The coordinator behind a controller: it reviews sources, asks the reasons, and stops the run."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence

import simpy

from simstop.result import Report, Result
from simstop.result.figures import described
from simstop.sim.control.convergence import Convergence
from simstop.sim.control.hook import TICK, Hook
from simstop.sim.control.parts import Context, Part, TimeLimits
from simstop.sim.control.registry import Registry
from simstop.sim.control.stop_state import ALL_IN, INTERRUPTED, StopState, cut_short
from simstop.sim.probes.sources import Source
from simstop.stopping.endings import Ending
from simstop.support.errors import InputError


class Coordinator:
    """A pilot run, a replication and a study differ only in the parts that they hand to it."""

    def __init__(
        self,
        env: simpy.Environment,
        registry: Registry,
        parts: Sequence[Part],
        limits: TimeLimits | None = None,
        halt: bool = True,
    ) -> None:
        if not isinstance(env, simpy.Environment):
            raise InputError(f"the controller needs a simpy.Environment, not {env!r}")
        self.parts = list(parts)
        hook, limits = Hook.of(env), limits or TimeLimits()
        self.context = Context(
            env, hook, registry, env.now, self._ask, self._recheck, limits, self.parts
        )
        self.convergence = Convergence(self.context)
        self.stop_state = StopState(self.context)
        self.done = env.event()
        self._done_for: Ending | None = None
        self._halt, self._schedule = halt, Schedule()
        self._review_at = -math.inf
        self._ticks: dict[Part, int] = {}
        self._ask()
        self.tick_all()

    def add(self, part: Part) -> None:
        self.parts.append(part)
        self.tick_all()

    def remove(self, part: Part) -> None:
        self.parts.remove(part)
        self._ticks.pop(part, None)

    def tick_all(self) -> None:
        """Give every part a tick before the next event, as what it goes by has changed."""
        self._ticks.clear()
        self._next_tick = 0
        self.context.hook.tick_now()

    def attach(self, source: Source, required: bool) -> None:
        for part in self.parts:
            part.admit(self.context, source)
        self.context.registry.add(source, required, self._call_for)
        self.convergence.reconsider(source)

    def detach(self, source: Source) -> None:
        """Drop a source that has turned out to be no output. Whatever still feeds it is ignored."""
        self.context.registry.remove(source)
        self.convergence.forget(source)

    def report(self) -> Report:
        registry, state = self.context.registry, self.stop_state
        registry.share_confidence()
        results = {
            source.name: state.kept_result(source) or self._result(source) for source in registry
        }
        required = [source for source in registry.required if source not in self.context.excused]
        deciding = {source.name for source in required or registry}
        converged = bool(deciding) and all(results[name].converged for name in deciding)
        results |= {
            name: described(results[name], is_main=False) for name in results.keys() - deciding
        }
        return Report(results, time=state.time, converged=converged)

    def reopen(self) -> None:
        """Forget how the last run ended, so that the next one decides afresh."""
        self.stop_state.resume(afresh=True)
        self._renew_done()
        self.context.spent.clear()
        self.tick_all()
        for source in self.context.registry:
            self._schedule.call_for(source)

    def interrupt(self) -> None:
        if not self.done.triggered:
            self._done_for = INTERRUPTED
            self._ask()

    # What the hook calls

    @property
    def needs_the_run(self) -> bool:
        return self._halt and bool(self.context.registry.required) and not self.done.triggered

    def ring(self) -> None:
        context = self.context
        context.registry.share_confidence()
        for source in self._schedule.caught_up(context.env.now):
            self.convergence.consider(source)
        if context.env.now >= self._review_at or context.hook.drained:
            self._review_at = math.inf
            self._review()
            deadlines = (part.deadline(context) for part in self.parts)
            self._review_at = min([self._review_at, self.convergence.held_until, *deadlines])
        asleep = context.model_has_ended and not context.model_may_be_resting
        alarm = math.inf if asleep else min(self._schedule.next_time, self._review_at)
        context.hook.set_alarm(self, alarm)

    def tick(self) -> int:
        if self.convergence.is_holding and not self.done.triggered:
            self._ask()
        events, ticks = self.context.hook.events, self._ticks
        if events >= self._next_tick:
            for part in self.parts:
                if events >= ticks.get(part, 0):
                    ticks[part] = events + part.tick(self.context)
            self._next_tick = min(ticks.values()) if ticks else events + TICK
        return self._next_tick - events

    def begin(self) -> None:
        for part in self.parts:
            part.resume()
        if self.stop_state.resume():
            self._ask()
            if self._done_for and self._done_for.status in ("exhausted", "interrupted"):
                self._renew_done()

    def end(self, error: BaseException | None) -> None:
        for part in self.parts:
            part.pause()
        self.stop_state.pause(error)
        if not (self.stop_state.ending and self.stop_state.ending.interim):
            self.convergence.look()

    # Deciding

    def _ask(self) -> None:
        self._review_at = -math.inf
        self.context.hook.wake(self)

    def _call_for(self, source: Source) -> None:
        self._schedule.call_for(source)
        self._ask()

    def _renew_done(self) -> None:
        if self.done.triggered:
            self.done = self.context.env.event()
        self._done_for = None
        self._ask()

    def _recheck(self, source: Source) -> None:
        self.convergence.reconsider(source)
        self._call_for(source)

    def _review(self) -> None:
        context = self.context
        for part in self.parts:
            part.update(context)
        endings = [ending for reason in context.reasons if (ending := reason.review(context))]
        ending = endings[0] if endings else None
        if not self.done.triggered:
            if not context.spent and self.convergence.all_in(self._schedule.book):
                ending = ALL_IN
            if ending := self._done_for or ending:
                self._stop(ending)
                self._finish(ending)
        elif context.model_has_ended and endings:
            self._stop(endings[-1])
        elif ending and self._halt and context.hook.call and context.hook.call.awaited:
            cut_short(context, ending)  # the event that the user's run waits for may never come

    def _stop(self, ending: Ending) -> None:
        context, stop_state = self.context, self.stop_state
        if stop_state.is_kept:
            return
        stop_state.stop(ending)
        self.convergence.look()
        if ending.final or context.model_has_ended:
            stop_state.keep({source: self._result(source) for source in context.registry})

    def _finish(self, ending: Ending) -> None:
        context = self.context
        if ending.status == "exhausted" and context.model_may_be_resting:
            return
        self._done_for = ending
        context.hook.fire(self.done, self.report())
        if self._halt:
            cut_short(context, ending)

    def _result(self, source: Source) -> Result:
        own, asked = source.found_as, self.context.registry.goals[source].precision
        return described(
            source.result(self.stop_state.ending, self.convergence.notes(source)),
            **{key: getattr(own, key) for key in ("kind", "source", "measure", "is_detail")},
            meaning=source.meaning,
            precision=str(asked),
        )


class Schedule:
    """Keeps the time at which each source must next be brought up to date."""

    def __init__(self) -> None:
        self._now: dict[Source, None] = {}
        self._dues: dict[Source, float] = {}
        self._later: list[tuple[float, int, Source]] = []
        self._order = itertools.count()

    @property
    def next_time(self) -> float:
        if self._now:
            return -math.inf
        return self._later[0][0] if self._later else math.inf

    def call_for(self, source: Source) -> None:
        """Make `source` due at once."""
        self._now[source] = None

    def book(self, source: Source) -> None:
        """Note when `source` is next due."""
        due = source.due()
        if due != self._dues.get(source, math.inf):
            self._dues[source] = due
            heapq.heappush(self._later, (due, next(self._order), source))

    def caught_up(self, now: float) -> Iterator[Source]:
        """Yield each source that is due, with its data brought up to `now`."""
        while self._later and self._later[0][0] <= now:
            due, _, source = heapq.heappop(self._later)
            if self._dues.get(source) == due:
                del self._dues[source]
                self._now[source] = None
        for source in list(self._now):
            source.catch_up()
            yield source
            del self._now[source]
            self.book(source)
