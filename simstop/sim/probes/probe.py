"""The probes that users hold. Each is a thin face on a source."""

import enum
from collections.abc import Callable, Hashable, Iterable
from math import fabs
from typing import Any, TypeVar

from simstop.data.observations import LARGEST, bad_value, chunks, is_usable
from simstop.sim.probes.sources import Ratios, Source
from simstop.sim.probes.time_based import Changes
from simstop.support.errors import InputError

_P = TypeVar("_P", bound="Probe")

MakeClass = Callable[[Source, str], Source]
"""Makes and attaches the class of a source that has that label."""


class Probe:
    """A model's handle on one output. ``probe[key]`` is one class of it, which feeds it too."""

    __iter__ = None  # or `for` and `in` would make classes without end

    def __init__(
        self: _P, source: Source, make_class: MakeClass | None = None, parent: _P | None = None
    ) -> None:
        self.name = source.name
        self._source, self._make_class = source, make_class
        self._parent: Any = parent
        self._classes: dict[Hashable, Any] = {}
        self._labelled: dict[str, Any] = {}
        self._connect()

    @property
    def delta(self) -> float | None:
        """The simulated time that one observation covers, once it is known."""
        return self._source.delta

    def __getitem__(self: _P, key: Hashable) -> _P:
        try:
            found: _P = self._classes[key]
        except (KeyError, TypeError):
            found = self._class(key)
        return found

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"

    def _connect(self) -> None:
        """Set up whatever is too hot to be a method."""

    def _class(self: _P, key: Hashable) -> _P:
        if self._make_class is None:
            raise InputError(f"{self.name} has no classes: for those of a watch, give it by=")
        try:
            hash(key)
        except TypeError:
            raise InputError(f"{self.name}: a class is a name or a number, not {key!r}") from None
        label = _label(key)
        if label not in self._labelled:
            source = self._make_class(self._source, label)
            self._labelled[label] = type(self)(source, self._make_class, self)
        found: _P = self._labelled[label]
        if len(self._classes) < 2 * len(self._labelled):  # many keys may share a label, as NaNs do
            self._classes[key] = found
        return found


class Tally(Probe):
    """A probe that takes one value per event. Made by `Controller.tally`."""

    observe: Callable[[float], None]
    """Record one observation."""

    def extend(self, values: Iterable[float]) -> None:
        """Record several observations, in order."""
        driver = self._source.driver
        if self._parent is None:
            return driver.extend(values)
        for chunk in chunks(values, self.name, driver.count):
            driver.extend(chunk)
            self._parent.extend(chunk)
        return None

    def _connect(self) -> None:
        self.observe = own = self._source.driver.observe  # with no call between: the hottest path
        if self._parent is not None:
            above = self._parent.observe

            def observe(value: float) -> None:
                own(value)
                above(value)

            self.observe = observe


class Sample(Probe):
    """The value of a function at every Δ. Made by `Controller.sample`."""


class Ratio(Probe):
    """A probe for one sum over another. Made by `Controller.ratio`."""

    _source: Ratios

    add: Callable[[float, float], None]
    """Add a numerator and a denominator to their sums. Either may be 0."""

    def _connect(self) -> None:
        source, parent = self._source, self._parent
        denominators, observe = source.denominators, source.driver.observe

        def add(numerator: float, denominator: float) -> None:
            try:
                if not fabs(denominator) < LARGEST:
                    raise ValueError
            except (TypeError, ValueError, OverflowError):
                where = f"denominator {source.activity + 1}"
                raise bad_value(self.name, where, denominator) from None
            denominators.append(denominator)
            try:
                observe(numerator)
            except InputError:
                denominators.pop()
                raise bad_value(self.name, f"numerator {source.activity + 1}", numerator) from None
            if parent is not None:
                parent.add(numerator, denominator)

        self.add = add


class _Timed(Probe):
    """A probe whose observations each cover a stretch of simulated time."""

    _source: Changes

    def _bad(self, what: str, value: object) -> Exception:
        source = self._source
        where = f"{what} {source.activity + 1} (at time {source.env.now:g})"
        return bad_value(self.name, where, value)


class Rate(_Timed):
    """An amount per unit of time. Made by `Controller.rate`."""

    def add(self, amount: float = 1) -> None:
        """Count an amount that has come now."""
        try:
            if not fabs(amount) < LARGEST:
                raise ValueError
        except (TypeError, ValueError, OverflowError):
            raise self._bad("amount", amount) from None
        self._source.change(amount)
        if self._parent is not None:
            self._parent.add(amount)


class Level(_Timed):
    """A value that holds until it is changed. Made by `Controller.level`."""

    @property
    def value(self) -> float:
        """The current value. With classes, it includes theirs."""
        return self._source.present

    def set(self, value: float) -> None:
        """The value is `value` from now on."""
        try:
            if not fabs(value) < LARGEST:
                raise ValueError
        except (TypeError, ValueError, OverflowError):
            raise self._bad("change", value) from None
        if self._parent is not None:
            self._parent.add(float(value) - self._source.value)
        self._source.change(float(value))

    def add(self, amount: float) -> None:
        """The value changes by `amount` now."""
        if not is_usable(amount):
            raise self._bad("change", amount)
        self.set(self._source.value + float(amount))


def _label(key: Hashable) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(_label, key))
    return str(key.name if isinstance(key, enum.Enum) else key)
