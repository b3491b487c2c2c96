"""A Ctrl-C that could not be put off until the end of an event."""

from simstop.result.notes import Gravity, Note, NoteKind
from simstop.sim.control.parts import Context, Reason
from simstop.sim.probes.sources import Source

_TORN = NoteKind(
    "The run was interrupted inside an event, which kills the process that was running. What the "
    "model does after that may be wrong: start afresh.",
    Gravity.BROKEN,
)


class InterruptedEvent(Reason):
    """Casts doubt on every result, once an event has been cut short."""

    def notes(self, context: Context, source: Source) -> list[Note]:
        return [_TORN(certain=False)] if context.hook.torn else []
