"""One output's series, for each group and run, and the results that they give."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from simstop.data.averaging import TimeAverager
from simstop.data.observations import LARGEST
from simstop.data.periods import Periods
from simstop.data.series import MemoryBudget, Series
from simstop.data.timeline import Timeline
from simstop.stats import Floats
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError
from simstop.tables.estimates.group_result import GroupResult, name_of, of_one_run, of_stacked_runs
from simstop.tables.options.commands import Command
from simstop.tables.options.selection import Selection
from simstop.tables.reading.grouping import Key
from simstop.tables.reading.rows import Rows, fault


class Column:
    """Reads one output's cells, and feeds a series for each group and run."""

    def __init__(self, name: str, goal: Goal, selection: Selection, memory: MemoryBudget) -> None:
        self.name = name
        self.gaps = self.blanks_at_end = 0
        """Blanks become gaps if a value follows them: until then the column may just be shorter."""
        self._goal, self._selection, self._memory = goal, selection, memory
        self._drivers: dict[Key, Driver] = {}
        self._averagers: dict[Key, TimeAverager] = {}
        self._first_gap = ""

    def read(self, rows: Rows) -> Floats:
        """The output's numbers in these rows, with NaN for each gap."""
        values = rows.numbers(self.name)
        end, count = len(values), 0
        if not -LARGEST < values.min() <= values.max() < LARGEST:
            gaps = ~(np.abs(values) < LARGEST)
            values, count = np.where(gaps, np.nan, values), int(gaps.sum())
            self._first_gap = self._first_gap or fault(
                rows, self.name, int(gaps.argmax()), "a number"
            )
            last = 0 if gaps.all() else end - int(gaps[::-1].argmin())
            end = last if last < end and rows.are_blank(self.name, last) else end
        if end:
            self.gaps += self.blanks_at_end + count - (len(values) - end)
            self.blanks_at_end = 0
        self.blanks_at_end += len(values) - end
        return values

    def feed(self, key: Key, values: Floats, clock: Floats | None, delta: float | None) -> None:
        if values.ndim == 1 and (self._first_gap or clock is not None):
            present = ~np.isnan(values if clock is None else values + clock)
            values, clock = values[present], None if clock is None else clock[present]
        if not len(values):
            return
        driver = self._driver(key)
        if clock is None:
            driver.series.append(values)
        elif delta is not None:
            if key not in self._averagers:
                self._averagers[key] = TimeAverager(clock[0], delta, values[0])
            driver.extend_runs(self._averagers[key].advance(clock, values, clock[-1]))
        self._memory.account(driver.series)

    def check_gaps(self, command: Command) -> None:
        if self.gaps and self._first_gap and not self._selection.skip_missing:
            more = f" (and {self.gaps - 1:,} more)" if self.gaps > 1 else ""
            raise InputError(f"{self._first_gap}{more}: mend it{command.or_skipping('values')}")

    def check(self, command: Command) -> None:
        self.check_gaps(command)
        option = self._selection.option
        if not any(driver.count for driver in self._drivers.values()):
            lack = (
                f"spans no whole {option('delta')} of time" if self._drivers else "has no numbers"
            )
            raise InputError(f"column {self.name!r} {lack}")

    def series(self, keys: Sequence[Key]) -> list[Series | None]:
        return [self._drivers[key].series if key in self._drivers else None for key in keys]

    def with_data(self, keys: Sequence[Key], places: Iterable[int]) -> list[int]:
        """The `places` among the keys that have data.

        One with no whole observation does as a last resort.
        """
        places = [at for at in places if keys[at] in self._drivers]
        return [at for at in places if self._drivers[keys[at]].count] or places[:1]

    def estimate(self, keys: Sequence[Key], labels: Mapping[str, np.ndarray]) -> GroupResult:
        """The result from the runs of one group.

        The first of their `labels` is the column that names them.
        """
        drivers, averager = [self._drivers[key] for key in keys], self._averagers.get(keys[0])
        timeline = Timeline(float(averager.start), averager.delta) if averager else None
        option, period = self._selection.option, self._selection.period
        if len(drivers) > 1:
            if period is not None:
                raise InputError(
                    f"{option('period')} is for one long run, and does not go with {option('by')}"
                )
            return of_stacked_runs(keys[0].group, drivers, timeline, labels, option)
        if period is not None:
            size = max(round(period / (averager.delta if averager else 1)), 1)
            periods = Periods.of_observations(size, drivers[0].count)
            periods.length, periods.start = period, timeline.start if timeline else 0
            drivers[0].use_periods(periods)
        return of_one_run(keys[0].group, drivers[0], timeline)

    def _driver(self, key: Key) -> Driver:
        if key not in self._drivers:
            self._drivers[key] = self._new_driver(key)
        return self._drivers[key]

    def _new_driver(self, key: Key) -> Driver:
        return Driver(self._goal, name_of(self.name, key.group), passive=True)
