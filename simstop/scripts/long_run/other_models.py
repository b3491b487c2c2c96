"""Signs, in a long run, that it is no longer of the script's model, or has no steady state."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import CodeType

from simstop.outputs.names import OutputName
from simstop.result.notes import Gravity, Note, NoteKind
from simstop.scripts.long_run.followers import is_own_queue
from simstop.sim.control.event_queue import next_to_run
from simstop.sim.control.hook import TICK
from simstop.sim.control.parts import Context, Reason
from simstop.sim.control.reasons.deadlock import DEADLOCK
from simstop.sim.control.reasons.queue_history import QueueHistory
from simstop.sim.probes.sources import Source
from simstop.sim.probes.time_based import Changes, Utilization
from simstop.stopping.endings import Ending
from simstop.support.words import number

_CLOSELY, _BURST, _SHARE = 6000, 48, 32  # events at first; in a row later; of the run between those
_SEEN, _MISSED = 8, 25  # times
_DRIVES = {"process", "request", "put", "get", "interrupt"}

_FIRST_LOOK, _STEP = 40_000, 1.2  # events
_MOST_SAMPLES = 512
_LONG_QUEUE = 100

NO_STEADY_STATE = NoteKind(
    "{name} has no steady state.",
    Gravity.UNSTABLE,
    short="{names} {names:has|have} no steady state.",
)


def _notes_on(context: Context, source: Source) -> list[Note]:
    return [note for reason in context.reasons for note in reason.notes(context, source)]


def _is_held(context: Context) -> bool:
    """Whether a slow timer, or the user's calendar, has more of the model to show."""
    sources = list(context.registry.required)[:1]
    notes = (note for source in sources for note in _notes_on(context, source))
    holds = (note for note in notes if note.gravity is Gravity.HOLD)
    return any(context.env.now < hold.until < math.inf for hold in holds)


@dataclass
class _Sightings:
    first: float
    last: float
    last_sample: int
    count: int = 1
    longest_gap: float = 0.0


