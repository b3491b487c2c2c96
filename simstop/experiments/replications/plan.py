"""How long each replication runs, and how much of its start is thrown away."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from simstop.result import Status

_GROWTH_SPAN = 32  # replications, in which they grow by √2: the usual 20 to 60 cost little more
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, however many there are


@dataclass(frozen=True)
class Plan:
    """The lengths of a scenario's replications, in simulated time, and what its pilot found."""

    warmup: float
    length: float | None
    """The time after the warm-up. It is infinite for a model that runs until it is empty, and None
    for one that ends itself."""
    steady: bool
    period: float | None = None
    shift: float = 0.0
    """Warm-ups are longer by up to this much, so that no phase of a cycle is favoured."""
    notes: Mapping[str, str] = field(default_factory=dict)
    """What the pilot had to say of each output, which holds for the replications too."""
    failed: Mapping[str, tuple[Status, str]] = field(default_factory=dict)
    """The status and message of each optional output whose warm-up the pilot did not find."""
    excused: Sequence[str] = ()
    marks: Sequence[Mapping[str, Sequence[float]]] = ()
    """The values at which each quantile's observations are counted, for each model."""

    @property
    def first_end(self) -> float | None:
        end = self.times(0)[1]
        return end if end < math.inf else None

    def times(self, index: int) -> tuple[float, float]:
        """The end of a replication's warm-up, and of its run. They depend on its index alone.

        More replications narrow the interval, but leave each one's initial bias as it is. So the
        later ones are longer, and the bias shrinks along with the interval.
        """
        if self.length is None:
            return 0.0, math.inf
        factor = math.sqrt(1 + index / _GROWTH_SPAN) if self.steady else 1.0
        warmup = factor * self.warmup + self.shift * (index * _GOLDEN % 1)
        if self.period is None:
            return warmup, warmup + factor * self.length
        cut, kept = (
            math.ceil(span / self.period - 1e-9) for span in (warmup, factor * self.length)
        )
        return cut * self.period, (cut + kept) * self.period
