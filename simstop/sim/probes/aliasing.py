"""Whether samples are in step with a timer of the model's, and so see only some of its phases."""

import collections
import itertools
import math
from typing import NamedTuple

import numpy as np
import simpy

from simstop.data.series import Series
from simstop.stopping.driver import Driver

_BURST = 400  # samples in a row at which the timers are looked at, after each doubling of the run
_MOST_PHASES, _FEWEST_CYCLES = 50, 8  # with more phases, the bias is under 1% of a sawtooth
_MOST_TIMERS = 32  # the first entries of the event queue, which is a heap
_MOST_CYCLES = 3  # that are looked into, as each takes a pass over the series
_DIGITS = 6  # of a time as a share of Δ, within which two are the same
_OUT_OF_STEP = 0.9618  # no ratio of small whole numbers


class Cycle(NamedTuple):
    """A timer of the model with which the samples are in step."""

    delay: float
    """The timer's delay."""
    phases: int
    """How many points of its cycle the samples fall on."""


class Aliasing:
    """Watches for timers that are at the same point whenever a sample is taken."""

    def __init__(self, env: simpy.Environment, delta: float) -> None:
        self._env, self._delta = env, delta
        self.next_sample = 1
        """The first of the present or the next burst, in which each sample is to be noted."""
        self._seen: dict[tuple[float, float], list[int]] = collections.defaultdict(list)
        """The samples that have found a timer, by its delay and the time left of it, both in Δ."""
        self._cycles: list[Cycle] = []

    @property
    def better_delta(self) -> str:
        return f"{_OUT_OF_STEP * float(self._delta):.4g}"

    def note(self, sample: int) -> None:
        """Look at the pending timers, as that sample is being taken."""
        now, delta = self._env.now, self._delta
        for due, _, _, event in self._env._queue[:_MOST_TIMERS]:
            delay = getattr(event, "_delay", 0) if event.callbacks else 0
            if 0 < delay < math.inf:
                key = (
                    round(float(delay / delta), _DIGITS),
                    round(float((due - now) / delta), _DIGITS),
                )
                self._seen[key].append(sample)
        taken = sample - self.next_sample
        is_vain = taken == _MOST_PHASES + 1 and all(len(at) < 2 for at in self._seen.values())
        if is_vain or taken >= _BURST:
            self._cycles, self.next_sample = self._found(), max(2 * sample, _BURST)
            self._seen.clear()

    def harmful_cycle(self, driver: Driver) -> Cycle | None:
        """A cycle whose phases between the samples could move the mean by much of its interval."""
        for cycle in self._cycles if self.next_sample > 1 else self._found():
            driver.flush()
            interval = driver.interval
            if cycle.phases == 1 or driver.is_passive:
                allowed = 0.0
            else:
                allowed = interval.half_width / 2 if interval else math.inf
            if allowed < math.inf and _bias(driver.series, cycle.phases) > allowed:
                return cycle
        return None

    def _found(self) -> list[Cycle]:
        cycles = set()
        for (delay, left), samples in self._seen.items():
            gaps = {b - a for a, b in itertools.pairwise(dict.fromkeys(samples))}
            if len(set(samples)) < _FEWEST_CYCLES or len(gaps) > 1 or max(gaps) > _MOST_PHASES:
                continue
            # The samples see the timer at every multiple of this step. That is all there is to see
            # if every event falls on one, as in a model that moves in whole steps.
            (phases,) = gaps
            rounds = phases / delay
            step = 1 / round(rounds) if abs(rounds - round(rounds)) < 1e-4 * rounds else 1
            offsets = np.array([other - left for _, other in self._seen]) / step
            if np.abs(offsets - offsets.round()).max() > 1e-3:
                cycles.add(Cycle(delay * float(self._delta), phases))
        return sorted(cycles, key=lambda cycle: (cycle.phases, cycle.delay))[:_MOST_CYCLES]


def _bias(series: Series, phases: int) -> float:
    """A jump between two phases that are sampled may come anywhere between them."""
    count = min(series.n, series.exact, 1 << 14) // phases
    if phases == 1 or count < _FEWEST_CYCLES:
        return math.inf if phases == 1 and series.varies(series.n) else 0.0
    cycles = series.means(0, 1, count * phases).reshape(count, phases)
    jumps = np.diff(cycles.ravel(), append=cycles[-1, -1]).reshape(count, phases)
    sure = np.abs(jumps.mean(axis=0)) - 4 * jumps.std(axis=0) / math.sqrt(count)
    return float(sure.max()) / (2 * phases)
