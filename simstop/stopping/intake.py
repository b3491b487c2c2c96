"""Where observations that come one at a time wait, until it is worth adding them to a series."""

from array import array
from collections.abc import Callable
from math import fabs

import numpy as np

from simstop.data.observations import LARGEST, bad_observation
from simstop.data.timeline import Stamps
from simstop.stats import Floats

_BUFFER = 4096  # observations: by then the cost of a call to NumPy no longer shows


class Intake:
    """Checks and buffers observations. `observe` is the hot path of every probe."""

    def __init__(self, name: str, deliver: Callable[[Floats], None]) -> None:
        self.buffer = array("d")
        self.stamps: Stamps | None = None
        self._name, self._deliver = name, deliver
        self._delivered, self._room, self._full = 0, 1, _BUFFER

    def observe(self, value: float) -> None:
        try:
            if not fabs(value) < LARGEST:
                raise ValueError
        except (TypeError, ValueError, OverflowError):
            raise bad_observation(self._name, self._delivered + len(self.buffer), value) from None
        buffer = self.buffer
        buffer.append(value)
        if len(buffer) >= self._room:
            self._attend()

    def expect(self, delivered: int, wanted: int) -> None:
        """The series has so many. Deliver again when it would have those `wanted`, or sooner."""
        self._delivered = delivered
        self._room = self._full = (
            min(wanted - delivered, _BUFFER) if wanted > delivered else _BUFFER
        )
        if self.stamps is not None:
            self._room = min(self._full, self.stamps.due - delivered)

    def flush(self) -> None:
        if self.buffer:
            values, self.buffer = self.buffer, array("d")
            self._deliver(np.frombuffer(values))

    def _attend(self) -> None:
        """The buffer has reached the count at which to read the clock, or to be flushed."""
        held, stamps = len(self.buffer), self.stamps
        if stamps is not None:
            stamps.stamp(self._delivered + held)
            self._room = min(self._full, stamps.due - self._delivered)
        if held >= self._full:
            self.flush()
