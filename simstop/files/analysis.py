"""From a file of a simulator's output to a report, in one pass."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from simstop.data.averaging import TimeAverager, pace_delta
from simstop.data.observations import LARGEST
from simstop.data.periods import Periods
from simstop.data.series import MemoryBudget
from simstop.data.timeline import Timeline
from simstop.files.columns import Habits, find_column, names_a_run
from simstop.files.formats import Hints, open_table
from simstop.files.numbers import to_numbers
from simstop.files.source import read_ahead
from simstop.files.table import Batch, Table
from simstop.files.timestamps import Timestamps
from simstop.result import Report, Result
from simstop.stats import Floats
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop.stopping.stacked_runs import combine_runs
from simstop.support.errors import InputError, positive, whole

MAX_RUNS = 100_000

_SAMPLE_STEP = 256


@dataclass(frozen=True)
class Selection:
    """Which columns to analyze, and what the others mean."""

    columns: Sequence[str] = ()
    time: str | None = None
    delta: float | None = None
    time_format: str | None = None
    by: str | None = None
    one_run: bool = False
    skip_missing: bool = False
    period: float | None = None
    """In the clock's units, or with no clock in rows."""

    def __post_init__(self) -> None:
        if self.time is None and (self.delta is not None or self.time_format is not None):
            raise InputError("--delta and --time-format go with --time, which names the clock")
        if self.delta is not None:
            positive("--delta", self.delta)
        if self.period is not None:
            (whole if self.time is None else positive)("--period", self.period)

    def fitted(self, delta: float | None) -> float | None:
        """The nearest Δ that divides the period."""
        return Periods(self.period).fitting(delta) if self.period and delta else delta


@dataclass(frozen=True)
class FileAnalysis:
    report: Report
    left_out: dict[str, str]
    """Each column that was not analyzed, and why."""
    skipped: dict[str, int]
    """How many gaps each column had."""
    notes: list[str]


def analyze_file(path: str, goal: Goal, selection: Selection, hints: Hints) -> FileAnalysis:
    if selection.time is not None and goal.quantile is not None:
        raise InputError("a quantile of time averages would depend on --delta: leave out --time")
    if selection.period is not None:
        goal.check_period()
    named = [name for name in (*selection.columns, selection.time, selection.by) if name]
    try:
        with open_table(path, hints, named) as table:
            return _Analysis(table, goal, selection).run()
    except InputError as error:
        raise InputError(f"{'standard input' if path == '-' else path}: {error}") from None


@dataclass
class _Column:
    """One column's data so far, run by run."""

    name: str
    habits: Habits
    drivers: dict[object, Driver] = field(default_factory=dict)
    averagers: dict[object, TimeAverager] = field(default_factory=dict)
    gaps: int = 0
    first_gap: str = ""


