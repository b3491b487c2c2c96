"""The coordinator behind a controller: it reviews sources, asks the reasons, and stops the run."""

import math
from collections.abc import Sequence

import simpy

from simstop.result import Report, Result
from simstop.sim.agenda import Agenda
from simstop.sim.halting import cut_short
from simstop.sim.hook import TICK, Hook
from simstop.sim.jury import Jury
from simstop.sim.reasons.base import Limits, Reason, Scene
from simstop.sim.roster import Roster
from simstop.sim.sources import Source
from simstop.sim.standing import ALL_IN, INTERRUPTED, Standing
from simstop.stopping.endings import Ending
from simstop.support.errors import InputError


class Supervisor:
    """A pilot run, a replication and a study differ only in the parts that they hand to it."""

    def __init__(
        self,
        env: simpy.Environment,
        roster: Roster,
        reasons: Sequence[Reason],
        limits: Limits | None = None,
        halt: bool = True,
    ) -> None:
        if not isinstance(env, simpy.Environment):
            raise InputError(f"the controller needs a simpy.Environment, not {env!r}")
        self.reasons = list(reasons)
        self.scene = Scene(
            env,
            Hook.of(env),
            roster,
            env.now,
            self._ask,
            self._recheck,
            limits or Limits(),
            self.reasons,
        )
        self.jury = Jury(self.scene)
        self.standing = Standing(self.scene)
        self.done = env.event()
        self._done_for: Ending | None = None
        self._halt, self._agenda = halt, Agenda()
        self._review_at = -math.inf
        self._ticks: dict[Reason, int] = {}
        self._ask()
        self.rouse()

    def add(self, reason: Reason) -> None:
        self.reasons.append(reason)
        self.rouse()

    def remove(self, reason: Reason) -> None:
        self.reasons.remove(reason)
        self._ticks.pop(reason, None)

    def rouse(self) -> None:
        """Give every reason a tick before the next event, as what it goes by has changed."""
        self._ticks.clear()
        self._next_tick = 0
        self.scene.hook.tick_now()

    def attach(self, source: Source, required: bool) -> None:
        for reason in self.reasons:
            reason.admit(self.scene, source)
        self.scene.roster.add(source, required, self._call_for)
        self.jury.reconsider(source)

    def report(self) -> Report:
        roster, standing = self.scene.roster, self.standing
        roster.share_confidence()
        results = {each.name: standing.kept_result(each) or self._result(each) for each in roster}
        required = [source for source in roster.required if source not in self.scene.excused]
        deciding = [results[source.name] for source in required or roster]
        converged = bool(deciding) and all(result.converged for result in deciding)
        return Report(results, time=standing.time, converged=converged)

    def reopen(self) -> None:
        """Forget how the last run ended, so that the next one decides afresh."""
        self.standing.resume(afresh=True)
        self._renew_done()
        self.scene.spent.clear()
        self.rouse()
        for source in self.scene.roster:
            self._agenda.call_for(source)

    def interrupt(self) -> None:
        if not self.done.triggered:
            self._done_for = INTERRUPTED
            self._ask()

    # What the hook calls

    @property
    def needs_the_run(self) -> bool:
        return self._halt and bool(self.scene.roster.required) and not self.done.triggered

    def ring(self) -> None:
        scene = self.scene
        scene.roster.share_confidence()
        for source in self._agenda.caught_up(scene.env.now):
            self.jury.consider(source)
        if scene.env.now >= self._review_at or scene.hook.drained:
            self._review_at = math.inf
            self._review()
            deadlines = (reason.deadline(scene) for reason in self.reasons)
            self._review_at = min([self._review_at, self.jury.held_until, *deadlines])
        asleep = scene.model_has_ended and not scene.model_may_be_resting
        alarm = math.inf if asleep else min(self._agenda.next_time, self._review_at)
        scene.hook.set_alarm(self, alarm)

    def tick(self) -> int:
        if self.jury.is_holding and not self.done.triggered:
            self._ask()
        events, ticks = self.scene.hook.events, self._ticks
        if events >= self._next_tick:
            for reason in self.reasons:
                if events >= ticks.get(reason, 0):
                    ticks[reason] = events + reason.tick(self.scene)
            self._next_tick = min(ticks.values(), default=events + TICK)
        return self._next_tick - events

    def begin(self) -> None:
        for reason in self.reasons:
            reason.resume()
        if self.standing.resume():
            self._ask()
            if self._done_for and self._done_for.status in ("exhausted", "interrupted"):
                self._renew_done()

    def end(self, error: BaseException | None) -> None:
        for reason in self.reasons:
            reason.pause()
        self.standing.pause(error)
        if not (self.standing.ending and self.standing.ending.interim):
            self.jury.look()

    # Deciding

    def _ask(self) -> None:
        self._review_at = -math.inf
        self.scene.hook.wake(self)

    def _call_for(self, source: Source) -> None:
        self._agenda.call_for(source)
        self._ask()

    def _renew_done(self) -> None:
        if self.done.triggered:
            self.done = self.scene.env.event()
        self._done_for = None
        self._ask()

    def _recheck(self, source: Source) -> None:
        self.jury.reconsider(source)
        self._call_for(source)

    def _review(self) -> None:
        scene = self.scene
        endings = [ending for reason in self.reasons if (ending := reason.review(scene))]
        ending = endings[0] if endings else None
        if not self.done.triggered:
            if not scene.spent and self.jury.all_in(self._agenda.book):
                ending = ALL_IN
            if ending := self._done_for or ending:
                self._stop(ending)
                self._finish(ending)
        elif scene.model_has_ended and endings:
            self._stop(endings[-1])
        elif ending and self._halt and scene.hook.call and scene.hook.call.awaited:
            cut_short(scene, ending)  # the event that the user's run waits for may never come

    def _stop(self, ending: Ending) -> None:
        scene, standing = self.scene, self.standing
        if standing.is_kept:
            return
        standing.stop(ending)
        self.jury.look()
        if ending.final or scene.model_has_ended:
            standing.keep({source: self._result(source) for source in scene.roster})

    def _finish(self, ending: Ending) -> None:
        scene = self.scene
        if ending.status == "exhausted" and scene.model_may_be_resting:
            return
        self._done_for = ending
        scene.hook.fire(self.done, self.report())
        if self._halt:
            cut_short(scene, ending)

    def _result(self, source: Source) -> Result:
        return source.result(self.standing.ending, self.jury.doubts(source))
