"""A weekend or a breakdown that is still waiting in the event queue."""

import math

from simstop.result.notes import Gravity, Note, NoteKind
from simstop.sim.control.parts import Context, Reason
from simstop.sim.control.timers import SPANS, Timers, TimerSite
from simstop.sim.probes.sources import Source

_SCAN_SHARE = 1 / 16  # of the events so far, between two scans
_LEAST_GAP = 64  # events between two scans, so that a model's start is not slowed by them
_NEVER = 1e6  # times the run so far: with no budget, a timer this far off stands for "never"
_MOST_NAMED = 3

_MUST_SPAN = NoteKind(
    "{where} has a timer of {gap:number} time units, and the run must span it {how} (if it does "
    "not affect the result, set wait_for_timers=False).",
    Gravity.HOLD,
)
_NOT_SPANNED = NoteKind(
    "The run does not span the timer of {where}, which next fires at time {due:moment}{beyond}: "
    "{name} holds only until then."
)
_SELDOM_SPANNED = NoteKind(
    "{where} has a timer of {gap:number} time units, which the run spans too few times: the result "
    "for {name} holds only until time {now:moment}."
)


class SlowTimers(Reason):
    """Holds `auto` until the run spans each timer that can fire, and names those that cannot."""

    def __init__(self) -> None:
        self._timers: Timers | None = None
        self._next_scan = 0
        self._horizon: tuple[object, float] = None, math.inf
        """The run's horizon, and the moment that it is of. Finding it takes a look at every
        source."""

    def tick(self, context: Context) -> int:
        if context.hook.events >= self._next_scan:
            self.look(context)
        return self._next_scan - context.hook.events

    def resume(self) -> None:
        self._horizon = None, math.inf

    def look(self, context: Context) -> None:
        self.resume()
        self._timers = self._timers or Timers(context.env, context.start)
        found = self._timers.scan(context.hook.done_events)
        # A scan costs by the length of the queue, which must not make the model slower.
        events, cost = context.hook.events, 4 * context.hook.pending + 32 * found
        self._next_scan = events + max(int(events * _SCAN_SHARE), cost, _LEAST_GAP)

    def notes(self, context: Context, source: Source) -> list[Note]:
        now, elapsed = context.env.now, context.env.now - context.start
        sites = self._timers.slow_sites() if self._timers else []
        if not sites:
            return []
        if self._horizon[0] != (moment_now := (now, context.hook.events)):
            self._horizon = moment_now, context.horizon
        horizon = min(self._horizon[1], now + _NEVER * elapsed if elapsed else math.inf)
        found = (self._note(context, source, site, horizon) for site in sites)
        latest_first = sorted(filter(None, found), key=lambda note: -note.until)
        holds = [note for note in latest_first if note.gravity is Gravity.HOLD]
        return holds[:1] or latest_first[::-1][:_MOST_NAMED]

    def time_scale(self, context: Context) -> float:
        """The longest gap of any timer that comes again, or 0."""
        sites = self._timers.sites if self._timers else []
        return max((site.scale(context.horizon) for site in sites), default=0.0)

    def _note(
        self, context: Context, source: Source, site: TimerSite, horizon: float
    ) -> Note | None:
        now, where = context.env.now, site.place.text
        slow = [
            timer
            for timer in site.pending
            if SPANS * timer.gap > now - context.start and not timer.event.processed
        ]
        upcoming = min(slow, key=lambda timer: timer.due, default=None)
        until, timer = site.wanted(context.start, horizon)
        out_of_reach = upcoming is not None and upcoming.due >= horizon
        if timer and now < min(until, horizon) and not out_of_reach and source.driver.is_live:
            how = "several times" if site.scale(horizon) else "and what follows"
            return _MUST_SPAN(where=where, gap=timer.gap, how=how, until=until)
        if upcoming is not None and (out_of_reach or not source.driver.is_live):
            due, beyond = upcoming.due, ", beyond this run's limits" if out_of_reach else ""
            return _NOT_SPANNED(source.name, where=where, due=due, beyond=beyond, until=due)
        if timer and now < until and site.scale(horizon):
            return _SELDOM_SPANNED(source.name, where=where, gap=timer.gap, now=now, until=now)
        return None
