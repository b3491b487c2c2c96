"""Those whom a wait leaves out, as they were still waiting when a run ended."""

from dataclasses import dataclass

import numpy as np

from simstop.experiments.replications.results.output_record import OutputRecord
from simstop.outputs.expressions import Condition, Function
from simstop.result.notes import Gravity, Note, NoteKind, Prominence
from simstop.stats import Floats
from simstop.stats.intervals import normal_critical, t_critical
from simstop.stats.pooling import MATTERS
from simstop.stats.runs import Estimate
from simstop.support.words import number

ADVICE = "stop the arrivals at closing time, and run until all are served (until=math.inf)"
# A queue's length at the end, beside its mean: steady growth makes that 2, and a load of 1 makes it
# 1.5. A day that settles gives 1 to 1.3. And a few waiting, or a few of very many, are ordinary.
_GROWN, _SETTLED, _FEW, _FEW_OF_MANY = 1.5, 1.25, 4, 0.03
_MARGIN = 1.25  # times the shift, whose size is only a guess

_LEFT_OUT = NoteKind(
    "{name} counts only those who were served, and leaves out {who}. To count them, "
    + ADVICE
    + ".",
    short="{names} {names:leaves|leave} out those still waiting at the end, about {count} in a "
    "run: "
    "see --all.",
)
_OVERLOADED = NoteKind(
    "{name} is of a queue that keeps growing, to about {count} at the end of a run: the model is "
    "overloaded, or has not settled. It counts only those who were served, and leaves out {who}. "
    "To count them, " + ADVICE + ".",
    prominence=Prominence.WARNING,
    short="The model looks overloaded: a queue is still growing at the end, with about {count} "
    "waiting. So {names} {names:depends|depend} on the run's length. Check that capacity exceeds "
    "demand.",
)
_COULD_OVERTURN = NoteKind(
    "{name} cannot be compared, as it counts only those who were served, and the rest could "
    "overturn the result: it leaves out {who}. To count them, " + ADVICE + ".",
    Gravity.BROKEN,
)


@dataclass(frozen=True)
class StillWaiting:
    """The customers who were left waiting in each replication of one model."""

    counts: Floats
    waited: Floats
    """The time that they had waited, in all."""
    shifts: Floats
    """What counting them would add to the result, in two columns: as they stand, and once
    served."""
    queues: Floats
    """The mean length of the queue, by Little's law."""
    served: float
    """How many a run has served."""

    @property
    def keeps_growing(self) -> bool:
        at_the_end, excess = self.counts.mean(), self.counts - _SETTLED * self.queues
        if len(excess) < 2 or at_the_end < max(
            _GROWN * self.queues.mean(), _FEW, _FEW_OF_MANY * self.served
        ):
            return False
        error = excess.std(ddof=1) / np.sqrt(len(excess))
        return bool(excess.mean() > t_critical(0.9, len(excess) - 1) * error)

    @classmethod
    def of(cls, record: OutputRecord) -> list["StillWaiting"]:
        """Work this out for each model, if the output is a wait."""
        function = record.formula.expression if record.formula else None
        is_share = isinstance(function, Function) and function.kind == "share"
        condition = function.condition if isinstance(function, Function) and is_share else None
        return [cls._of_model(*each, record.goal.quantile, condition) for each in record.backlogs()]

    @classmethod
    def _of_model(
        cls, waits: Floats, backlogs: Floats, quantile: float | None, condition: Condition | None
    ) -> "StillWaiting":
        counts, waited, served, spans = backlogs
        with np.errstate(divide="ignore", invalid="ignore"):
            # They would go on being served at the run's own rate.
            to_come = (counts + 1) / 2 * spans / np.maximum(served, counts)
            shares, so_far = counts / (served + counts), waited / counts - waits
        if quantile is not None:  # so many more above it take it to their own waits
            shares = np.minimum(shares / (1 - quantile), 1.0)
        gaps = so_far, so_far + to_come
        if condition is not None:  # each is counted in the share, or not
            gaps = (
                condition.holds(waits + gaps[0]) - waits,
                condition.holds(waits + gaps[1]) - waits,
            )
        rows = np.column_stack((counts, waited, shares * gaps[0], shares * gaps[1]))
        rows[counts == 0] = 0.0
        queues = (served * waits + waited) / np.where(spans > 0, spans, np.inf)
        rows = np.column_stack((rows, counts if quantile or condition else queues, served))
        # A run of which it is not known is taken for a usual one.
        unknown = np.isnan(counts)
        rows[unknown] = 0.0 if unknown.all() else rows[~unknown].mean(axis=0)
        return cls(rows[:, 0], rows[:, 1], rows[:, 2:4], rows[:, 4], float(rows[:, 5].mean()))

    def __str__(self) -> str:
        count, waited = float(self.counts.mean()), float(self.waited.mean())
        waits = f", who had waited {number(waited / count)} on average" if count else ""
        return f"{number(count)} a run{waits}"


def note(record: OutputRecord, found: Estimate) -> Note | None:
    """A note, if counting those still waiting would change a wait, or a difference of two.

    A queue that keeps growing is told of however few the runs are.
    """
    if not (sides := StillWaiting.of(record)):
        return None
    precision, count = (
        record.wanted_half_width(found),
        number(max(side.counts.mean() for side in sides), 2),
    )
    if (
        found.trusted
        and sides[1:]
        and _could_change_difference(record, found, sides[0].shifts - sides[1].shifts)
    ):
        return _COULD_OVERTURN(record.name, who=in_words(*sides))
    if any(side.keeps_growing for side in sides):
        return _OVERLOADED(record.name, who=in_words(*sides), count=count)
    if found.trusted and any(_largest(side.shifts) > MATTERS * precision for side in sides):
        return _LEFT_OUT(record.name, who=in_words(*sides), count=count)
    return None


def in_words(*sides: StillWaiting) -> str:
    """Who is left out, in one model or in a pair."""
    numbers = f"in a, {sides[0]}; in b, {sides[1]}" if sides[1:] else sides[0]
    return f"those still waiting at the end ({numbers})"


def could_overturn(leads: Floats, shifts: Floats, precision: float, critical: float) -> bool:
    """Whether a lead is no longer clear with the `shifts` that those still waiting would give it.

    Both have a row for each replication. A lead that they do not shrink enough to matter stands.
    """
    for shift in shifts.T:
        left = leads + _MARGIN * shift
        is_clear = left.mean() > critical * left.std() / max(len(left) - 1, 1) ** 0.5
        if -shift.mean() > MATTERS * precision and not is_clear:
            return True
    return False


def _could_change_difference(record: OutputRecord, found: Estimate, shifts: Floats) -> bool:
    """Whether the shifts could do away with a difference that was found, or make one."""
    interval, precision = found.interval, record.wanted_half_width(found)
    if interval is None or found.by_run is None or interval.low <= 0 <= interval.high:
        return _largest(shifts) > precision
    sign, critical = np.sign(interval.estimate), normal_critical(record.goal.confidence)
    return could_overturn(sign * found.by_run, sign * shifts, precision, critical)


def _largest(shifts: Floats) -> float:
    return float(np.abs(shifts.mean(axis=0)).max())
