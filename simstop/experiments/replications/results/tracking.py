"""Whether a scenario's draws are tracked, and for how long that pays, by counts alone."""

from collections.abc import Callable, Sequence

from simstop.data.draws import Draws
from simstop.experiments.replications.results.output_record import OutputRecord
from simstop.experiments.replications.results.tracked_draws import TrackedRuns

# About what each of these takes, in events of a script's model.
_RUN, _DRAW = 1500, 0.15
_TRACKED_RUN, _TRACKED_PLACE, _TRACKED_DRAW, _FACTOR = 250, 160, 0.8, 0.1
_MOST_WASTE = 0.12  # of the untracked runs: the most that tracking may lose before it is given up
_STEP = 1.15  # times the runs, between two looks
# Runs: a call may well run out of time before more, so no more are counted on for what it can
# afford. A scenario of a sweep is taken to need so many, as no precision tells.
_LONG_CALL = 600
_SPREAD_KNOWN = 5  # runs, from which they tell how many will be needed


class Tracking:
    """Holds a scenario's `TrackedRuns`. If no one has asked for them, only while they pay."""

    def __init__(self, wanted: bool | None) -> None:
        self.runs = TrackedRuns(is_asked=bool(wanted))
        self.is_on, self._may_step_aside = wanted is not False, wanted is None
        self._plain_cost = self._added_cost = self._next_look = 0.0

    def add(self, models: Sequence[Draws | None]) -> None:
        """Enter one replication. One from the checkpoint of an untracked call ends the tracking."""
        tracked = [draws for draws in models if draws is not None]
        if self.is_on and self._may_step_aside and not tracked:
            self._step_aside()
        if self.is_on:
            self.runs.add(models)
            for draws in tracked:
                self._plain_cost += _RUN + draws.events + _DRAW * draws.count
                self._added_cost += _TRACKED_RUN + sum(
                    _TRACKED_PLACE + sums["1"] * (_TRACKED_DRAW + _FACTOR * len(sums))
                    for sums in (extent.factors for extent in (draws.extents or {}).values())
                )

    def review(
        self, count: int, fewest: int, judged: Callable[[], list[OutputRecord]], is_swept: bool
    ) -> None:
        """Step aside unless tracking saves time on the `judged` outputs, or still may."""
        if not (self.is_on and self._may_step_aside) or count < self._next_look:
            return
        self._next_look = _STEP * count
        added = self._added_cost / self._plain_cost
        affordable_from = added * _STEP * count / _MOST_WASTE
        if affordable_from <= fewest:
            return
        records = judged() if count >= _SPREAD_KNOWN else []
        plain = {record: record.estimate(fewest, TrackedRuns(), False) for record in records}
        least = max(_LONG_CALL, 2 * count) if is_swept else 0
        needs = {record: max(count * record.shortfall(plain[record]), least) for record in plain}
        untracked = max(needs.values(), default=0)
        if affordable_from <= min(untracked, _LONG_CALL):
            return
        tracked = (self.runs.runs_needed(each.name, plain[each], needs[each]) for each in plain)
        if untracked - count <= (1 + added) * (max(tracked, default=count) - count):
            self._step_aside()

    def _step_aside(self) -> None:
        self.runs, self.is_on = TrackedRuns(), False
