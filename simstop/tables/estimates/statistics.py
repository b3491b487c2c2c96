"""A statistic of a table's columns, which is fed and estimated as a column is."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from simstop.data.averaging import TimeAverager
from simstop.data.series import MemoryBudget
from simstop.data.smooth_series import SmoothSeries
from simstop.outputs.expressions import Expression, kind_of, names_in
from simstop.outputs.row_formula import RowFormula, meaning_of
from simstop.procedures import METHODS
from simstop.result.figures import described
from simstop.stats import Floats
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError
from simstop.tables.estimates.columns import Column
from simstop.tables.estimates.group_result import Group, GroupResult, name_of, of_driver
from simstop.tables.options.commands import Command
from simstop.tables.options.selection import Selection
from simstop.tables.reading.grouping import Key
from simstop.tables.reading.rows import Rows


@dataclasses.dataclass(frozen=True)
class _OfRuns(Goal):
    """A goal that may ask independent runs for a quantile, as `quantile=` may not."""

    def __post_init__(self) -> None:
        if not METHODS[self.method].independent:
            super().__post_init__()


class StatisticColumn(Column):
    def __init__(
        self,
        text: str,
        expression: Expression,
        goal: Goal,
        selection: Selection,
        memory: MemoryBudget,
    ) -> None:
        self._formula = RowFormula(expression)
        if selection.time is not None and kind_of(expression) == "quantile":
            raise InputError(
                f"{text}: a quantile of time averages would depend on {selection.option('delta')}. "
                "Ask for the share of the time, as in share(queue <= 5)"
            )
        super().__init__(text, self._goal_for(goal), selection, memory)
        self._operands = {
            name: Column(name, goal, selection, memory) for name in names_in(expression)
        }
        self._others: dict[Key, list[TimeAverager]] = {}

    def read(self, rows: Rows) -> Floats:
        values = {name: column.read(rows) for name, column in self._operands.items()}
        return self._formula.values(values.__getitem__)

    def feed(self, key: Key, values: Floats, clock: Floats | None, delta: float | None) -> None:
        whole = ~np.isnan(
            values.reshape(len(values), -1).sum(axis=1) + (0 if clock is None else clock)
        )
        values, clock = values[whole], None if clock is None else clock[whole]
        if clock is None or values.ndim == 1:
            return super().feed(key, values, clock, delta)
        if len(values) and delta is not None:
            series = self._driver(key).series
            assert isinstance(series, SmoothSeries)
            if key not in self._others:
                self._others[key] = [TimeAverager(clock[0], delta, first) for first in values[0]]
                self._averagers[key] = self._others[key][0]
            columns = zip(self._others[key], values.T, strict=True)
            series.append_columns([each.advance(clock, own, clock[-1]) for each, own in columns])
            self._memory.account(series)
        return None

    def check(self, command: Command) -> None:
        for column in self._operands.values():
            column.check_gaps(command)
        super().check(command)

    def estimate(self, keys: Sequence[Key], labels: Mapping[str, np.ndarray]) -> GroupResult:
        return self._described(
            super().estimate(keys, labels), "the time" if self._averagers else "all rows"
        )

    def of_runs(
        self,
        group: Group,
        goal: Goal,
        columns: Mapping[str, Floats],
        labels: Mapping[str, np.ndarray],
    ) -> GroupResult:
        """The result for a group whose rows are each a run."""
        values = self._formula.values(columns.__getitem__)
        whole = ~np.isnan(values.reshape(len(values), -1).sum(axis=1))
        driver = self._formula.prepare(
            Driver(self._goal_for(goal), name_of(self.name, group), passive=True)
        )
        driver.series.append(values[whole])
        own = (
            driver.series.means_between(np.arange(whole.sum() + 1)) if whole.any() else np.zeros(0)
        )
        found = of_driver(group, driver, own, {name: each[whole] for name, each in labels.items()})
        return self._described(found, "the runs")

    def _goal_for(self, goal: Goal) -> Goal:
        return self._formula.goal(_OfRuns(**vars(goal)))

    def _new_driver(self, key: Key) -> Driver:
        return self._formula.prepare(super()._new_driver(key))

    def _described(self, found: GroupResult, observations: str) -> GroupResult:
        meaning = meaning_of(self._formula.expression, observations)
        return dataclasses.replace(
            found, result=described(found.result, meaning=meaning, spread=None)
        )
