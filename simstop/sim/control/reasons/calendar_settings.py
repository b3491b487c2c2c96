"""What the user has said of the model's calendar: its period, and the least time to run."""

import math

from simstop.data.periods import PARTS, next_mark
from simstop.data.timeline import after
from simstop.result.notes import Gravity, Note, NoteKind
from simstop.sim.control.parts import Context, Reason
from simstop.sim.probes.sources import Source

_FEWEST_TO_JUDGE = 4  # periods: within one, a queue may grow or stand still for a long time

_TOO_FEW_PERIODS = NoteKind("", Gravity.HOLD)  # the procedure says how many it needs
_BEFORE_MIN_TIME = NoteKind("The run is shorter than min_time ({span:moment}).", Gravity.HOLD)


class WholePeriods(Reason):
    """Tells each source where the periods end, and lets the run stop only there."""

    def __init__(self, length: float) -> None:
        self.length, self._mark = length, 0

    def admit(self, context: Context, source: Source) -> None:
        source.use_periods(self.length, context.start, self._mark)

    def deadline(self, context: Context) -> float:
        return self._time(context, next_mark(self._mark))

    def review(self, context: Context) -> None:
        while context.env.now >= self.deadline(context):
            self._mark = next_mark(self._mark)
            for source in context.registry:
                source.mark_period(self._mark)

    def allows_stop(self, context: Context) -> bool:
        return self._mark % PARTS == 0 and context.env.now == self._time(context, self._mark)

    def notes(self, context: Context, source: Source) -> list[Note]:
        early = self._mark < _FEWEST_TO_JUDGE * PARTS
        return (
            [_TOO_FEW_PERIODS(until=self._time(context, _FEWEST_TO_JUDGE * PARTS))] if early else []
        )

    def _time(self, context: Context, mark: int) -> float:
        periods, parts = divmod(mark, PARTS)
        return after(context.start, (periods + parts / PARTS) * self.length)


class MinTime(Reason):
    """Holds the run open until `min_time` has passed."""

    def __init__(self, span: float) -> None:
        self._span, self._passed = span, False

    def deadline(self, context: Context) -> float:
        return math.inf if self._passed else after(context.start, self._span)

    def review(self, context: Context) -> None:
        if context.env.now >= self.deadline(context):
            self._passed = True
            for source in context.registry:
                source.catch_up()
                source.driver.use_all_so_far()

    def notes(self, context: Context, source: Source) -> list[Note]:
        if self._passed:
            return []
        return [_BEFORE_MIN_TIME(span=self._span, until=self.deadline(context))]
