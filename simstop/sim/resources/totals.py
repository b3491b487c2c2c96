"""Each resource's means over a whole run, from running totals.

These are what `watch_all` gives of a terminating model. A script's run may take only milliseconds,
so there is no controller, and no series is kept.
"""

import collections
import functools
import math
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any

import numpy as np
import simpy

from simstop.data.timeline import as_float
from simstop.outputs.asked import Asked
from simstop.outputs.course import Course
from simstop.outputs.names import OutputName
from simstop.outputs.output import LEVELS, Backlog, Measurement, Output, by_name
from simstop.sim.clock_watch import ClockReader
from simstop.sim.probes.sources import unseen_changes
from simstop.sim.resources.account import Account
from simstop.sim.resources.by_process import MOST_KINDS
from simstop.sim.resources.details import ResourceDetails, course_of_waits, level_of
from simstop.sim.resources.naming import LARGEST_FAMILY, name_resources, named_groups
from simstop.sim.resources.resource_hooks import (
    before_first_use,
    environment_of,
    on_resize,
    process_name,
)
from simstop.sim.resources.stores import Returns, Stays
from simstop.sim.resources.visits import Visit
from simstop.sim.resources.watch import usual_measures
from simstop.stats import Floats

_MOST_AT_FIRST, _MOST_LATE = 2000, 50  # resources: a model may make one for each customer
_MOST_DETAILED = 200  # resources, each of which is read some hundreds of times
_SUMMED = "queue", "blocked", "busy", "items", "level"  # over a family; the others are averaged

UNSEEN_CHANGES = unseen_changes("a list or a counter in the script, or print it")


