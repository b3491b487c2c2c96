"""The moments at which the controls' sums are kept, and where each falls in each series."""

import functools
import math

import numpy as np

from simstop.data.draws import MOST_SNAPSHOTS, Controls
from simstop.data.timeline import after
from simstop.sim.control.parts import SELDOM, Context, Part
from simstop.sim.probes.sources import Source
from simstop.sim.tracking.recorder import Recorder

_FIRST_STRIDE = 64  # events: it doubles whenever the snapshots are thinned
_FIRST_PHASES = 32  # snapshots in a period at first, which halves whenever they are thinned


class Snapshots(Part):
    """Takes a snapshot of the sums after every so many events, or at equal parts of a period."""

    def __init__(self, context: Context, recorder: Recorder, period: float | None) -> None:
        self.is_over = False
        """Whether the draws are no longer tracked."""
        self._recorder, self._period = recorder, period
        self._stride = 1 if period else _FIRST_STRIDE
        # The first snapshot is at the start of a period.
        self._first = math.ceil((context.env.now - context.start) / period) if period else 0
        self._next_event = 0
        self._times: list[float] = []
        self._counts: dict[Source, list[int]] = {}
        for source in context.registry:
            self.admit(context, source)

    def admit(self, context: Context, source: Source) -> None:
        if not source.follows_clock:
            self._counts[source] = [0] * len(self._times)
        source.driver.use_controls(functools.partial(self._controls, source))

    def tick(self, context: Context) -> int:
        if self._period or self.is_over:
            return SELDOM
        if context.hook.events >= self._next_event:
            self._take(context)
            self._next_event = context.hook.events + self._stride
        return self._next_event - context.hook.events

    def deadline(self, context: Context) -> float:
        if not self._period or self.is_over:
            return math.inf
        periods = self._first + len(self._times) * self._stride / _FIRST_PHASES
        return after(context.start, periods * self._period)

    def update(self, context: Context) -> None:
        while context.env.now >= self.deadline(context):
            self._take(context)

    def _take(self, context: Context) -> None:
        self._recorder.snapshot()
        self._times.append(context.env.now)
        for source, counts in self._counts.items():
            counts.append(source.driver.count + (source.unfed() if source.unfed else 0))
        if len(self._times) > MOST_SNAPSHOTS:
            self._recorder.thin()
            self._times, self._stride = self._times[::2], 2 * self._stride
            self._counts = {source: counts[::2] for source, counts in self._counts.items()}

    def _controls(self, source: Source) -> Controls | None:
        recorder = self._recorder
        if self.is_over or not self._times or recorder.has_same_seeds or recorder.is_foretold():
            return None
        if source.follows_clock:
            spans = np.array([max(time - source.start, 0) for time in self._times], dtype=float)
            counts = source.timeline.counts(spans)
        else:
            counts = np.maximum.accumulate(self._counts[source])
        phases = max(_FIRST_PHASES // self._stride, 1) if self._period else 0
        return Controls(counts, *recorder.at_snapshots(), recorder.unseen(), phases)
