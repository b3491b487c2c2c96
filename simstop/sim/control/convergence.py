"""Whether the required results are in: by their own numbers, and against any doubts."""

import math
from collections.abc import Callable

from simstop.sim.control.parts import Context
from simstop.sim.probes.sources import Source
from simstop.stopping.endings import Doubt


class Convergence:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._unsettled: set[Source] = set()
        self._doubted: set[Source] = set()
        self.is_holding = False
        """Whether only a doubt keeps the run going."""
        self.held_until = math.inf

    def doubts(self, source: Source) -> list[Doubt]:
        context = self._context
        return [doubt for part in context.parts for doubt in part.doubts(context, source)]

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
            self._note(source, source.driver.status(), source in self._doubted)
        if source.driver.spent and self._context.registry.sources.get(source.name) is source:
            self._context.spent[source] = None

    def all_in(self, book: Callable[[Source], None]) -> bool:
        """`book` is called with each source whose next review may have moved."""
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
            self._note(source, source.driver.fresh_status(), doubted=True)
            book(source)
        return self._unsettled <= context.excused and not self._is_held()

    def _note(self, source: Source, status: str, doubted: bool) -> None:
        self._doubted.discard(source)
        doubts = self.doubts(source) if doubted or status == "unstable" else []
        if any(doubt.kind == "unsound" for doubt in doubts):
            status = "exhausted"
        elif any(doubt.kind == "hold" and doubt.until < math.inf for doubt in doubts):
            if status == "unstable":  # it may be only the rising side of a cycle
                source.driver.postpone_verdict()
                status = "running"
        elif any(doubt.kind == "unstable" and doubt.certain for doubt in doubts):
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
            doubts = [] if source in context.unstable else self.doubts(source)
            for doubt in () if any(doubt.kind == "unsound" for doubt in doubts) else doubts:
                if doubt.kind == "hold" or (doubt.kind == "unstable" and not doubt.certain):
                    self.is_holding = True
                    self.held_until = doubt.until if doubt.until > context.env.now else math.inf
                    return True
        return False
