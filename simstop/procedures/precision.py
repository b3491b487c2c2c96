"""How narrow an interval has to be."""

import math
from dataclasses import dataclass

from simstop.stats.intervals import Interval
from simstop.support.errors import InputError, positive


@dataclass(frozen=True)
class Precision:
    """A relative half-width, an absolute one, both (either suffices) or neither."""

    relative: float | None = None
    absolute: float | None = None

    def __post_init__(self) -> None:
        for name in ("relative", "absolute"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, positive(f"the {name} precision", value))
        if self.relative is not None and self.relative > 1:
            raise InputError(
                f"the relative precision is a fraction of the estimate, not {self.relative:g}: "
                f"did you mean {self.relative / 100:g}?"
            )

    def __bool__(self) -> bool:
        return self.relative is not None or self.absolute is not None

    def __str__(self) -> str:
        relative = f"±{self.relative * 100:g}%" if self.relative else ""
        absolute = f"±{self.absolute:g}" if self.absolute else ""
        return " or ".join(filter(None, (relative, absolute)))

    def target(self, estimate: float) -> float:
        """The largest half-width that will do."""
        if not self:
            return math.inf
        return max((self.relative or 0) * abs(estimate), self.absolute or 0)

    def ratio(self, interval: Interval) -> float:
        """Half-width over target, capped so that its square is always a usable count."""
        target = self.target(interval.estimate)
        if interval.half_width == 0:
            return 0.0
        return interval.half_width / max(target, interval.half_width / 1e9)

    def met_by(self, interval: Interval) -> bool:
        return interval.half_width <= self.target(interval.estimate)
