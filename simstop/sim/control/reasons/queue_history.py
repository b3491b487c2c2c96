"""The length of each queue through a run, and what it shows of an overload."""

import math
from array import array
from collections.abc import Callable, Iterable

import numpy as np

from simstop.sim.probes.sources import Source
from simstop.stats import Floats
from simstop.stats.growth import LIKELY_BLOCKS, keeps_growing

_MANY_SERVED = 50_000  # with fewer, a load of 0.97 can look like a load of 1
_FULL = 0.995  # of the time: at a load of 0.99 a server is idle twice as often as this allows


class QueueHistory:
    """Samples queues evenly by events. When it is full, it drops every other sample."""

    def __init__(self, stride: int, most_samples: int) -> None:
        self._stride, self._most_samples, self._samples = stride, most_samples, 0
        self._lengths: dict[Source, array[float]] = {}

    @property
    def sources(self) -> list[Source]:
        return list(self._lengths)

    def tick(self, events: int, read: Callable[[], Iterable[tuple[Source, float]]]) -> int:
        """Take a sample with `read`, if one is due. Returns the events until the next."""
        if events % self._stride == 0:
            for source, length in read():
                self._lengths.setdefault(source, array("d")).append(length)
            self._samples += 1
            if self._samples == self._most_samples:
                self._stride, self._samples = 2 * self._stride, self._most_samples // 2
                self._lengths = {source: lengths[::2] for source, lengths in self._lengths.items()}
        return self._stride - events % self._stride

    def lengths(self, source: Source) -> Floats:
        return np.array(self._lengths.get(source, ()))

    def keeps_growing(self, source: Source) -> bool:
        return keeps_growing(self.lengths(source)) > 0

    def seems_to_grow(self, source: Source) -> bool:
        """Whether it passes a weaker test than `keeps_growing`."""
        return keeps_growing(self.lengths(source), LIKELY_BLOCKS) > 0

    def load(self, source: Source) -> float:
        """How many have arrived for each that was served."""
        lengths = self.lengths(source)
        return float(1 + (lengths[-1] - lengths[0]) / source.activity)

    def is_at_full_load(self, source: Source, utilization: Source | None) -> bool:
        """Whether it wanders by the square root of the run and never empties, as at a load of 1."""
        lengths, served = self.lengths(source), source.activity
        if served < _MANY_SERVED or np.ptp(lengths[len(lengths) // 2 :]) < math.sqrt(served) / 4:
            return False
        if utilization is None:
            return bool((lengths > 0).mean() > _FULL)
        busy = utilization.mark()
        return busy.total > _FULL * busy.weight
