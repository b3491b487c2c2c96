"""A probe whose observations are wrong, such as a watch that misses some requests."""

from simstop.result.notes import Gravity, Note, NoteKind
from simstop.sim.control.hook import TICK
from simstop.sim.control.parts import Context, Reason
from simstop.sim.probes.sources import Source

_TOLERATED = 2  # disagreements: an edit by hand at the end of a warm-up is lost in a long run

UNSOUND = NoteKind("{fault}", Gravity.UNSOUND)
"""A probe says in its own words what its fault is, and a checkpoint keeps those."""


class UnsoundProbes(Reason):
    """Keeps each source's books up to date, has them checked, and withholds where they fail."""

    def __init__(self) -> None:
        self._sources: list[Source] = []
        self._found: set[Source] = set()

    def admit(self, context: Context, source: Source) -> None:
        self._sources += [source] * (source.parent is None)

    def tick(self, context: Context) -> int:
        if context.env.peek() == context.env.now and context.hook.events % TICK < TICK // 16:
            return 1  # a model may be halfway through a change
        self.look(context)
        return TICK - context.hook.events % TICK

    def update(self, context: Context) -> None:
        for source in self._sources:
            for books in source.books:
                books.catch_up()

    def look(self, context: Context) -> None:
        self.update(context)
        for source in self._sources:
            for books in source.books if context.env.peek() > context.env.now else ():
                books.check()
            if source not in self._found and source.fault(_TOLERATED):
                self._found.add(source)
                for affected in source, *source.classes:
                    context.ask_about(affected)

    def pause(self) -> None:
        for source in self._sources:
            for books in source.books:
                books.settle()

    def notes(self, context: Context, source: Source) -> list[Note]:
        fault = (source.parent or source).fault(_TOLERATED)
        return [UNSOUND(fault=fault)] if fault else []
