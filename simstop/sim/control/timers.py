"""The model's slow timers: what is known of each, and how long a run it calls for."""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import simpy

from simstop.sim.control.event_queue import CodeLocation, timeouts, waiters

SPANS = 8
"""A run spans a timer that comes again at least so many times: a daily one, for over a week."""
AFTERMATH = 0.25
"""How far a run goes on past a timer that comes only once, as a share of its length, to see what it
did."""

_ALIKE = 10  # gaps within this factor show that a timer comes again
# Timers that were called off, which bounds the memory of a model that calls off many.
_MOST_FOLLOWED = 16
_STEADY = 4  # delays within this factor are those of a guard


@dataclass(frozen=True)
class Timer:
    """A pending timeout that is long enough to matter."""

    due: float
    delay: float
    gap: float
    """The time to it from its start, or from the timer of the same place that is due before it."""
    event: simpy.Event


class TimerSite:
    """The slow timers that one place in the model's code sets.

    Their time scale is the gap between them. That is the delay for one process in a loop, and far
    less for a fleet of machines, or for arrivals that were all scheduled in advance.
    """

    def __init__(self, place: CodeLocation) -> None:
        self.place = place
        self.pending: list[Timer] = []
        """The timers with the longest gaps."""
        self.longest = 0.0
        """An upper bound on the gaps that it holds."""
        self._fired: list[Timer] = []
        self._last_due = -math.inf
        self._dropped: list[Timer] = []
        """The latest and the longest of the timers that were called off."""

    def update(self, found: list[tuple[float, float, simpy.Event]]) -> None:
        for timer in self.pending:
            if timer.event.processed:
                self._fired.append(timer)
                self._last_due = max(self._last_due, timer.due)
            elif not timer.event.callbacks:
                self._dropped.append(timer)
        self._fired = sorted(self._fired, key=lambda timer: -timer.gap)[:2]
        if len(self._dropped) > _MOST_FOLLOWED:
            longest = max(self._dropped[:-_MOST_FOLLOWED], key=lambda timer: timer.gap)
            self._dropped[:-_MOST_FOLLOWED] = [longest]

        timers, before = [], self._last_due
        for due, delay, event in sorted(found, key=lambda entry: entry[0]):
            timers.append(Timer(due, delay, min(delay, due - before), event))
            before = due
        self.pending = sorted(timers, key=lambda timer: -timer.gap)[:_MOST_FOLLOWED]
        self.longest = max((timer.gap for timer in self._within(math.inf)), default=0.0)

    @property
    def is_guard(self) -> bool:
        """Whether it is a limit that is always called off in time, such as a very long patience.

        One that is drawn afresh, or that counts down, will fire some day.
        """
        if self._fired or not self._dropped:
            return False
        delays = [timer.delay for timer in (*self._dropped, *self.pending)]
        falls = sum(later < earlier for earlier, later in itertools.pairwise(delays))
        counts_down = falls > 0.6 * (len(delays) - 1)
        return max(delays) <= _STEADY * min(delays) and not counts_down

    def scale(self, horizon: float) -> float:
        """The longest gap of a timer that comes again, or 0."""
        timers = self._within(horizon)
        process = self.place.process
        over = not (self.pending or self._dropped or (process is not None and process.is_alive))
        if over or not timers:
            return 0.0
        longest = max(timers, key=lambda timer: timer.gap)
        # Many timers for one moment, such as closing time, are one.
        others = (timer for timer in timers if abs(timer.due - longest.due) > 1e-9 * longest.gap)
        return longest.gap if any(_ALIKE * other.gap >= longest.gap for other in others) else 0.0

    def wanted(self, start: float, horizon: float) -> tuple[float, Timer | None]:
        """The clock until which the run should go on, and the timer that calls for it."""
        again = self.scale(horizon)

        def end(timer: Timer) -> float:
            spanned = start + SPANS * timer.gap
            return spanned if again else min(timer.due + AFTERMATH * timer.gap, spanned)

        last = max(self._within(horizon), key=end, default=None)
        return (start, None) if last is None else (end(last), last)

    def _within(self, horizon: float) -> list[Timer]:
        later = (timer for timer in (*self._dropped, *self.pending) if timer.due < horizon)
        return [*self._fired, *later]


class Timers:
    """Scans the event queue for slow timers, and keeps them by their place in the code."""

    def __init__(self, env: simpy.Environment, start: float) -> None:
        self._env, self._start = env, start
        self._sites: dict[Hashable, TimerSite] = {}

    @property
    def sites(self) -> list[TimerSite]:
        return [site for site in self._sites.values() if not site.is_guard]

    def slow_sites(self) -> list[TimerSite]:
        """The places whose timers the run does not yet span, whatever those turn out to be."""
        least = (self._env.now - self._start) / SPANS
        return [site for site in self._sites.values() if site.longest > least and not site.is_guard]

    def scan(self, ignored: set[simpy.Event]) -> int:
        """Find the timers that the run does not yet span twice over, and say how many they are."""
        now = self._env.now
        found: dict[Hashable, list[tuple[float, float, simpy.Event]]] = defaultdict(list)
        for entry in timeouts(self._env, (now - self._start) / (2 * SPANS)):
            if place := next(waiters(entry[2], ignored), None):
                found[place.key].append(entry)
                self._sites.setdefault(place.key, TimerSite(place)).place = place
        for key, site in self._sites.items():
            if site.pending or key in found:
                site.update(found.get(key, []))
        return sum(map(len, found.values()))
