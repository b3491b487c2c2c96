"""Which source is due, and when."""

import heapq
import itertools
import math
from collections.abc import Iterator

from simstop.sim.sources import Source


class Agenda:
    def __init__(self) -> None:
        self._now: dict[Source, None] = {}
        self._dues: dict[Source, float] = {}
        self._later: list[tuple[float, int, Source]] = []
        self._order = itertools.count()

    @property
    def next_time(self) -> float:
        if self._now:
            return -math.inf
        return self._later[0][0] if self._later else math.inf

    def call_for(self, source: Source) -> None:
        """Make `source` due at once."""
        self._now[source] = None

    def book(self, source: Source) -> None:
        """Note when `source` is next due."""
        due = source.due()
        if due != self._dues.get(source, math.inf):
            self._dues[source] = due
            heapq.heappush(self._later, (due, next(self._order), source))

    def caught_up(self, now: float) -> Iterator[Source]:
        """Each source that is due, with its data brought up to `now`."""
        while self._later and self._later[0][0] <= now:
            due, _, source = heapq.heappop(self._later)
            if self._dues.get(source) == due:
                del self._dues[source]
                self._now[source] = None
        for source in list(self._now):
            source.catch_up()
            yield source
            del self._now[source]
            self.book(source)