class _Analysis:
    def __init__(self, table: Table, goal: Goal, selection: Selection) -> None:
        self._table, self._goal, self._selection = table, goal, selection
        self._time = selection.time and find_column(selection.time, table.numeric)
        self._by = selection.by and find_column(selection.by, table.numeric)
        self._delta = selection.fitted(selection.delta)
        self._timestamps = Timestamps(self._time or "", selection.time_format)
        self._last_time: dict[object, float] = {}
        self._memory = MemoryBudget()

        # A column that looks as if it numbered replications is read in any case, as a check.
        self._suspect = None
        if not self._by and not selection.one_run and len(table.numeric) > 1:
            self._suspect = next(filter(names_a_run, table.numeric), None)
        self._labels: set[object] = set()
        self._clocks: dict[str, Habits] = {}
        self._rows = 0

        roles = {self._suspect: "it numbers the runs", self._by: "it numbers the runs"}
        roles[self._time] = "it is the clock"
        chosen = [find_column(name, table.numeric) for name in selection.columns]
        self._left_out = {
            name: roles.get(name, "it holds no numbers")
            for name, numeric in table.numeric.items()
            if not chosen and (name in roles or not numeric)
        }
        if clash := {self._time, self._by}.intersection(chosen):
            raise InputError(
                f"{clash.pop()!r} cannot be both an output and the --time or --by column"
            )
        chosen = chosen or [name for name in table.numeric if name not in self._left_out]
        if not chosen:
            raise InputError(f"it has no column of numbers to analyze: {', '.join(table.numeric)}")
        self._columns = {name: _Column(name, Habits(name)) for name in chosen}
        if self._suspect in self._columns:
            self._suspect = None

    def run(self) -> FileAnalysis:
        numbers = list(self._columns)
        others = [name for name in (self._by, self._suspect) if name]
        if self._time and self._time != self._by:
            (numbers if self._clock_is_numeric() else others).append(self._time)
        for batch in read_ahead(self._table.batches(numbers, list(dict.fromkeys(others)))):
            if len(batch.columns[numbers[0]]):
                self._take(batch)
                self._set_aside_clocks()

        outputs = self._outputs()
        results = {column.name: self._result(column) for column in outputs}
        skipped = {column.name: column.gaps for column in outputs if column.gaps}
        left_out = {
            name: self._left_out[name] for name in self._table.numeric if name in self._left_out
        }
        return FileAnalysis(Report(results), left_out, skipped, self._table.notes)

    def _set_aside_clocks(self) -> None:
        """Spend no more work on a column that is sure to be left out."""
        for name, column in list(self._columns.items()):
            if not self._selection.columns and len(self._columns) > 1 and column.habits.settle():
                self._clocks[name] = self._columns.pop(name).habits
                self._left_out[name] = column.habits.settled_reason or ""

    def _clock_is_numeric(self) -> bool:
        return self._table.numeric[self._time or ""] and self._selection.time_format is None

    def _take(self, batch: Batch) -> None:
        for name, habits in self._clocks.items():
            sample = to_numbers(batch.columns[name].gather_every(_SAMPLE_STEP), self._table.decimal)
            habits.see(sample.drop_nulls().to_numpy(), None)
        values = {name: self._numbers(batch, name) for name in self._columns}
        times = self._times(batch) if self._time else None
        if self._suspect:
            self._rows += len(batch.columns[self._suspect])
            if len(self._labels) <= MAX_RUNS:
                self._labels.update(batch.columns[self._suspect].drop_nulls().unique())
        for run, rows in self._runs(batch):
            clock = None if times is None else self._checked_clock(batch, times, run, rows)
            for name, column in self._columns.items():
                self._feed(column, run, values[name][rows], clock)

    def _numbers(self, batch: Batch, name: str) -> Floats:
        """The column as floats, with NaN for each gap."""
        values: Floats = to_numbers(batch.columns[name], self._table.decimal).to_numpy()
        if not -LARGEST < values.min() <= values.max() < LARGEST:
            gaps = ~(np.abs(values) < LARGEST)
            values = np.where(gaps, np.nan, values)
            if column := self._columns.get(name):
                column.gaps += int(gaps.sum())
                column.first_gap = column.first_gap or self._fault(batch, name, gaps, "a number")
        return values

    def _times(self, batch: Batch) -> Floats:
        assert self._time
        if self._clock_is_numeric():
            times = self._numbers(batch, self._time)
        else:
            times = self._timestamps.seconds(batch.columns[self._time])
        gaps = np.isnan(times)
        if gaps.any() and not self._selection.skip_missing:
            fault = self._fault(batch, self._time, gaps, "a time")
            raise InputError(f"{fault}: mend it, or skip such rows with --skip-missing")
        for column in self._columns.values():
            column.gaps += int(gaps.sum())
        return times

    def _fault(self, batch: Batch, name: str, faulty: np.ndarray, expected: str) -> str:
        row = int(np.argmax(faulty))
        cell = batch.columns[name][row]
        text = "" if cell is None else str(cell).strip()
        found = f"{text[:40]!r} is not {expected}" if text else "the value is missing"
        return f"{self._table.row_word} {batch.lines[row]}, column {name!r}: {found}"

    def _runs(self, batch: Batch) -> Iterator[tuple[object, slice | np.ndarray]]:
        """Each run in the batch, and its rows."""
        if not self._by:
            yield None, slice(None)
            return
        labels = batch.columns[self._by].cast(pl.String).str.strip_chars()
        if (blank := (labels.fill_null("") == "").to_numpy()).any():
            raise InputError(f"{self._fault(batch, self._by, blank, 'a label')}: it names the run")
        frame = labels.rename("run").to_frame().with_row_index("row")
        groups = frame.group_by("run", maintain_order=True).agg("row")
        self._labels.update(groups["run"])
        if len(self._labels) > MAX_RUNS:
            raise InputError(f"{self._by!r} names more runs than the limit of {MAX_RUNS:,}")
        for run, rows in zip(groups["run"], groups["row"], strict=True):
            yield run, rows.to_numpy()

    def _checked_clock(
        self, batch: Batch, times: Floats, run: object, rows: slice | np.ndarray
    ) -> Floats:
        assert self._time
        clock = times[rows]
        latest = np.fmax.accumulate(np.append(self._last_time.get(run, -np.inf), clock))
        if (back := clock < latest[:-1]).any():
            faulty = np.zeros(len(times), dtype=bool)
            faulty[rows] = back
            fault = self._fault(batch, self._time, faulty, "as late as the time before it")
            raise InputError(f"{fault}: sort the rows by time, or tell runs apart with --by")
        self._last_time[run] = float(latest[-1])
        if self._delta is None and len(distinct := np.unique(clock[clock == clock])) > 1:
            pace = pace_delta(distinct[-1] - distinct[0], len(distinct) - 1)
            self._delta = self._selection.fitted(pace)
        return clock

    def _feed(self, column: _Column, run: object, values: Floats, clock: Floats | None) -> None:
        if column.gaps:
            present = ~np.isnan(values if clock is None else values + clock)
            values, clock = values[present], None if clock is None else clock[present]
        if not len(values):
            return
        column.habits.see(values, run)
        if run not in column.drivers:
            column.drivers[run] = Driver(self._goal, column.name, passive=True)
        driver = column.drivers[run]
        if clock is None:
            driver.series.append(values)
        elif self._delta is not None:
            averager = column.averagers.setdefault(
                run, TimeAverager(clock[0], self._delta, values[0])
            )
            driver.extend_runs(averager.advance(clock, values, clock[-1]))
        self._memory.account(driver.series)

    def _outputs(self) -> list[_Column]:
        """The columns to report, once it is sure that the file can be read as it was."""
        columns = list(self._columns.values())
        again = None
        if self._suspect and 1 < len(self._labels) <= self._rows / 2:
            again = f"{self._suspect!r} seems to number runs: use --by {self._suspect!r}"
        elif not (self._by or self._selection.one_run) and len(columns) + len(self._clocks) > 1:
            for name, habits in (
                self._clocks | {each.name: each.habits for each in columns}
            ).items():
                if habits.starts_again():
                    again = f"{name!r} starts again, as if for a new run: use --by COLUMN"
        if again:
            raise InputError(f"{again} to keep the runs apart, or --one-run if it is one series")

        if not self._selection.columns:
            reasons = {each.name: each.habits.reason_to_leave_out() for each in columns}
            # If every column looks like a clock, the last is more likely an output that grows.
            columns = [each for each in columns if not reasons[each.name]] or columns[-1:]
            kept = {column.name for column in columns}
            self._left_out |= {
                name: why for name, why in reasons.items() if why and name not in kept
            }
        for column in columns:
            if column.first_gap and not self._selection.skip_missing:
                more = f" (and {column.gaps - 1:,} more)" if column.gaps > 1 else ""
                raise InputError(
                    f"{column.first_gap}{more}: mend it, or skip such values with --skip-missing"
                )
            if not any(driver.count for driver in column.drivers.values()):
                lack = "spans no whole --delta of time" if column.drivers else "has no numbers"
                raise InputError(f"column {column.name!r} {lack}")
        return columns

    def _result(self, column: _Column) -> Result:
        drivers = [driver for driver in column.drivers.values() if driver.count]
        starts = (averager.start for averager in column.averagers.values())
        timeline = Timeline(float(next(starts)), self._delta) if self._time else None
        if len(drivers) > 1:
            if self._selection.period is not None:
                raise InputError("--period is for one long run, and does not go with --by")
            return combine_runs(drivers, timeline)
        if (period := self._selection.period) is not None:
            size = round(period / (self._delta or 1))
            periods = Periods.of_observations(size, drivers[0].count)
            periods.length, periods.start = period, timeline.start if timeline else 0
            drivers[0].use_periods(periods)
        return drivers[0].analyze(timeline)
