"""A controller's sources, and the goal and the budget of each."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

from simstop.data.series import MemoryBudget
from simstop.procedures.precision import Precision
from simstop.sim.probes.sources import Source
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError

_OPTIONS = ("method", "confidence", "relative", "absolute", "min_observations", "quantile")


class Registry:
    """Holds a run's sources by name, with the goal of each and which of them are required."""

    def __init__(
        self,
        goal: Goal,
        max_observations: int | None,
        *,
        joint: bool = False,
        make_driver: Callable[[Goal, str, int | None], Driver] = Driver,
        delta: float | None = None,
    ) -> None:
        """`goal` holds for each source with none of its own, and `delta` for each time average."""
        self.goal, self.delta = goal, delta
        self.max_observations = goal.checked_budget(max_observations)
        self.sources: dict[str, Source] = {}
        self.goals: dict[Source, Goal] = {}
        """The goal of each source as it was asked for, before the confidence is shared."""
        self.required: dict[Source, None] = {}
        self._make_driver = make_driver
        self._joint, self._shared_by = joint, 0
        self._memory = MemoryBudget()

    def __iter__(self) -> Iterator[Source]:
        return iter(list(self.sources.values()))

    def driver(self, name: str, options: dict[str, Any], quantiles: bool = True) -> Driver:
        """The driver for a new source with these options."""
        if not isinstance(name, str) or not name:
            raise InputError(f"a probe's name must be some text, not {name!r}")
        if name in self.sources:
            raise InputError(f"there is already a probe named {name!r}: give this one another name")
        for option in options.keys() - _OPTIONS:
            raise TypeError(f"a probe has no option {option!r}; it has: {', '.join(_OPTIONS)}")
        given = {option: value for option, value in options.items() if value is not None}
        precision = Precision(given.pop("relative", None), given.pop("absolute", None))
        given["precision"] = precision or self.goal.precision
        if not quantiles:
            given["quantile"] = None
        goal = dataclasses.replace(self.goal, **given)
        driver = self._make_driver(goal, name, self.max_observations)
        driver.offer("period", "min_time")
        return driver

    def add(self, source: Source, required: bool, on_asked: Callable[[Source], None]) -> None:
        """Register a source.

        `on_asked` is called whenever it has the data that its procedure wants.
        """

        def on_data(asked: bool) -> None:
            self._memory.account(source.driver.series)
            if asked:
                on_asked(source)

        self.sources[source.name], self.goals[source] = source, source.driver.goal
        if required:
            self.required[source] = None
        source.driver.on_data = on_data
        on_data(True)

    def remove(self, source: Source) -> None:
        del self.sources[source.name]
        self.required.pop(source, None)
        source.driver.on_data = lambda asked: None

    def set_budget(self, max_observations: int | None) -> None:
        self.max_observations = self.goal.checked_budget(max_observations)
        for source in self:
            source.driver.set_budget(max_observations)

    def share_confidence(self) -> None:
        """Bonferroni: k intervals that each miss with probability α/k all hold with 1 − α."""
        if not self._joint or self._shared_by == len(self.required):
            return
        self._shared_by = len(self.required)
        for source in self.required:
            confidence = 1 - (1 - self.goals[source].confidence) / self._shared_by
            source.driver.restart(dataclasses.replace(source.driver.goal, confidence=confidence))
            source.driver.on_data(True)
