"""`watch`: which measure fits which resource, and how each is read."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from simpy import Container, Resource, Store

from simstop.result.notes import NoteKind, Prominence
from simstop.sim.control.attaching import ProbeMaker
from simstop.sim.probes.probe import Level, Probe, Rate, Tally
from simstop.sim.probes.sources import Source
from simstop.sim.probes.time_based import Changes
from simstop.sim.resources import measures, resource_hooks
from simstop.sim.resources.account import Account
from simstop.sim.resources.measures import Measure, RequestFilter, SelectedLine, WholeLine
from simstop.sim.resources.naming import paths_to
from simstop.sim.resources.resource_hooks import Side
from simstop.sim.resources.stores import Stays
from simstop.support.errors import InputError, positive, unknown

_ANY = Resource, Store, Container


@dataclass(frozen=True)
class Watch:
    """The arguments of one call of `watch`, with a method to start each measure.

    Several `resources` of one kind are taken as one, with no selection.
    """

    maker: ProbeMaker
    resources: Sequence[Any]
    delta: float | None = None
    selection: RequestFilter = field(default_factory=RequestFilter)
    per: float | None = None
    size: float | None = None
    thrifty: bool = False
    """Whether to poll lengths instead of hooking each change, as `watch_all` does.

    Changes that cancel within an instant may then go unseen, which affects only the choice of Δ.
    """

    def start(self, measure: str) -> Probe:
        self._check(measure)
        probe = MEASURES[measure].start(self)
        self.maker.context.registry.sources[self.maker.name].by_hand = MEASURES[measure].by_hand
        return probe

    # The measures

    def wait(self) -> Probe:
        source = self._with_resources(self.maker.tally())
        if self.selection:
            return self._tally_with_line(source, measures.Wait)
        source.books = accounts = [Account.of(resource) for resource in self.resources]
        source.line = WholeLine(accounts)
        for account in accounts:
            account.tally_waits(source.driver)
        return Tally(source)

    def sojourn(self) -> Probe:
        source = self._with_resources(self.maker.tally())
        if self._side == "put":
            return self._tally_with_line(source, measures.Sojourn)
        probe, (where, by) = (
            Tally(source, self.maker.make_class if self.selection.by else None),
            vars(self.selection).values(),
        )

        def observer(put: Any) -> Callable[[float], None] | None:
            return None if where and not where(put) else (probe[by(put)] if by else probe).observe

        stays = [Stays(resource, observer) for resource in self.resources]
        source.books = [Account.of(resource) for resource in self.resources]
        source.line = None if stays[1:] or self.selection else stays[0]
        return probe

    def reneged(self) -> Probe:
        return self._follow_requests(
            Tally, self._with_resources(self.maker.tally()), measures.Reneged
        )[0]

    def throughput(self) -> Probe:
        source = self._with_resources(
            self.maker.amounts(1.0 if self.per is None else self.per, self.delta)
        )
        measure = measures.Served if self._side == "put" else measures.TakenOut
        return self._follow_requests(Rate, source, measure)[0]

    def queue(self) -> Probe:
        return self._queue(self._side)

    def blocked(self) -> Probe:
        return self._queue("put")

    def busy(self) -> Probe:
        return self._holding(
            self.maker.changes(0, self.delta), lambda resource: len(resource.users)
        )

    def utilization(self) -> Probe:
        if self._side == "get":
            size = self.resources[0].capacity if self.size is None else positive("size", self.size)
            source = self.maker.utilization(size * len(self.resources), self.delta)
            return self._holding(source, lambda store: size - len(store.items))
        source = self.maker.utilization(self._capacity(), self.delta)
        probe = self._holding(source, lambda resource: len(resource.users))
        for resource in self.resources:
            resource_hooks.on_resize(resource, lambda: source.resize(self._capacity()))
        return probe

    def level(self) -> Probe:
        if any(container.level == math.inf for container in self.resources):
            raise InputError(f"{self.maker.name}: this Container's level is infinite")
        return self._read(self.maker.changes(0, self.delta), lambda container: container.level)

    def items(self) -> Probe:
        return self._read(self.maker.changes(0, self.delta), lambda store: len(store.items))

    # How they are read

    @property
    def _side(self) -> Side:
        """The side where customers wait. To SimPy, a request for a Resource is a put."""
        return "put" if isinstance(self.resources[0], Resource) else "get"

    def _capacity(self) -> float:
        """The total capacity.

        Of a resource that has become infinite, only what is in use counts.
        """
        sizes = (
            resource.capacity if resource.capacity < math.inf else resource.count
            for resource in self.resources
        )
        return float(sum(sizes))

    def _with_resources(self, source: Any) -> Any:
        source.resources = tuple(self.resources)
        return source

    def _follow_requests(
        self, kind: type[Probe], source: Source, measure: type[Measure], side: Side | None = None
    ) -> tuple[Probe, Measure]:
        probe = kind(source, self.maker.make_class if self.selection.by else None)
        (resource,) = self.resources
        source.books = [account := Account.of(resource, side)]
        return probe, measure(account, probe, self.selection)

    def _tally_with_line(self, source: Source, measure: type[Measure]) -> Probe:
        probe, followed = self._follow_requests(Tally, source, measure)
        source.line = SelectedLine(followed)
        return probe

    def _queue(self, side: Side) -> Probe:
        hook = self.maker.context.hook
        source, name = self._with_resources(self.maker.changes(0, self.delta)), f"{side}_queue"
        if self.selection:
            return self._follow_requests(Level, source, measures.Waiting, side)[0]
        for resource, change in self._parts(source, lambda resource: len(getattr(resource, name))):
            alone = side == "put" and len(self.resources) == 1
            if not (self._try_polling(source, name) or (alone and hook.poll(resource, source))):
                source.books = [*source.books, account := Account.of(resource, side)]
                account.on_length.append(change)
        return Level(source)

    def _holding(self, source: Changes, count: Callable[[Any], float]) -> Probe:
        if self.selection:
            return self._follow_requests(Level, self._with_resources(source), measures.Holding)[0]
        return self._read(source, count)

    def _read(self, source: Changes, read: Callable[[Any], float]) -> Probe:
        for resource, change in self._parts(self._with_resources(source), read):
            if not (isinstance(resource, Resource) and self._try_polling(source, "users")):
                source.books = [*source.books, resource_hooks.HoldingsHook(resource, read, change)]
        return Level(source)

    def _try_polling(self, source: Changes, name: str) -> bool:
        """Ask the hook to poll that list's length, and say whether it will."""
        items = functools.partial(getattr, self.resources[0], name)
        alone = self.thrifty and len(self.resources) == 1
        return alone and self.maker.context.hook.glance(items, source)

    def _parts(
        self, source: Changes, read: Callable[[Any], float]
    ) -> list[tuple[Any, Callable[[float], None]]]:
        """Pair each resource with what to call with its new value. The source gets their sum."""
        values = [read(resource) for resource in self.resources]
        source.begin_at(sum(values))
        if len(values) == 1:
            source.read = lambda: read(self.resources[0])
            return [(self.resources[0], source.change)]

        def part(index: int) -> Callable[[float], None]:
            def change(value: float) -> None:
                step, values[index] = value - values[index], value
                source.change(source.value + step)

            return change

        return [(resource, part(index)) for index, resource in enumerate(self.resources)]

    def _check(self, measure: str) -> None:
        if not isinstance(measure, str) or measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
        resource, name = self.resources[0], self.maker.name
        kind, entry = type(resource).__name__, MEASURES[measure]
        if not isinstance(resource, _ANY):
            raise _not_a_resource(resource)
        if not isinstance(resource, entry.kinds):
            fitting = [key for key, other in MEASURES.items() if isinstance(resource, other.kinds)]
            raise InputError(
                f"the measure {measure!r} belongs to a "
                f"{' or '.join(kind.__name__ for kind in entry.kinds)}, and does not fit a {kind}; "
                f"choose from: {', '.join(fitting)}"
            )
        if resource_hooks.environment_of(resource) is not self.maker.context.env:
            raise InputError(f"this {kind} belongs to another environment than the controller's")
        given = vars(self.selection) | {"delta": self.delta, "per": self.per, "size": self.size}
        for option, value in given.items():
            if value is not None and option not in entry.options:
                raise InputError(f"{name}: {measure!r} has no {option}; it has: {entry.options}")
            if value is not None and option in ("where", "by") and not callable(value):
                raise InputError(f"{name}: {option} is a function of a request, not {value!r}")
        if measure == "utilization" and isinstance(resource, Resource):
            if self.size is not None:
                raise InputError(f"{name}: size is for a Store, as a Resource has its capacity")
            if resource.capacity == math.inf:
                raise InputError("a resource of infinite capacity has no utilization: watch 'busy'")
        elif measure == "utilization" and self.size is None and resource.capacity == math.inf:
            raise InputError(
                f"{name}: this Store has no capacity, so give size=, its servers in all"
            )


