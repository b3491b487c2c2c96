"""The probes that users hold. Each is a thin face on a source."""

from collections.abc import Callable, Iterable
from math import fabs

from simstop.data.observations import LARGEST, bad_value, is_usable
from simstop.sim.sources import Changes, Source


class Probe:
    """One output of a model."""

    def __init__(self, source: Source) -> None:
        self.name = source.name
        self._source = source

    @property
    def delta(self) -> float | None:
        """The simulated time that one observation covers, once it is known."""
        return self._source.delta

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"


class Tally(Probe):
    """One value per event. Made by `Controller.tally`."""

    observe: Callable[[float], None]
    """Record one observation."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.observe = source.driver.observe  # not a method that calls it: this is the hottest path

    def extend(self, values: Iterable[float]) -> None:
        """Record several observations, in order."""
        self._source.driver.extend(values)


class Sample(Probe):
    """The value of a function at every Δ. Made by `Controller.sample`."""


class Level(Probe):
    """A value that holds until it is changed. Made by `Controller.level`."""

    _source: Changes

    @property
    def value(self) -> float:
        """The current value."""
        source = self._source
        return float(source.value if source.read is None else source.read())

    def set(self, value: float) -> None:
        """The value is `value` from now on."""
        try:
            usable = fabs(value) < LARGEST
        except (TypeError, ValueError, OverflowError):
            usable = False
        if not usable:
            raise self._bad_change(value)
        self._source.change(float(value))

    def add(self, amount: float) -> None:
        """The value changes by `amount` now."""
        if not is_usable(amount):
            raise self._bad_change(amount)
        self.set(self._source.value + float(amount))

    def _bad_change(self, value: object) -> Exception:
        source = self._source
        where = f"change {source.activity + 1} (at time {source.env.now:g})"
        return bad_value(self.name, where, value)
