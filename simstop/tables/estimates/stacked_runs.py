"""One result from several finished runs of the same model, by replication and deletion."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstop.data.quantile_series import QuantileSeries
from simstop.data.series import Series
from simstop.data.smooth_series import Smooth, SmoothSeries
from simstop.data.timeline import Timeline
from simstop.procedures import METHODS
from simstop.procedures.replications import FEWEST_IN_HAND
from simstop.result import Result, Status, Trace
from simstop.result.description import Description, Spread
from simstop.result.notes import Gravity, Note, NoteKind
from simstop.stats import Floats
from simstop.stats.growth import keeps_growing
from simstop.stats.intervals import normal_critical
from simstop.stats.linear import Linear
from simstop.stats.pooled_quantile import PooledQuantile
from simstop.stats.pooling import FEWEST, SHOW_A_SIGN, times_as_many
from simstop.stats.runs import MEAN, Estimate, Runs, Statistic
from simstop.stats.warmup import CELLS, find_warmup, follow_tail, warmup_across_runs
from simstop.stopping.driver import Driver
from simstop.stopping.shortfall import near_zero_advice
from simstop.stopping.verdict import make_result

_FEWEST_SHORT_RUNS = 20  # from which the skewness of their means can be measured
_MOST_RUNS_ANALYZED = 50  # one by one: enough for the median of their warm-ups
_SHORTEST_WITH_WARMUP, _SHORTEST_WITH_TAIL = 32, 64  # rows: with fewer, a cut would be noise
_MOST_POOLS, _VALUES_FOR_MARKS = 2000, 200_000  # these bound a quantile's memory and time
_STUCK_CELLS, _MOST_NAMED = 16, 5  # a run that moves does so in nearly all of 16 stretches
_LAST_ROWS, _NEARLY_ALL = 16, 0.9  # the last of 16 is their lowest in a fifth of a queue's runs
_UNLIKE = 4  # times the runs' own standard errors: true replications give about 1

_CONSTANT = NoteKind("{name} never varies, in any of the {runs:,} runs.")
_GROWS = NoteKind("{name} keeps growing or falling throughout the runs.", Gravity.UNSTABLE)
_DIES_OUT = NoteKind(
    "{name} has no steady state: {ended:,} of the {runs:,} runs stop early, as it dies out or "
    "reaches a bound, so the later rows are of the survivors alone.",
    Gravity.UNSTABLE,
)
_CUT = "Cutting the warm-up takes {name} from {whole:number} to {cut:number}."
_CUT_MOVES_QUANTILE = NoteKind(_CUT)
CUT_MOVES_MEAN = NoteKind(_CUT + " If each run is a day whose start counts, use {option}.")
_STUCK = NoteKind(
    "{name} is stuck at one value in {runs}, while the other runs move, so the result cannot be "
    "trusted: look for a fault there.",
    Gravity.BROKEN,
)
_ALL_ALIKE = NoteKind(
    "{name} has the same result in all runs, so there is no interval. If it is random, the runs "
    "may share a seed: give each its own.",
    Gravity.BROKEN,
)
_UNSETTLED = NoteKind(
    "{name} is still changing halfway through the runs, so the result cannot be trusted: make the "
    "runs longer.",
    Gravity.BROKEN,
)
_TOO_FEW = NoteKind(
    "{name} has {runs:,} runs, and the interval so far {can} be trusted. About {needed:roughly} "
    "such runs would be needed.",
    short="{names} {names:needs|need} about {needed:roughly} runs, and {names:has|have} {runs:,}. "
    "The interval so far {can} be trusted.",
)
_NOT_REPLICATIONS = NoteKind(
    "{name} differs from run to run by far more than each run's own noise. If they are different "
    "things, and not replications, use {option}."
)


def combine_runs(drivers: Sequence[Driver], timeline: Timeline | None) -> Result:
    return StackedRuns(drivers).result(timeline)


class StackedRuns:
    """Cuts the same warm-up from every run, and takes the interval across the runs.

    The warm-up is the longer of what the runs show one by one, and what their average shows: that
    has less noise, so a fainter one stands out in it (Welch 1983). With a method for independent
    values, each run is a whole day: nothing is cut, and each counts once.
    """

    def __init__(self, drivers: Sequence[Driver]) -> None:
        self._goal, self._name = drivers[0].goal, drivers[0].name
        self._series = series = [driver.series for driver in drivers]
        self._are_whole = METHODS[self._goal.method].independent
        span = statistics.median_low(run.n for run in series)
        self._edges = np.linspace(0, span, min(span, CELLS) + 1).astype(np.int64)
        cells = np.array([run.means_between(self._edges) for run in series if run.n >= span])
        self._average = cells.mean(axis=0)

        self._warmup, self._settled, self._unlike, self._grows = 0, True, False, 0
        self._stuck: list[int] = []
        self._ended = 0
        self.fewest = max(self._goal.min_observations or FEWEST_IN_HAND, FEWEST)
        if not self._are_whole:
            self._seek_steady_state(drivers, cells)
        self.kept = [at for at, run in enumerate(series) if run.n > self._warmup]
        """The runs that outlast the warm-up."""
        self._found = self._estimate([series[at] for at in self.kept], self._warmup)

    def _seek_steady_state(self, drivers: Sequence[Driver], cells: Floats) -> None:
        """Find the warm-up, and whatever speaks against there being a steady state."""
        series, average, span = self._series, self._average, int(self._edges[-1])
        is_one_row = all(run.n == 1 for run in series)
        singles = [one.analyze() for one in drivers[: 1 if is_one_row else _MOST_RUNS_ANALYZED]]
        cut, settled = find_warmup(average) if span >= _SHORTEST_WITH_WARMUP else (0, True)
        if settled and span >= _SHORTEST_WITH_TAIL:
            cut, settled = follow_tail(average, cut)
        if not settled and len(cells) > 1:  # the slow swings of a short run pass for a warm-up
            cut, settled = warmup_across_runs(cells)
        warmup = max(int(self._edges[cut]), statistics.median_high(one.warmup for one in singles))
        self._warmup = warmup if any(run.n > warmup for run in series) else 0
        self._settled, self._grows, self._stuck = settled, keeps_growing(average), _stuck(series)
        self._ended = _ended_by_their_values(series)

        # Long runs have nearly normal means, so that a few will do. Short ones need numbers.
        valid = [result for result in singles if is_valid(result)]
        self._unlike = _are_unlike(valid)
        self.fewest = _FEWEST_SHORT_RUNS if self._unlike or 2 * len(valid) < len(singles) else 0

    def _estimate(self, series: Sequence[Series], warmup: int) -> Estimate:
        goal, runs = self._goal, _measured(series, warmup, self._goal.quantile)
        if self._are_whole and runs.statistic is MEAN:
            runs = Runs(runs.values, np.ones(len(series)))
        return runs.estimate(goal.confidence, goal.precision.target, self.fewest)

    @property
    def values(self) -> Floats:
        """What each of the runs that are `kept` makes of the result."""
        found = self._found
        if found.by_run is None or found.interval is None or len(found.by_run) < len(self.kept):
            return np.full(len(self.kept), found.value)
        return found.by_run

    @property
    def is_sound(self) -> bool:
        """Whether nothing speaks against the result but, at most, the number of runs."""
        return self._settled and not (self._grows or self._stuck or self._ended)

    @property
    def has_enough(self) -> bool:
        """Whether there are enough runs to trust the interval."""
        return self._shortfall == 1

    @property
    def _shortfall(self) -> float:
        return max(self._found.trusted_at / self._found.used, 1) if self.fewest else 1

    def result(
        self,
        timeline: Timeline | None,
        labels: Sequence[str] = (),
        apart: str = "",
        whole: str = "",
    ) -> Result:
        """The result.

        `labels` name the runs. `apart` and `whole` are the options that would give each its own
        result, and that would cut nothing.
        """
        status, notes, factor = self._verdict(labels)
        if self._unlike:
            notes.insert(0, _NOT_REPLICATIONS(self._name, option=apart or "a result for each"))
        notes.append(self._effect_of_cut(whole))
        n, edges, warmup = sum(run.n for run in self._series), self._edges, self._warmup
        times = tuple((timeline.start + timeline.spans(edges)).tolist()) if timeline else None
        values = self.values
        spread = Spread.of(values) if self._are_whole and self._goal.quantile is None else None
        return make_result(
            self._found.value,
            self._found.interval,
            self._goal,
            notes,
            n=n,
            warmup=sum(min(warmup, run.n) for run in self._series),
            method="replications" if self._are_whole else "replication/deletion",
            status=status,
            required=math.ceil(factor * n) if status == "exhausted" and factor else None,
            delta=timeline and timeline.delta,
            warmup_time=timeline and timeline.start + timeline.span(warmup),
            replications=len(self._series),
            about=Description(is_trusted=self.is_sound and self.has_enough, spread=spread),
            never_negative=len(values) >= SHOW_A_SIGN and bool((values >= 0).all()),
            _trace=Trace(self._name, tuple(edges.tolist()), tuple(self._average.tolist()), times),
        )

    def _effect_of_cut(self, option: str) -> Note | None:
        """A note, if cutting the warm-up moves the result by more than the precision."""
        interval, precision = self._found.interval, self._goal.precision
        if not (self._warmup and option and interval):
            return None
        runs = _measured(self._series, 0, self._goal.quantile)
        if runs.statistic is MEAN:
            whole = float(runs.values.mean())
        else:
            whole = runs.statistic.linearized(runs, self._goal.confidence)[0]
        allowed = precision.target(interval.estimate) if precision else interval.half_width
        if abs(whole - interval.estimate) <= allowed:
            return None
        kind = CUT_MOVES_MEAN if self._goal.quantile is None else _CUT_MOVES_QUANTILE
        return kind(self._name, whole=whole, cut=interval.estimate, option=option)

    def _verdict(self, labels: Sequence[str]) -> tuple[Status, list[Note | None], float]:
        """The status, its notes, and the factor by which the data falls short."""
        name, count, interval = self._name, len(self._series), self._found.interval
        precision = self._goal.precision
        if not any(run.varies(run.n) for run in self._series) and interval is None:
            return "constant", [_CONSTANT(name, runs=count)], 0
        if self._grows:
            return "unstable", [_GROWS(name)], 0
        if self._ended:
            return "unstable", [_DIES_OUT(name, ended=self._ended, runs=count)], 0
        if self._stuck:
            stuck = [labels[at] if labels else f"run {at + 1}" for at in self._stuck]
            named = ", ".join(stuck[:_MOST_NAMED]) + " and others" * (len(stuck) > _MOST_NAMED)
            return "exhausted", [_STUCK(name, runs=named)], 0
        if interval is None and self._settled:
            return "exhausted", [_ALL_ALIKE(name)], 0
        if interval is None or not self._settled:
            return "exhausted", [_UNSETTLED(name)], 2
        if self.has_enough and precision.met_by(interval):
            return "converged", [], 1
        to_narrow = times_as_many(
            precision.ratio(interval), count, self._found.skew, self._goal.confidence
        )
        factor = max(self._shortfall, to_narrow)
        can = "can" if self.has_enough else "cannot"
        too_few = _TOO_FEW(name, runs=count, can=can, needed=factor * count)
        return "exhausted", [too_few, near_zero_advice(precision, interval, self.values)], factor


@dataclass(frozen=True)
class _OfTotals(Statistic):
    """A function of the totals of some columns, which are each run's `sums`."""

    function: Smooth

    def linearized(self, runs: Runs, confidence: float) -> tuple[float, Floats]:
        found = self._linear(runs)
        return found.value, found.pulls

    def support(self, runs: Runs) -> float:
        return self._linear(runs).support

    def _linear(self, runs: Runs) -> Linear:
        assert runs.sums is not None
        return self.function(runs.sums.T, runs.weights)


