"""Whether the required results are in: by their own numbers, and against any doubts."""

import math
from collections.abc import Callable

from simstop.result.notes import Gravity, Note
from simstop.sim.control.parts import Context
from simstop.sim.probes.sources import Source


class Convergence:
    """Keeps track of which required results are still open, and so of whether the run may stop."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._unsettled: set[Source] = set()
        self._doubted: set[Source] = set()
        self.is_holding = False
        """Whether only a doubt keeps the run going."""
        self.held_until = math.inf

    def notes(self, source: Source) -> list[Note]:
        context = self._context
        return [note for part in context.parts for note in part.notes(context, source)]

    def look(self) -> None:
        for part in self._context.parts:
            part.look(self._context)

    def reconsider(self, source: Source) -> None:
        if source in self._context.registry.required:
            self._unsettled.add(source)
            self._doubted.add(source)

    def forget(self, source: Source) -> None:
        self._unsettled.discard(source)
        self._context.unstable.pop(source, None)

    def consider(self, source: Source) -> None:
        """Take note of a source that has caught up."""
        if source in self._unsettled:
            self._take_status(source, source.driver.status(), source in self._doubted)
        if source.driver.spent and self._context.registry.sources.get(source.name) is source:
            self._context.spent[source] = None

    def all_in(self, book: Callable[[Source], None]) -> bool:
        """Whether the run may stop.

        `book` is called with each source whose next review may have moved.
        """
        context, required = self._context, self._context.registry.required
        self.is_holding, self.held_until = False, math.inf
        if not required or not self._unsettled <= context.excused or self._is_held():
            return False
        if not all(reason.allows_stop(context) for reason in context.reasons):
            return False
        self.look()
        if self._is_held():
            return False
        # Those that settled earlier have gone on collecting, and must still be satisfied.
        for source in required:
            source.catch_up()
            self._take_status(source, source.driver.fresh_status(), doubted=True)
            book(source)
        return self._unsettled <= context.excused and not self._is_held()

    def _take_status(self, source: Source, status: str, doubted: bool) -> None:
        self._doubted.discard(source)
        notes = self.notes(source) if doubted or status == "unstable" else []
        if _are_unsound(notes):
            status = "exhausted"
        elif any(note.gravity is Gravity.HOLD and note.until < math.inf for note in notes):
            if status == "unstable":  # it may be only the rising side of a cycle
                source.driver.postpone_verdict()
                status = "running"
        elif any(note.gravity is Gravity.UNSTABLE and note.certain for note in notes):
            status = "unstable"
        if status == "running":
            self._unsettled.add(source)
        else:
            self._unsettled.discard(source)
        if status == "unstable":
            self._context.unstable[source] = None
        else:
            self._context.unstable.pop(source, None)

    def _is_held(self) -> bool:
        context = self._context
        for source in context.registry.required:
            notes = [] if source in context.unstable else self.notes(source)
            for note in () if _are_unsound(notes) else notes:
                may_be_unstable = note.gravity is Gravity.UNSTABLE and not note.certain
                if note.gravity is Gravity.HOLD or may_be_unstable:
                    self.is_holding = True
                    self.held_until = note.until if note.until > context.env.now else math.inf
                    return True
        return False


def _are_unsound(notes: list[Note]) -> bool:
    return any(note.gravity is Gravity.UNSOUND for note in notes)