class _Totals:
    """What a resource's account tells, added up."""

    def __init__(self, resource: Any, may_resize: bool, details: ResourceDetails | None) -> None:
        self.details = details
        self.resource, self._env = resource, environment_of(resource)
        self.start = self._resized = self._env.now
        self.is_server = isinstance(resource, simpy.Resource)
        self.starts_full: bool | None = None
        self._stock = self._capacity = 0.0
        self.kinds: dict[str, list[float]] = collections.defaultdict(lambda: [0.0, 0])
        """The time waited, and the visits admitted, by the name of their process."""
        self._size = resource.capacity
        self.returns: Returns | None = None
        self._items: Any = None
        self._stays = [0.0, 0]
        self._accounts: list[Account] = []
        if self.is_server and may_resize:
            on_resize(resource, self._resize)
        # A subclass may not have finished making itself, and a Store is yet to be stocked.
        before_first_use(resource, self._open)

    @property
    def disagreements(self) -> int:
        return sum(account.disagreements for account in self._accounts)

    def close(self) -> None:
        if not self._accounts:
            self._open()
        for account in self._accounts:
            account.close()

    def _open(self) -> None:
        resource = self.resource
        self._accounts = [account := Account.of(resource)]
        self._add_stock(self._env.now - self.start, account.held())
        account.on_stock.append(self._add_stock)
        account.on_admission.append(self._add_wait)
        if self.details:
            self.details.open(account)
        if isinstance(resource, simpy.Store):
            self.returns, self._items = Returns(resource), Stays(resource, lambda _: self._add_stay)
            if resource.capacity < math.inf:
                self._accounts.append(Account.of(resource, "put"))

    def _add_stock(self, span: Any, held: float) -> None:
        if span := as_float(span):
            self._stock += span * held
            if self.starts_full is None:
                self.starts_full = not self.is_server and held == self._size

    def _add_wait(self, visit: Visit) -> None:
        sums, waited = self.kinds[kind := process_name(visit.request)], visit.waited
        if (visit.earlier or visit).since is not None:
            sums[0] += waited if type(waited) is float else as_float(waited)
            sums[1] += 1
            if self.details:
                self.details.observe("wait", kind, waited)

    def _add_stay(self, time: Any) -> None:
        self._stays[0] += as_float(time)
        self._stays[1] += 1
        if self.details:
            self.details.observe("sojourn", "", time)

    @property
    def measures(self) -> tuple[str, ...]:
        is_pool = bool(self.starts_full or (self.returns and self.returns.is_pool))
        return usual_measures(self.resource, is_pool)

    @property
    def pool_size(self) -> float:
        """How many servers it has in all, if it is a Store of them."""
        if self.is_server:
            return 0.0
        return float(self.returns.size if self.returns and not self.starts_full else self._size)

    @property
    def process_names(self) -> list[str]:
        """The kinds of process whose waits are given apart."""
        return [kind for kind in self.kinds if kind and self.is_server][:MOST_KINDS]

    def sums(self, measure: str, process: str | None) -> tuple[float, float]:
        """The numerator and the denominator of a measure, for one kind of `process` or for all."""
        now = self._env.now
        age, capacity = as_float(now - self.start), self._capacity_time
        if self.returns and not self.starts_full:
            capacity = self.returns.size * age
        if measure == "wait":
            kinds = [self.kinds[process]] if process else self.kinds.values()
            return sum(sums[0] for sums in kinds), sum(sums[1] for sums in kinds)
        if measure == "reneged":
            return self._accounts[0].reneged, self._accounts[0].reneged + self.sums("wait", None)[1]
        if measure == "sojourn":
            return self._stays[0], self._stays[1]
        if measure in ("queue", "blocked"):
            return as_float(self._accounts[measure == "blocked"].time_in("queue")), age
        held = as_float(self._accounts[0].time_in("service")) if self.is_server else self._stock
        if measure == "utilization":
            return held if self.is_server else capacity - held, capacity
        return held, age

    @property
    def _capacity_time(self) -> float:
        return float(self._capacity + self._size * as_float(self._env.now - self._resized))

    def backlog(self, measure: str, process: str | None) -> tuple[float, float]:
        """How many a wait or a sojourn leaves out as yet, and their time so far."""
        if measure == "sojourn":
            items = self._items
            return (items.length(None), items.time_waited(None)) if items else (0, 0.0)
        account = self._accounts[0]
        times = [
            as_float(account.time_waited(visit))
            for visit in account.waiting.values()
            if process is None or process_name(visit.request) == process
        ]
        return len(times), sum(times)

    def _resize(self) -> None:
        if self.resource.capacity != self._size:
            self._capacity = self._capacity_time
            self._size, self._resized = self.resource.capacity, self._env.now


def _summed_readings(family: Sequence[_Totals], watch: ClockReader) -> Floats:
    return functools.reduce(
        np.add, (total.details.readings(watch) for total in family if total.details)
    )


