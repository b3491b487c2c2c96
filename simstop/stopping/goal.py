"""What a user asks of one output."""

from dataclasses import dataclass, field

from simstop.procedures import DEFAULT_METHOD, METHODS, find_method
from simstop.procedures.precision import Precision
from simstop.support.errors import InputError, fraction, whole
from simstop.support.stored_forms import ObjectForm, StoredKey


@dataclass(frozen=True)
class Goal:
    """The settings of one rule, checked. `method` is held by its name in the table."""

    method: str = DEFAULT_METHOD
    confidence: float = 0.95
    precision: Precision = field(default_factory=Precision)
    quantile: float | None = None
    min_observations: int | None = None

    def __post_init__(self) -> None:
        method = find_method(self.method)
        object.__setattr__(self, "method", method.name)
        object.__setattr__(self, "confidence", fraction("confidence", self.confidence))
        if self.min_observations is not None:
            least = whole("min_observations", self.min_observations, least=0)
            object.__setattr__(self, "min_observations", least)
        if self.quantile is not None:
            object.__setattr__(self, "quantile", fraction("quantile", self.quantile))
            if not method.quantiles:
                able = ", ".join(repr(other.name) for other in METHODS.values() if other.quantiles)
                raise InputError(
                    f"{method.name} estimates a mean and has no quantile form: use method {able}"
                )

    def check_period(self) -> None:
        if not METHODS[self.method].periods:
            raise InputError(
                f"{self.method} batches by count as its paper says, and cannot keep to whole "
                "periods: use method 'auto', or leave out period"
            )

    def checked_budget(self, max_observations: int | None) -> int | None:
        """Check that `max_observations` leaves room for this goal, and return it as an int."""
        if max_observations is None:
            return None
        limit = whole("max_observations", max_observations)
        if limit < (self.min_observations or 0):
            raise InputError(
                f"min_observations ({self.min_observations:,}) is above "
                f"max_observations ({limit:,}): raise max_observations"
            )
        return limit


GOAL = ObjectForm(
    Goal,
    "method",
    "confidence",
    StoredKey("precision", ObjectForm(Precision, "relative", "absolute")),
    "quantile",
    "min_observations",
)
"""The form in which every checkpoint stores a goal."""