class ArrivalsEnd(Reason):
    """Samples which of the processes run, to see whether one that drives the model has stopped."""

    def __init__(self) -> None:
        self.objection = ""
        self._seen: dict[CodeType, _Sightings] = {}
        self._samples = self._in_burst = 0

    def tick(self, context: Context) -> int:
        if code := next_to_run(context.env):
            now, self._samples = context.env.peek(), self._samples + 1
            seen = self._seen.setdefault(code, _Sightings(now, now, 0, 0))
            seen.count, seen.longest_gap = seen.count + 1, max(seen.longest_gap, now - seen.last)
            seen.last, seen.last_sample = now, self._samples
        self._in_burst += 1
        if self._in_burst % _BURST:
            return 1
        self._judge(context, margin=4)
        return 1 if context.hook.events < _CLOSELY else max(2 * TICK, context.hook.events // _SHARE)

    def look(self, context: Context) -> None:
        self._judge(context, margin=0.05)

    def review(self, context: Context) -> Ending | None:
        return Ending("exhausted", "its arrivals ended") if self.objection else None

    def _judge(self, context: Context, margin: float) -> None:
        """One has stopped if it has not run for `margin` times as long as the run before that."""
        now, stopped = context.env.now, {}
        for code, seen in self._seen.items():
            missed = seen.count * (self._samples - seen.last_sample) / seen.last_sample
            silence = max(margin * (seen.last - context.start), 3 * seen.longest_gap)
            if seen.count >= _SEEN and missed >= _MISSED and seen.first < seen.last < now - silence:
                stopped[code] = seen
        # One that only looks on may stop at the script's own end, and change nothing.
        drivers = [code for code in stopped if _DRIVES.intersection(code.co_names)]
        is_alone = len(self._seen) == len(stopped) + 1 and not any(
            each.resources for each in context.registry
        )
        if (drivers or (stopped and is_alone)) and not self.objection and not _is_held(context):
            end = max(stopped[code].last for code in drivers or stopped)
            quiet = {
                code: each.last
                for code, each in self._seen.items()
                if each.count >= _SEEN and each.last <= end
            }
            code = max(
                quiet, key=lambda code: ("process" in code.co_names, code in stopped, quiet[code])
            )
            self.objection = (
                f"has arrivals that end at about time {number(quiet[code])}, as "
                f"{code.co_name}() ({Path(code.co_filename).name}, line {code.co_firstlineno}) "
                "stops, while other timers go on"
            )
            context.ask_for_review()


class Overload(Reason):
    """Finds a load of 1 or more within seconds, from the queues and not from their waits."""

    def __init__(self) -> None:
        self.objection = ""
        self.culprits: tuple[object, ...] = ()
        """The resources."""
        self._growing: set[Source] = set()
        self._last_served: dict[Source, tuple[int, int]] = {}
        """How many each queue has served, and the events by which it had."""
        self._history, self._next_look = QueueHistory(TICK // 4, _MOST_SAMPLES), _FIRST_LOOK

    def tick(self, context: Context) -> int:
        events = context.hook.events
        until_next = self._history.tick(events, lambda: self._read_queues(context))
        if events >= self._next_look:
            self._next_look = int(_STEP * events)
            self._judge(context)
        return until_next

    def review(self, context: Context) -> Ending | None:
        unstable = [source for source in context.unstable if source not in context.excused]
        if unstable and not self.objection:
            name, notes = unstable[0].name, _notes_on(context, unstable[0])
            self.objection = (
                f"seems to be stuck in a deadlock, as {name} stands still"
                if any(note.kind == DEADLOCK for note in notes)
                else f"has no steady state, as {name} keeps growing"
            )
        return (
            Ending("exhausted", "the model was found to be overloaded") if self.objection else None
        )

    def notes(self, context: Context, source: Source) -> list[Note]:
        grows = not isinstance(source, Utilization) and set(self.culprits).intersection(
            source.resources
        )
        idles = source.line is not None and not source.line.length(source)
        is_unstable = source in self._growing or (grows and not idles)
        return [NO_STEADY_STATE(source.name)] * bool(is_unstable)

    def _judge(self, context: Context) -> None:
        found = {
            source: cause
            for source in self._history.sources
            if (cause := self._cause(context, source))
        }
        if found and not _is_held(context):
            self.objection, self._growing = next(iter(found.values())), set(found)
            self.culprits = tuple(resource for source in found for resource in source.resources)
            context.ask_for_review()

    def _cause(self, context: Context, source: Source) -> str:
        history = self._history
        grows = bool(history.lengths(source)[-1] >= _LONG_QUEUE and history.keeps_growing(source))
        if is_own_queue(source):
            return f"is overloaded, as {source.name} keeps growing" * grows
        wait = OutputName.of_resource(source.name)
        if grows and self._last_served[source][1] < context.hook.events / 2:
            return (
                f"seems to be stuck in a deadlock: {wait.source} has served no one for most of the "
                "run (look for something that is never released or refilled)"
            )
        if grows:
            return (
                f"is overloaded: at {wait.source}, {number(history.load(source))} arrive for each "
                "that is served, and the queue keeps growing"
            )
        utilization = context.registry.sources.get(str(OutputName(wait.source, "utilization")))
        return history.is_at_full_load(source, utilization) * (
            f"has a load of 1 at {wait.source}, or too near it to tell, and no steady state that "
            "any run could find"
        )

    def _read_queues(self, context: Context) -> Iterator[tuple[Source, float]]:
        for source in context.registry:
            if source.line is not None and source.activity:
                if source.activity != self._last_served.get(source, (0, 0))[0]:
                    self._last_served[source] = source.activity, context.hook.events
                yield source, source.line.length(source)
            elif isinstance(source, Changes) and is_own_queue(source):
                yield source, source.value
