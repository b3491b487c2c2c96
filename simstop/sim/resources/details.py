"""What a script's run keeps of its resources beyond their means: for statistics, and for curves."""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np
import simpy

from simstop.data.timeline import as_float
from simstop.outputs.asked import Asked
from simstop.outputs.course import Course
from simstop.outputs.observed import Observed, Observer
from simstop.sim.clock_watch import ClockReader
from simstop.sim.resources.account import Account
from simstop.stats import Floats

_QUEUE, _HELD, _SIZE, _WAITED, _ADMITTED = range(5)


class ResourceDetails:
    """Those of one resource."""

    def __init__(self, resource: Any, asked: Asked, watches: Sequence[ClockReader]) -> None:
        self._resource, self._asked = resource, asked
        self._is_server = isinstance(resource, simpy.Resource)
        self._keys = {watch: watch.add(self._read) for watch in watches}
        self._account: Account | None = None
        self._waited, self._admitted = 0.0, 0
        self._observers: dict[tuple[str, str], Observer] = collections.defaultdict(asked.observer)

    def open(self, account: Account) -> None:
        self._account = account

    def observe(self, measure: str, process: str, time: Any) -> None:
        """Take a wait or a sojourn."""
        time = as_float(time)
        if measure == "wait":
            self._waited, self._admitted = self._waited + time, self._admitted + 1
        if self._asked.observed:
            self._observers[measure, process].observe(time)

    def observations(self, measure: str, process: str | None) -> list[Observed]:
        own = self._observers.items()
        return [
            each.observed() for key, each in own if key[0] == measure and process in (None, key[1])
        ]

    def readings(self, watch: ClockReader) -> Floats:
        readings = watch.readings(self._keys[watch])
        readings[np.isnan(readings)] = 0  # before it was made
        return readings

    def _read(self) -> tuple[float, ...]:
        resource, account = self._resource, self._account
        if account is not None:
            account.catch_up()
        if self._is_server:
            queue, held = len(resource.put_queue), len(resource.users)
        else:
            items = getattr(resource, "items", None)
            queue, held = len(resource.get_queue), resource.level if items is None else len(items)
        return queue, held, resource.capacity, self._waited, self._admitted


def level_of(measure: str, readings: Floats, pool: float | None) -> Floats:
    """From the summed readings of some resources. A `pool` is so many servers in a Store."""
    held = readings[:-1, _HELD]
    if measure != "utilization":
        return readings[:-1, _QUEUE] if measure == "queue" else held
    if pool:
        return 1 - held / pool
    return np.divide(
        held, readings[:-1, _SIZE], out=np.zeros(len(held)), where=readings[:-1, _SIZE] > 0
    )


def course_of_waits(watch: ClockReader, readings: Floats) -> Course:
    ends = watch.by_stretch(readings)
    return Course.of_means(watch.start, watch.step, ends[:, _WAITED], ends[:, _ADMITTED])
