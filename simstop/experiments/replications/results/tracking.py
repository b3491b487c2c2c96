"""Whether a scenario's draws are tracked, and for how long that pays, by counts alone."""

from collections.abc import Callable, Sequence

from simstop.data.draws import Draws
from simstop.experiments.replications.results.output_record import OutputRecord
from simstop.experiments.replications.results.tracked_draws import TrackedRuns

# About what each of these takes, in events of a script's model.
_RUN, _DRAW = 1500, 0.15
_TRACKED_RUN, _TRACKED_PLACE, _TRACKED_DRAW = 250, 130, 1.0
_MOST_WASTE = 0.08  # of the untracked runs: the most that tracking may lose before it is given up
_STEP = 1.3  # times the runs, between two looks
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
        if self._may_step_aside and not tracked:
            self._step_aside()
        if self.is_on:
            self.runs.add(models)
            for draws in tracked:
                self._plain_cost += _RUN + draws.events + _DRAW * draws.count
                places = _TRACKED_PLACE * len(draws.extents or ())
                self._added_cost += _TRACKED_RUN + places + _TRACKED_DRAW * draws.count

    def review(self, count: int, fewest: int, judged: Callable[[], list[OutputRecord]]) -> None:
        """Step aside unless tracking saves time on the `judged` outputs, or still may."""
        if not (self.is_on and self._may_step_aside) or count < self._next_look:
            return
        self._next_look = _STEP * count
        added = self._added_cost / self._plain_cost
        affordable_from = added * _STEP * count / _MOST_WASTE
        if affordable_from <= fewest:
            return
        records, untracked = judged() if count >= _SPREAD_KNOWN else [], TrackedRuns()
        plain = [record.estimate(fewest, untracked, reviewing=False) for record in records]
        if affordable_from <= count * max(map(OutputRecord.shortfall, records, plain), default=0):
            return
        # Of the runs so far: how many the slowest output needs, with the draws and without.
        with_draws = without = 0.0
        for record in records:
            found = record.estimate(fewest, self.runs, reviewing=True)
            if found.interval and (wanted := record.wanted_half_width(found)):
                times = (found.interval.half_width / wanted) ** 2
                with_draws = max(with_draws, times)
                without = max(without, times * (found.gain or 1))
        if without <= (1 + added) * with_draws:
            self._step_aside()

    def _step_aside(self) -> None:
        self.runs, self.is_on = TrackedRuns(), False
