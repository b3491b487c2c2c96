"""Making each kind of source, with its settings checked, and handing it to the coordinator."""

from collections.abc import Callable
from typing import Any, TypeVar

from simstop.data.observations import bad_value, is_usable
from simstop.outputs.names import OutputName
from simstop.sim.control.coordinator import Coordinator
from simstop.sim.probes.sources import Ratios, Samples, Source
from simstop.sim.probes.time_based import Amounts, Changes, Utilization
from simstop.stopping.driver import Driver
from simstop.support.errors import InputError, positive

MAX_CLASSES = 1000  # of a probe: more are surely ids, and each class has a series in memory

_S = TypeVar("_S", bound=Source)

_OF_A_LEVEL = (
    "a quantile of time averages would depend on delta; for the value that holds a given share of "
    "the time, use ctl.sample(..., quantile=...)"
)
_OF_A_RATE = "a quantile of a rate would depend on delta: tally each day's total, say"
_OF_A_RATIO = "a ratio of sums has no quantile: tally each ratio"


class ProbeMaker:
    """Makes the source of one probe that has been asked for, and attaches it.

    There is a method for each kind of source.
    """

    def __init__(
        self, coordinator: Coordinator, name: str, required: bool, options: dict[str, Any]
    ) -> None:
        self.name, self.context = name, coordinator.context
        self._coordinator, self._required, self._options = coordinator, required, options
        self._env, self._registry = self.context.env, self.context.registry
        self._classes = 0

    def tally(self, start: float | None = None) -> Source:
        """Attach a tally. `start` is when its observations began, if that was before now."""
        return self._attach(Source(self._env, self._driver(), start))

    def samples(self, read: Callable[[], float], delta: float) -> Source:
        if not callable(read):
            raise InputError(
                f"{self.name}: sample needs a function to call, such as a lambda, not {read!r}"
            )
        return self._attach(Samples(self._env, self._driver(), read, positive("delta", delta)))

    def ratios(self) -> Source:
        return self._attach(Ratios(self._env, self._driver(_OF_A_RATIO)))

    def changes(self, initial: float, delta: float | None) -> Changes:
        driver, delta = self._driver(_OF_A_LEVEL), self._delta(delta)
        if not is_usable(initial):
            raise bad_value(self.name, "the initial value", initial)
        return self._attach(Changes(self._env, driver, float(initial), delta))

    def amounts(self, per: float, delta: float | None) -> Changes:
        driver = self._driver(_OF_A_RATE)
        return self._attach(Amounts(self._env, driver, positive("per", per), self._delta(delta)))

    def utilization(self, capacity: float, delta: float | None) -> Utilization:
        driver = self._driver(_OF_A_LEVEL)
        return self._attach(Utilization(self._env, driver, capacity, self._delta(delta)))

    def make_class(self, parent: Source, label: str) -> Source:
        if self._classes == MAX_CLASSES:
            raise InputError(
                f"{self.name} has more than {MAX_CLASSES:,} classes, the latest {label!r}: its key "
                "is probably a customer's id, and not a kind of customer"
            )
        quantiles = parent.driver.goal.quantile is not None
        child = parent.spawn(
            self._registry.driver(
                str(OutputName(parent.name, label=f"{label}")), self._options, quantiles
            )
        )
        child.parent, child.resources = parent, parent.resources
        parent.classes.append(child)
        self._classes += 1
        return self._attach(child)

    def _driver(self, why_no_quantile: str = "") -> Driver:
        if why_no_quantile and self._options.get("quantile") is not None:
            raise InputError(f"{self.name}: {why_no_quantile}")
        return self._registry.driver(self.name, self._options, quantiles=not why_no_quantile)

    def _delta(self, delta: float | None) -> float | None:
        return self._registry.delta if delta is None else positive("delta", delta)

    def _attach(self, source: _S) -> _S:
        self._coordinator.attach(source, self._required)
        return source
