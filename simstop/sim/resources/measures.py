"""The measures of `watch` that tell one visit from another."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import simpy

from simstop.sim.probes.sources import Source
from simstop.sim.resources.account import Account, Place
from simstop.sim.resources.visits import Visit


@dataclass(frozen=True)
class RequestFilter:
    """Which requests count, and for which class."""

    where: Callable[[Any], object] | None = None
    by: Callable[[Any], Hashable] | None = None

    def __bool__(self) -> bool:
        return self.where is not None or self.by is not None


class Measure:
    """Feeds a probe from an account. A subclass overrides the steps that it needs.

    Each step is given the probe of the visit's class, which is that of its first request.
    """

    place: Place | None = None
    """The place whose requests it counts, if it is such a number."""
    ends_at_release = False

    def __init__(self, account: Account, probe: Any, selection: RequestFilter) -> None:
        self.account, self._probe, self._selection = account, probe, selection
        account.keep_up(follow_holders=self.place == "service")
        for listeners, step in (
            (account.on_admission, self.admitted),
            (account.on_reneging, self.reneged),
            (account.on_departure, self.departed),
        ):
            if step.__name__ in vars(type(self)):
                listeners.append(self._for_its_class(step))
        if not (selection or self.place):
            return
        account.on_move.append(self._moved)
        for visit in account.waiting.values():
            self._moved(visit, "queue", 1)
        for visit in account.holding.values() if self.place or self.ends_at_release else ():
            self._moved(visit, "service", 1)

    def admitted(self, visit: Visit, probe: Any) -> None:
        """Called when a visit's waiting is over for good."""

    def reneged(self, visit: Visit, probe: Any) -> None:
        """Called when a visit has left the queue, and not come back."""

    def departed(self, visit: Visit, probe: Any) -> None:
        """Called when a visit has been served, and has released the resource."""

    def probe_of(self, visit: Visit) -> Any:
        """The probe that a visit counts in, or None if it does not count."""
        if not self._selection:
            return self._probe
        return ((visit.earlier or visit).probes or {}).get(self)

    def _moved(self, visit: Visit, place: Place, step: int) -> None:
        probes = visit.probes = visit.probes or {}
        if self not in probes and (self.place or visit.earlier is None):
            where, by, probe = self._selection.where, self._selection.by, None
            if where is None or where(visit.request):
                probe = self._probe if by is None else self._probe[by(visit.request)]
            probes[self] = probe
        if place == self.place and (probe := probes[self]) is not None:
            probe.add(step)

    def _for_its_class(self, step: Callable[[Visit, Any], None]) -> Callable[[Visit], None]:
        def tell(visit: Visit) -> None:
            if (probe := self.probe_of(visit)) is not None:
                step(visit, probe)

        return tell


class Wait(Measure):
    """The time that a visit waits."""

    def admitted(self, visit: Visit, probe: Any) -> None:
        if visit.first.since is not None:
            probe.observe(visit.waited)


class Sojourn(Measure):
    """The time from a visit's arrival to its departure."""

    ends_at_release = True

    def departed(self, visit: Visit, probe: Any) -> None:
        if visit.first.since is not None:
            probe.observe(self.account.instant - visit.first.since)


class Reneged(Measure):
    """Whether a visit leaves without being served, as 1 or 0."""

    def admitted(self, visit: Visit, probe: Any) -> None:
        probe.observe(0)

    def reneged(self, visit: Visit, probe: Any) -> None:
        probe.observe(1)


class Waiting(Measure):
    """The number of requests in the queue."""

    place = "queue"


class Holding(Measure):
    """The number of requests in service."""

    place = "service"


class Served(Measure):
    """The rate at which visits are served."""

    ends_at_release = True

    def departed(self, visit: Visit, probe: Any) -> None:
        probe.add()


class TakenOut(Measure):
    """The rate at which a Store or a Container is taken from."""

    def admitted(self, visit: Visit, probe: Any) -> None:
        probe.add(getattr(visit.request, "amount", 1))


class WholeLine:
    """The waiting line of all who wait at some resources."""

    def __init__(self, accounts: Sequence[Account]) -> None:
        self.is_sorted = isinstance(accounts[0].resource, simpy.PriorityResource)
        self._accounts = accounts

    @property
    def reneged(self) -> int:
        return sum(account.reneged for account in self._accounts)

    def length(self, source: Source) -> int:
        return sum(len(account.queue) for account in self._accounts)

    def time_waited(self, source: Source) -> float:
        waits = (a.time_waited(visit) for a in self._accounts for visit in a.waiting.values())
        return float(sum(waits))


class SelectedLine:
    """The waiting line of those who are yet to be counted by a measure, or by a class of it."""

    def __init__(self, measure: Measure) -> None:
        self.is_sorted = isinstance(measure.account.resource, simpy.PriorityResource)
        self._measure = measure

    def length(self, source: Source) -> int:
        return len(self._own(source))

    def time_waited(self, source: Source) -> float:
        stamps = (visit.first.since for visit in self._own(source))
        return float(sum(source.env.now - since for since in stamps if since is not None))

    def _own(self, source: Source) -> list[Visit]:
        measure, account = self._measure, self._measure.account
        there = (
            *account.waiting.values(),
            *(account.holding.values() if measure.ends_at_release else ()),
        )
        probes = ((visit, measure.probe_of(visit)) for visit in there)
        counted = ((visit, probe) for visit, probe in probes if probe is not None)
        return [
            visit for visit, probe in counted if source.parent is None or probe.name == source.name
        ]
