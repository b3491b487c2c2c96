"""A queue that keeps growing, and any other output with no steady state."""

from collections.abc import Iterator

from simstop.procedures.auto import UNSTABLE_FROM
from simstop.result.notes import Gravity, Note, NoteKind, Prominence
from simstop.sim.control.hook import TICK
from simstop.sim.control.parts import Context, Reason
from simstop.sim.control.reasons.queue_history import QueueHistory
from simstop.sim.probes.sources import Source
from simstop.stopping.endings import Ending

_MOST_SAMPLES = 256  # the test of growth reads only the means of a few blocks of them
_FEW = 10  # waiting: an ordinary queue reaches that by chance
_GROWN = 1.2  # since halfway: steady growth would make it 2
# SimPy sorts a priority queue at every request, so a run with a longer one hardly moves.
_LONGEST_SORTED = 5000

_KEEPS_GROWING = NoteKind(
    "{name} has no steady state, as its queue keeps growing ({before:,} waiting halfway through "
    "the run, {waiting:,} now): arrivals may exceed capacity. Only those who were served are "
    "counted. If it is only a very long warm-up or rush, set min_time beyond it.",
    Gravity.UNSTABLE,
    prominence=Prominence.WARNING,
    short="The model looks overloaded: the queue behind {names} keeps growing ({waiting:,} are "
    "waiting now), so there is no steady state. If it is only a long rush, set min_time beyond it.",
)
_STILL_WAITING = NoteKind(
    "It counts only those who were served, and {waiting:,} are still waiting, some for long enough "
    "to change it: the queue may keep growing.",
    Gravity.HOLD,
)


class GrowingQueue(Reason):
    """Follows how many are waiting, since those who are never served are missing from a wait."""

    def __init__(self) -> None:
        self._history = QueueHistory(TICK, _MOST_SAMPLES)

    def tick(self, context: Context) -> int:
        return self._history.tick(context.hook.events, lambda: self._read_queues(context))

    def notes(self, context: Context, source: Source) -> list[Note]:
        line, history = source.line, self._history
        if line is None or (waiting := line.length(source)) < _FEW:
            return []
        lengths, served = history.lengths(source), source.driver.count
        before = int(lengths[len(lengths) // 2]) if len(lengths) > 1 else 0
        if waiting < _GROWN * before:
            return []
        # What the time that they have waited so far would add to the mean.
        interval = source.driver.interval
        matters = interval is not None and line.time_waited(source) > served * interval.half_width
        is_sure = history.keeps_growing(source)
        if is_sure or (matters and history.seems_to_grow(source)):
            is_too_long = line.is_sorted and waiting >= _LONGEST_SORTED
            certain = is_sure and (is_too_long or served >= UNSTABLE_FROM)
            return [_KEEPS_GROWING(source.name, before=before, waiting=waiting, certain=certain)]
        return [_STILL_WAITING(waiting=waiting)] if matters else []

    def _read_queues(self, context: Context) -> Iterator[tuple[Source, float]]:
        for source in context.registry:
            if source.line is not None:
                yield source, (length := source.line.length(source))
                if source.line.is_sorted and length >= _LONGEST_SORTED:
                    context.ask_about(source)


class Instability(Reason):
    """Ends a run that has an unstable output.

    The others may never converge, so they get only as many events again.
    """

    def __init__(self) -> None:
        self._culprit, self._last_event = "", 0

    def review(self, context: Context) -> Ending | None:
        unstable = [source for source in context.unstable if source not in context.excused]
        if not self._culprit and unstable:
            self._culprit, self._last_event = unstable[0].name, 2 * context.hook.events
        elif self._culprit and context.hook.events >= self._last_event:
            cause = f"the run was stopped because {self._culprit} is unstable"
            return Ending("budget", cause, "make the model stable first")
        return None

    def tick(self, context: Context) -> int:
        if self._culprit and context.hook.events >= self._last_event:
            context.ask_for_review()
        return max(TICK, context.hook.events // 64)
