"""Customers who give up, and so have no wait."""

from simstop.outputs.names import OutputName
from simstop.result.notes import Note, NoteKind
from simstop.sim.control.parts import Context, Reason
from simstop.sim.probes.sources import Source

_WORTH_SAYING = 0.01  # of the customers

UNSERVED = NoteKind(
    "{name} leaves out the {share:.0%} of customers who gave up and left unserved.",
    short="{names} {names:leaves|leave} out the {share:.0%} of customers who gave up and left "
    "unserved.",
)


def unserved_note(name: str, share: float) -> Note | None:
    return UNSERVED(name, share=share) if share >= _WORTH_SAYING else None


def reneged_name(wait: str) -> OutputName:
    """The name of the share that gives up, which goes with that of a wait."""
    source = wait.removesuffix("wait").rstrip() if wait.split()[-1:] == ["wait"] else wait
    return OutputName(source, "reneged") if source else OutputName("reneged")


class Unserved(Reason):
    """Says of a watched wait what share has left unserved."""

    def notes(self, context: Context, source: Source) -> list[Note]:
        share = source.reneged and source.reneged / (source.reneged + source.driver.count)
        return [*filter(None, [unserved_note(source.name, share)])]