class ResourceTotals:
    """Keeps the totals of all the resources of one environment, and names them."""

    def __init__(
        self,
        env: simpy.Environment,
        frames: Sequence[FrameType],
        may_resize: bool,
        asked: Asked,
        on_a_grid: ClockReader | None,
        at_random: ClockReader | None,
    ) -> None:
        """`frames` are the user's, whose variables name the resources.

        Seeing a capacity change slows every use of a resource, so that is only if one `may_resize`.
        """
        self._may_resize, self._asked = may_resize, asked
        self._on_a_grid, self._at_random = on_a_grid, at_random
        self.courses: dict[str, Course] = {}
        """Those of the outputs that `measurements` last gave."""
        self._env, self._start, self._frames = env, env.now, frames
        self._totals: dict[Any, _Totals] = {}
        self._names: dict[Any, str] = {}
        self._held_before: set[Any] = set()
        self._named = self._late = 0

    @property
    def capacities(self) -> tuple[float, ...]:
        return tuple(
            resource.capacity for resource in self._totals if isinstance(resource, simpy.Resource)
        )

    def add(self, resource: Any) -> None:
        is_late = bool(self._env.now != self._start)
        if is_late and not self._late:  # it may be about to replace another
            self._held_before = set(name_resources(self._env, [*self._totals], self._frames))
        self._late += is_late
        is_known = isinstance(resource, simpy.Resource | simpy.Store | simpy.Container)
        if is_known and len(self._totals) < _MOST_AT_FIRST and self._late <= _MOST_LATE:
            watches = [*filter(None, (self._on_a_grid, self._at_random))]
            is_detailed = watches and len(self._totals) < _MOST_DETAILED
            details = ResourceDetails(resource, self._asked, watches) if is_detailed else None
            self._totals[resource] = _Totals(resource, self._may_resize, details)

    def find_names(self) -> None:
        """Name the resources, while the script's variables still hold those of this environment."""
        if self._named < len(self._totals):
            self._named, unnamed = (
                len(self._totals),
                [r for r in self._totals if r not in self._names],
            )
            self._names |= name_resources(self._env, unnamed, self._frames)

    def measurements(self) -> dict[str, Measurement]:
        """Measure each resource, but for one that was replaced, or was a single customer's."""
        totals, found = self._totals, dict[str, Measurement]()
        for total in totals.values():
            total.close()
        measures = {
            resource: total.measures
            for resource, total in totals.items()
            if resource in self._names
            or (total.start == self._start and resource not in self._held_before)
        }
        for label, group in named_groups(self._names, measures, LARGEST_FAMILY, found):
            family = [totals[resource] for resource in group]
            readings = functools.cache(functools.partial(_summed_readings, family))
            names = [OutputName(label, measure) for measure in measures[group[0]]]
            names += [OutputName(label, "reneged")] * ("wait" in measures[group[0]])
            if len(family) == 1:
                names += (OutputName(label, "wait", kind) for kind in family[0].process_names)
            found |= by_name(
                [
                    self._with_details(self._measure(name, family), family, readings)
                    for name in names
                ]
            )
        return {name: measured for name, measured in found.items() if measured.weight}

    def _with_details(
        self,
        measured: Measurement,
        family: Sequence[_Totals],
        readings: Callable[[ClockReader], Floats],
    ) -> Measurement:
        """Add its observations, and keep its course, if those are asked for."""
        name, details = measured.output.name, [total.details for total in family if total.details]
        if len(details) < len(family):
            return measured

        def level(watch: ClockReader) -> Floats:
            return level_of(name.measure, readings(watch), sum(total.pool_size for total in family))

        if (grid := self._on_a_grid) and grid.step and name.label is None:
            if name.measure in LEVELS:
                self.courses[str(name)] = Course.of_level(grid.start, grid.step, level(grid))
            elif name.measure == "wait":
                self.courses[str(name)] = course_of_waits(grid, readings(grid))
        if not (self._at_random and self._asked.observes(str(name))):
            return measured
        observer = self._asked.observer()
        if name.measure in LEVELS:
            observer.extend(level(self._at_random), self._at_random.step)
        elif name.measure not in ("wait", "sojourn"):
            return measured
        for observed in (
            own for each in details for own in each.observations(name.measure, name.label)
        ):
            observer.join(observed)
        return measured._replace(observed=observer.observed())

    def _measure(self, name: OutputName, family: Sequence[_Totals]) -> Measurement:
        measure, process = name.measure, name.label
        sums = (total.sums(measure, process) for total in family)
        above, below = map(sum, zip(*sums, strict=True))
        backlog, span = None, as_float(self._env.now - self._start)
        if below and span and measure in ("wait", "sojourn"):
            backlogs = (total.backlog(measure, process) for total in family)
            waiting, time_waited = map(sum, zip(*backlogs, strict=True))
            backlog = Backlog(waiting, time_waited, below, span)
        is_whole_wait = measure == "wait" and process is None
        share = self._measure(name._replace(measure="reneged"), family) if is_whole_wait else None
        return Measurement(
            Output(name, "resource", "ratio" if measure in ("utilization", "reneged") else "mean"),
            value=below and (len(family) if measure in _SUMMED else 1) * above / below,
            weight=below,
            backlog=backlog,
            unserved=share.value if share else None,
            fault=UNSEEN_CHANGES if any(total.disagreements for total in family) else "",
        )