@dataclass(frozen=True)
class _Entry:
    """A row of the table of measures: how to start one, and what it can be asked of."""

    start: Callable[[Watch], Probe]
    kinds: tuple[type, ...]
    options: str
    by_hand: str = "a level that the model sets at each change: ctl.level(name).set(value)"


_TALLY = "a tally that the model gives each customer's value: ctl.tally(name).observe(value)"
_RATE = "a rate that the model adds to at each departure: ctl.rate(name).add()"

MEASURES = {
    "wait": _Entry(Watch.wait, _ANY, "where, by", _TALLY),
    "queue": _Entry(Watch.queue, _ANY, "where, by, delta"),
    "busy": _Entry(Watch.busy, (Resource,), "where, by, delta"),
    "utilization": _Entry(Watch.utilization, (Resource, Store), "where, by, delta, size"),
    "level": _Entry(Watch.level, (Container,), "delta"),
    "items": _Entry(Watch.items, (Store,), "delta"),
    "sojourn": _Entry(Watch.sojourn, (Resource, Store), "where, by", _TALLY),
    "throughput": _Entry(Watch.throughput, _ANY, "where, by, delta, per", _RATE),
    "reneged": _Entry(Watch.reneged, _ANY, "where, by", _TALLY),
    "blocked": _Entry(Watch.blocked, (Store, Container), "where, by, delta"),
}


AT_A_STORE = NoteKind(
    "At a Store, wait is how long a get waits for an item, as an idle consumer does, and sojourn "
    "is how long an item stays in it.",
    prominence=Prominence.DETAIL,
)


def usual_measures(resource: Any, starts_full: bool) -> tuple[str, ...]:
    """The measures that are watched unasked. A Store that starts full is a pool of servers."""
    finite = resource.capacity < math.inf
    if isinstance(resource, Resource):
        return ("wait", "queue", "utilization") if finite else ("busy",)
    if isinstance(resource, Store):
        if starts_full:
            return "wait", "queue", "utilization"
        return ("items", "wait", "sojourn", *["blocked"] * finite)
    if isinstance(resource, Container):
        return ("level", "wait") if resource.level < math.inf else ("wait",)
    return ()


def _not_a_resource(thing: object) -> InputError:
    message = f"watch takes a SimPy Resource, Container or Store, not a {type(thing).__name__}"
    inside = ["".join(path) for path in paths_to([{"": thing}]).values()]
    if inside:
        message += f": watch what it holds, as {' or '.join(inside[:3])}"
    return InputError(message)