def _measured(runs: Sequence[Any], warmup: int, quantile: float | None) -> Runs:
    """What each series gives after the warm-up. For a quantile, very many share their rows."""
    sizes = np.array([float(run.n - warmup) for run in runs])
    if isinstance(runs[0], SmoothSeries):
        totals = np.array([run.totals(np.array([warmup, run.n]))[:, 0] for run in runs])
        return Runs(
            np.array([run.mean(warmup, run.n) for run in runs]),
            sizes,
            _OfTotals(runs[0].function),
            totals,
        )
    if quantile is None:
        return Runs(np.array([run.mean(warmup, run.n) for run in runs]), sizes)
    total, guide = sum(run.n - warmup for run in runs), QuantileSeries(quantile)
    values = np.concatenate(
        [run.some_values(warmup, _VALUES_FOR_MARKS * (run.n - warmup) // total + 1) for run in runs]
    )
    guide.append(values[:: len(values) // _VALUES_FOR_MARKS + 1])
    marks, rows = guide.marks(0, guide.n), min(len(runs), _MOST_POOLS)
    counts, weights = np.zeros((rows, 2 * len(marks))), np.zeros(rows)
    for at, run in enumerate(runs):
        counts[at % rows] += run.counts_at(marks, warmup, run.n)
        weights[at % rows] += sizes[at]
    return Runs(np.zeros(rows), weights, PooledQuantile(quantile, marks), counts, len(runs))


def _stuck(runs: Sequence[Series]) -> list[int]:
    """The runs that stand still through their second half, where the others hardly ever do."""
    moves = {}
    for at, run in enumerate(runs):
        if run.n >= 4 * _STUCK_CELLS:
            cells = run.means_between(
                np.linspace(run.n // 2, run.n, _STUCK_CELLS + 1).astype(np.int64)
            )
            moves[at] = float(np.mean(np.diff(cells) != 0))
    stuck = [at for at, share in moves.items() if not share]
    others = [share for share in moves.values() if share]
    return stuck if others and len(stuck) <= 3 * len(others) and np.mean(others) > 0.9 else []


def _ended_by_their_values(runs: Sequence[Series]) -> int:
    """How many runs stopped early, if nearly all of those did so on reaching a new low, or high."""
    longest = max(run.n for run in runs)
    short = [run for run in runs[:_MOST_POOLS] if 2 < run.n < longest]
    ends = (run.means(max(run.n - _LAST_ROWS, 0), 1, min(run.n, _LAST_ROWS)) for run in short)
    sides = [int(end[-1] > end[:-1].max()) - int(end[-1] < end[:-1].min()) for end in ends]
    is_cause = len(short) >= 2 * FEWEST and abs(np.mean(sides)) > _NEARLY_ALL
    return sum(run.n < longest for run in runs) * bool(is_cause)


def _are_unlike(valid: Sequence[Result]) -> bool:
    if len(valid) < 2:
        return False
    estimates = np.array([result.estimate for result in valid], dtype=float)
    error = max(result.half_width or 0.0 for result in valid) / normal_critical(valid[0].confidence)
    return bool(error and (estimates / error).std(ddof=1) > _UNLIKE)


def is_valid(result: Result) -> bool:
    """Whether a run has a valid interval of its own, narrow enough or not."""
    return result.converged or any(row.decision == "too wide" for row in result.reviews[-1:])
