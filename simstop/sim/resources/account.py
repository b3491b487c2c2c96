"""The one account of a resource, which every watch and a script's totals read.

What becomes of a visit may depend on what its process does next, at the same instant. So each step
is only noted, and is *settled* once that instant is over.

The hooks here run for every request and release, so they are written for speed.
"""

import itertools
from collections.abc import Callable
from types import MethodType
from typing import Any, Literal

import simpy
from simpy.events import PENDING
from simpy.resources.resource import PriorityRequest, Release, Request

from simstop.sim.control.hook import Hook
from simstop.sim.resources.resource_hooks import Side, replace_trigger
from simstop.sim.resources.visits import Visit, has_won_another, holds_another, join_up
from simstop.stopping.driver import Driver

Place = Literal["queue", "service"]

_ATTEMPT, _REQUESTS = simpy.Resource._do_put, (Request, PriorityRequest)
_NOTHING = type(None)
"""What cancelling such a request does once it is granted. This is the fastest thing to call."""


class Account:
    """The record of who waits in one queue of a resource.

    Where that is the customers' queue, it also follows what the resource holds.
    """

    @classmethod
    def of(cls, resource: Any, side: Side | None = None) -> "Account":
        """The one account of a side of a resource: by default, that where customers wait."""
        own: Side = "put" if isinstance(resource, simpy.Resource) else "get"
        name = f"_simstop_{side or own}_account"
        if not hasattr(resource, name):
            setattr(resource, name, cls(resource, side or own, serves=side in (own, None)))
        account: Account = getattr(resource, name)
        return account

    def __init__(self, resource: Any, side: Side, serves: bool) -> None:
        self.resource, self.env = resource, resource._env
        self.waiting: dict[Any, Visit] = {}
        self.holding: dict[Any, Visit] = {}
        self.reneged = 0
        """How many visits have ended by leaving the queue."""
        self.disagreements = 0
        """How often the resource has been found otherwise than these books say."""

        self.on_admission: list[Callable[[Visit], None]] = []
        """A visit will wait no more."""
        self.on_reneging: list[Callable[[Visit], None]] = []
        self.on_departure: list[Callable[[Visit], None]] = []
        self.on_move: list[Callable[[Visit, Place, int], None]] = []
        """A request has come to a place (1), or left it (-1)."""
        self.on_length: list[Callable[[int], None]] = []
        self.on_stock: list[Callable[[Any, Any], None]] = []
        """The listeners that are told for how long a Store or a Container has held how much."""

        self._queue_name, self._is_server = f"{side}_queue", isinstance(resource, simpy.Resource)
        self.instant = self._opened = self.env._now
        """The time of the steps that are yet to be settled."""
        self._queued: Any = 0
        self._served: Any = 0
        self._is_eventful = False
        """Whether there is more to settle than ordinary grants."""
        self._granted: list[Visit] = []
        self._broken_off: list[tuple[Visit, Place]] = []
        self._departed: list[Visit] = []
        self._moves: list[tuple[Visit, Place, int]] = []
        self._hook: Hook | None = None
        self._follows_holders = self._is_server
        self._may_preempt = self._is_server and type(resource)._do_put is not _ATTEMPT
        self._is_plain = type(resource).__module__ == Release.__module__ and not self._may_preempt
        """SimPy's own Resource grants only to the head of its queue, and to one at a time."""
        self._waits_may_go_on = isinstance(resource, simpy.PreemptiveResource)
        self._tallies: list[Driver] = []
        self._tallies_at_once = not self._waits_may_go_on
        """Whether they get each wait at its grant. That ends when one has had to be taken back."""
        self._stock = self.held() if serves and not self._is_server else None
        self._cancel = self._follow_queue(side)
        if self._is_server and not self._is_plain:
            self._follow_releases()
        elif self._stock is not None:
            self._follow_puts()
        self._take_over()

    @property
    def queue(self) -> Any:
        return getattr(self.resource, self._queue_name)

    def held(self) -> Any:
        """The number of users or of items, or a Container's level."""
        resource = self.resource
        if self._is_server:
            return len(resource.users)
        return len(resource.items) if isinstance(resource, simpy.Store) else resource.level

    def time_waited(self, visit: Visit) -> Any:
        """How long a visit has waited so far, or 0 if it is not known when it came."""
        return 0 if visit.first.since is None else visit.waited + self.env._now - visit.since

    def time_in(self, place: Place) -> Any:
        """The time that all requests have spent in a place: the area under their number."""
        now = self.env._now
        if place == "queue":
            stamps = (visit.since for visit in self.waiting.values())
            return self._queued + sum(now - since for since in stamps if since is not None)
        return self._served + sum(now - visit.granted for visit in self.holding.values())

    def tally_waits(self, driver: Driver) -> None:
        """Give it the whole wait of each visit."""
        self.settle()
        self._tallies.append(driver)

    def keep_up(self, follow_holders: bool = False) -> None:
        """Settle each instant from now on before the clock moves, and not at the next request."""
        self.settle()
        self._hook, self._is_eventful = Hook.of(self.env), True
        self._follows_holders |= follow_holders

    def catch_up(self) -> None:
        """Settle the last instant, if it is over. Called between two events."""
        if self.env._now != self.instant:
            self._advance()
        elif self.env.peek() > self.instant:
            self.settle()

    def check(self, joining: bool = False) -> None:
        """Compare the books with the resource. While they agree, Little's law holds exactly."""
        agrees = len(self.queue) - joining == len(self.waiting)
        if self._is_server:
            has_fewer = len(self.resource.users) < len(self.holding)
            for *_, event in self.env._queue if has_fewer else ():
                if type(event) is Release and event.resource is self.resource:
                    self._release(event.request)  # which is still on its way to the hook
            agrees &= len(self.resource.users) == len(self.holding)
        elif self._stock is not None:
            agrees &= self.held() == self._stock
        if not agrees:
            self.disagreements += self.instant != self._opened  # a model may stock it by hand
            self._take_over(joining)

    def settle(self) -> None:
        """Tell what has become of each visit in the last instant."""
        granted, ended = self._granted, (self._join_up() if self._broken_off else ())
        self._is_eventful = self._hook is not None or not self._tallies_at_once
        if self._moves:
            moves, self._moves = self._moves, []
            for move, tell in itertools.product(moves, self.on_move):
                tell(*move)
        for visit, place in ended:
            if place == "service":
                self._admit(visit)
            elif not visit.is_counted:
                self.reneged += 1
                for reneging in self.on_reneging:
                    reneging(visit)
        if not self._waits_may_go_on:
            for visit in granted:
                self._admit(visit)
        granted.clear()
        if self._departed:
            departed, self._departed = self._departed, []
            for visit in departed:
                if self._waits_may_go_on:
                    self._admit(visit)
                for departure in self.on_departure:
                    departure(visit)

    def close(self) -> None:
        """The run is over, so whoever is being served will wait no more."""
        self._advance()
        self.check()
        for visit in self.holding.values() if self._waits_may_go_on else ():
            self._admit(visit)

    # Settling

    def _advance(self, joining: bool = False) -> None:
        """Move on to a new instant, before its first change.

        A request may be `joining` the queue.
        """
        self.settle()
        if self._stock is not None:
            self.check(joining)
            for tell in self.on_stock:
                tell(self.env._now - self.instant, self._stock)
        self.instant = self.env._now

    def _admit(self, visit: Visit) -> None:
        if visit.is_void or visit.is_counted:
            return
        visit.is_counted = True
        if not self._tallies_at_once and visit.first.since is not None:
            for tally in self._tallies:
                tally.observe(visit.waited)
        for tell in self.on_admission:
            tell(visit)

    def _tally_later(self) -> None:
        """Take back this instant's waits, as this model's visits are not all one request each."""
        if self._tallies_at_once:
            self._tallies_at_once = False
            for visit, tally in itertools.product(self._granted, self._tallies):
                if visit.since is not None:
                    tally.take_back(self.instant - visit.since)

    def _join_up(self) -> list[tuple[Visit, Place]]:
        """Join new requests to the visits that they go on with.

        Returns the visits that have been broken off for good, each with the place where.
        """

        def is_new(visit: Visit) -> bool:
            return bool(visit.since == self.instant)

        noted, self._broken_off = self._broken_off, []
        broken_off = [visit for visit, _ in noted]
        queued = itertools.takewhile(is_new, reversed(self.waiting.values()))
        join_up(broken_off, filter(is_new, (*broken_off, *self._granted, *queued)))
        ended = [(visit, place) for visit, place in noted if not visit.is_void]
        if len(ended) < len(noted):
            self._tally_later()
        return ended

    # Noting

    def _follow_queue(self, side: Side) -> Callable[[Any], None]:
        resource, env, puts = self.resource, self.env, side == "put"
        waiting, holding, granted = self.waiting, self.holding, self._granted
        tallies, on_admission, on_length = self._tallies, self.on_admission, self.on_length
        trigger = getattr(resource, f"_trigger_{side}")

        def cancel(request: Any) -> None:
            """Reneging edits the queue directly, so it can only be seen from the request."""
            if env._now != self.instant:
                self._advance()
            type(request).cancel(request)
            if request._value is PENDING and request in waiting:
                self._leave_queue(request)
                for tell in on_length:
                    tell(len(self.queue))

        def on_trigger(cause: Any) -> None:
            """With no event behind it, the call comes from a request that has just been queued."""
            queue, request = resource.put_queue if puts else resource.get_queue, None
            if cause is None and queue and (request := queue[-1]) in waiting:
                request = next((other for other in reversed(queue) if other not in waiting), None)
            if (now := env._now) != self.instant:
                self._advance(request is not None)
            if self._stock is not None:
                self.check(request is not None)
            if type(cause) is Release and self._is_plain:
                self._release(cause.request)
            if not queue:
                return trigger(cause)  # type: ignore[no-any-return]
            if request is not None:
                visit = waiting[request] = Visit()
                visit.request, visit.since = request, now
                if self._hook:
                    self._move(visit, "queue", 1)
            head, length = queue[0], len(queue)
            trigger(cause)
            if request is not None and request._value is PENDING:
                request.cancel = MethodType(cancel, request)
            left = length - len(resource.put_queue if puts else resource.get_queue)
            if left == 1 and head._value is not PENDING:
                self._leave_queue(head)
            elif left:
                done = (other for other in waiting if other._value is not PENDING)
                for other in [*itertools.islice(done, max(left, 0))]:
                    self._leave_queue(other)
            elif self._may_preempt:  # over its capacity, it preempts and still grants nothing
                self._find_preempted()
            if on_length and left != (request is not None):
                for tell in on_length:
                    tell(length - left)
            return None

        def on_plain_trigger(cause: Any) -> None:
            """The same, written out for an ordinary step at an ordinary Resource."""
            if self._is_eventful or on_length:
                return on_trigger(cause)
            if (now := env._now) != self.instant:
                self.instant = now
                if on_admission:
                    for visit in granted:
                        for tell in on_admission:
                            tell(visit)
                granted.clear()
            queue = resource.put_queue
            if cause is None:
                if not queue or (request := queue[-1]) in waiting:
                    return on_trigger(cause)
                visit, head = Visit(), queue[0]
                visit.request, visit.since = request, now
                if len(resource.users) < resource._capacity or resource._do_put != plain_attempt:
                    trigger(cause)  # which would otherwise do nothing
                if request._value is not PENDING:
                    visit.granted, holding[request] = now, visit
                    for tally in tallies:
                        tally.observe(0.0)
                    return granted.append(visit)
                waiting[request], request.cancel = visit, MethodType(cancel, request)
            else:
                if granted or type(cause) is not Release or self.on_departure:
                    return on_trigger(cause)
                if left := holding.pop(cause.request, None):
                    self._served += now - left.granted
                if not queue:
                    return None
                head = queue[0]
                trigger(cause)
            if head._value is not PENDING:
                if head not in waiting or (visit := waiting[head]).earlier or visit.since is None:
                    return self._leave_queue(head)
                if type(head) not in _REQUESTS:
                    return self._leave_queue(head)
                del waiting[head]
                visit.granted, holding[head], head.cancel = now, visit, _NOTHING
                visit.waited = now - visit.since
                self._queued += visit.waited
                for tally in tallies:
                    tally.observe(visit.waited)
                granted.append(visit)
            return None

        is_simpys = getattr(trigger, "__func__", None) is simpy.Resource._trigger_put
        plain_attempt = MethodType(_ATTEMPT, resource) if is_simpys else None
        replace_trigger(resource, side, on_plain_trigger if self._is_plain else on_trigger)
        return cancel

    def _leave_queue(self, request: Any) -> None:
        """Take out of the queue a request that has been granted, refused or cancelled."""
        if (visit := self.waiting.pop(request, None)) is None:
            return
        try:  # noqa: SIM105
            del request.cancel  # or the request would live on in a cycle with itself
        except AttributeError:
            pass
        self._is_eventful, visit.granted = True, self.instant
        if visit.since is not None:
            visit.waited = visit.waited + (self.instant - visit.since)
            self._queued = self._queued + (self.instant - visit.since)
        if self._hook:
            self._move(visit, "queue", -1)
        if request._value is PENDING or not request._ok:
            visit.is_void = has_won_another(request)
            self._broken_off.append((visit, "queue"))
            return
        self._granted.append(visit)
        if self._tallies_at_once and visit.since is not None:
            for tally in self._tallies:
                tally.observe(visit.waited)
        if self._stock is not None:
            self._stock = self.held()
        if self._follows_holders:
            self.holding[request] = visit
            if self._hook:
                self._move(visit, "service", 1)
        if self._may_preempt:
            self._find_preempted()

    def _find_preempted(self) -> None:
        if len(self.holding) > len(self.resource.users):
            self._tally_later()
            self._waits_may_go_on, users = True, set(self.resource.users)
            for preempted in [other for other in self.holding if other not in users]:
                self._broken_off.append((lost := self.holding.pop(preempted), "service"))
                self._leave_service(lost)

    def _follow_releases(self) -> None:
        """Hear of each release at once, so that a holder who is gone without one was preempted."""
        resource, attempt = self.resource, self.resource._do_get

        def on_release(release: Any) -> Any:
            if self.env._now != self.instant:
                self._advance()
            count, proceed = len(resource.users), attempt(release)
            if len(resource.users) < count:
                self.disagreements += release.request not in self.holding
                self._release(release.request)
            return proceed

        resource._do_get = on_release

    def _release(self, request: Any) -> None:
        if request in self.holding:
            self._depart(self.holding.pop(request))

    def _follow_puts(self) -> None:
        resource, env, attempt = self.resource, self.env, self.resource._do_put

        def on_put(put: Any) -> Any:
            if env._now != self.instant:
                self._advance()
            self.check()
            proceed = attempt(put)
            self._stock = self.held()
            if put._value is not PENDING and (self._granted or self.holding):
                self._put_back(put)
            return proceed

        resource._do_put = on_put

    def _put_back(self, put: Any) -> None:
        """A server returns to its pool: the same item, or else from the same process."""
        if not hasattr(put, "item"):
            return
        out = self.holding.values() if self._follows_holders else self._granted
        same = [visit for visit in out if visit.request.value is put.item]
        others = self.holding.values()
        mine = [visit for visit in same or others if visit.request.proc is put.proc]
        for visit in (mine or same * self._follows_holders)[:1]:
            self.holding.pop(visit.request, None)
            self._depart(visit)

    def _depart(self, visit: Visit) -> None:
        if self._follows_holders:
            self._leave_service(visit)
        if visit in self._granted and holds_another(visit.request):
            self._tally_later()
            visit.is_void = self._is_eventful = True
        elif self.on_departure or self._waits_may_go_on:
            self._departed.append(visit)
            self._is_eventful = True

    def _leave_service(self, visit: Visit) -> None:
        self._served = self._served + (self.instant - visit.granted)
        if self._hook:
            self._move(visit, "service", -1)

    def _move(self, visit: Visit, place: Place, step: int) -> None:
        if self._hook:
            if not self._moves:
                self._hook.after_this_instant(self.settle)
            self._moves.append((visit, place, step))

    def _take_over(self, joining: bool = False) -> None:
        """Make the books agree with the resource. When those who are new came is not known."""
        queue = [*self.queue]
        if joining:
            queue.remove(next(other for other in reversed(queue) if other not in self.waiting))
        lists: list[tuple[dict[Any, Visit], Any, Place]] = [(self.waiting, queue, "queue")]
        lists += [(self.holding, self.resource.users, "service")] if self._is_server else []
        for known, present, place in lists:
            there = set(present)
            for request in [request for request in known if request not in there]:
                self._move(known.pop(request), place, -1)
            for request in (request for request in present if request not in known):
                visit = known[request] = Visit()
                visit.request, visit.since, visit.is_counted = request, None, place == "service"
                visit.granted = self.instant
                self._move(visit, place, 1)
                if place == "queue":
                    request.cancel = MethodType(self._cancel, request)
        if self._stock is not None:
            self._stock = self.held()
