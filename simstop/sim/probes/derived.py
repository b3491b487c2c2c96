"""The sources of statistics in a long run, which are fed by other sources and not by the model."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from simstop.data.smooth_series import SmoothSeries
from simstop.data.timeline import after, as_float, just_after
from simstop.outputs.expressions import Expression, Operation
from simstop.outputs.row_formula import RowFormula, meaning_of
from simstop.result import Result
from simstop.result.notes import Note
from simstop.sim.probes.sources import Source
from simstop.sim.probes.time_based import Amounts, Changes, Utilization
from simstop.stats import Floats
from simstop.stats.linear import Linear
from simstop.stopping.driver import Driver
from simstop.stopping.endings import Ending

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fall evenly, and in step with no timer
_MOST_ROWS = 1 << 20  # of one stretch, which bounds the memory


class Derived(Source):
    """It has the resources and the faults of its operands."""

    def __init__(self, driver: Driver, expression: Expression, operands: Sequence[Source]) -> None:
        super().__init__(operands[0].env, driver)
        self.expression, self.operands = expression, operands
        self.resources = tuple(each for operand in operands for each in operand.resources)

    @property
    def activity(self) -> int:
        return max(operand.activity for operand in self.operands)

    def fault(self, tolerated: int = 0) -> str:
        return max(operand.fault(tolerated) for operand in self.operands)

    def catch_up(self) -> None:
        for operand in self.operands:
            operand.catch_up()
            operand.driver.flush()

    def settle(self) -> None:
        for operand in self.operands:
            operand.settle()

    def result(self, ending: Ending | None, notes: Sequence[Note] = ()) -> Result:
        self.catch_up()
        return super().result(ending, notes)

    def _count_at_mark(self, mark: int) -> int:
        self.settle()
        self.catch_up()
        return self.driver.count


class OfObservations(Derived):
    """A quantile, a share or a deviation of what a tally is given."""

    def __init__(self, driver: Driver, formula: RowFormula, operand: Source) -> None:
        super().__init__(formula.prepare(driver), formula.expression, [operand])
        self.meaning = meaning_of(formula.expression, "all observations")
        operand.driver.flush()
        operand.driver.listeners.append(
            lambda values: driver.feed(formula.values(lambda _: values))
        )
        self.unfed = lambda: _unfed(operand)


class OfLevel(Derived):
    """The same of a level, by how long each value holds. It is read once in each Δ."""

    follows_clock = True

    def __init__(self, driver: Driver, formula: RowFormula, level: Changes) -> None:
        super().__init__(formula.prepare(driver), formula.expression, [level])
        self.meaning = meaning_of(formula.expression, "the time")
        level.catch_up()
        self._formula, self._level, self._last = formula, level, level.value
        self._offset = as_float(self.start - level.start)
        level.listeners.append(self._take)

    def due(self) -> float:
        if self._level.delta is None or self.driver.spent:
            return math.inf
        end = after(self.start, self.driver.wanted * self._level.delta)
        return end if end > self.env.now else just_after(self.env.now)

    def _take(self, times: Floats, values: Floats) -> None:
        was_timed, delta = self.delta is not None, self._level.delta
        assert delta is not None
        self.delta = delta
        path, self._last = np.append(self._last, values), values[-1] if len(values) else self._last
        if isinstance(self._level, Utilization):
            path = path / (self._level.capacity or math.inf)
        now = as_float(self.env.now - self._level.start)
        last = min(int((now - self._offset) / delta) + 1, self.driver.max_observations or 1 << 62)
        for first in range(self.driver.count, last, _MOST_ROWS):
            cells = np.arange(first, min(first + _MOST_ROWS, last))
            moments = self._offset + delta * (cells + cells * _GOLDEN % 1)
            read = path[np.searchsorted(times, moments[moments < now], "right")]
            if len(read):
                self._feed(read)
        if not was_timed:
            self.driver.on_data(True)  # so that it is booked for when it is due

    def _feed(self, values: Floats) -> None:
        self.driver.feed(self._formula.values(lambda _: values))


class OfSeveral(Derived):
    """A ratio of totals, or a difference of means, of outputs that each have their own pace.

    Each time that it catches up, what each has gained is cut into equally many parts, which are
    laid side by side as rows. Outputs that are observed together are then exactly in step.
    """

    def __init__(
        self, driver: Driver, expression: Expression, operands: Mapping[str, Source]
    ) -> None:
        driver.use_series(SmoothSeries(2 * len(operands), self._estimate))
        super().__init__(driver, expression, [*operands.values()])
        self.meaning = (
            "ratio of totals" if getattr(expression, "sign", "") == "/" else "difference of means"
        )
        self._places = {name: 2 * at for at, name in enumerate(operands)}
        self._taken = [(0, 0.0, 0)] * len(operands)
        """Of each operand: its observations, their weight, and how many the model had made."""
        self.unfed = lambda: max(
            each.driver.count - own[0] for each, own in zip(self.operands, self._taken, strict=True)
        )

    def catch_up(self) -> None:
        super().catch_up()
        series = [operand.driver.series for operand in self.operands]
        gains = [each.n - own[0] for each, own in zip(series, self._taken, strict=True)]
        is_behind = (each.follows_clock or each.unfed for each in self.operands)
        if not max(gains) or any(
            late and not gain for late, gain in zip(is_behind, gains, strict=True)
        ):
            return
        rows = min(max(gains), _MOST_ROWS)
        self.driver.feed(
            np.column_stack([each for at in range(len(series)) for each in self._parts(at, rows)])
        )

    def _parts(self, at: int, rows: int) -> tuple[Floats, Floats]:
        """The total and the weight of each of so many parts of what an operand has gained."""
        operand, (start, weight, made) = self.operands[at], self._taken[at]
        series = operand.driver.series
        self._taken[at] = stop, new_weight, new_made = (
            series.n,
            series.sums(series.n)[1],
            series.n + _unfed(operand),
        )
        if stop == start:
            return np.zeros(rows), np.zeros(rows)
        count = min(stop - start, rows)
        edges = start + np.arange(count + 1) * (stop - start) // count
        totals = np.append(0, np.cumsum(series.means_between(edges) * np.diff(edges)))
        # A list that is read in arrears stands for all that the model has put into it.
        each = (new_weight - weight) * (new_made - made) / (stop - start) ** 2
        parts = np.diff(np.interp(np.linspace(start, stop, rows + 1), edges, totals))
        return each * parts, np.full(rows, each * (stop - start) / rows)

    def _estimate(self, totals: Floats, sizes: Floats) -> Linear:
        def linear(part: Expression, in_a_ratio: bool) -> Linear:
            if isinstance(part, Operation):
                left, right = (linear(side, in_a_ratio or part.sign == "/") for side in part[2:])
                return left - right if part.sign == "-" else left / right
            at = self._places[part.text]
            if in_a_ratio:
                return Linear.mean(totals[at] * _unit(self.operands[at // 2]), sizes)
            return Linear.mean(totals[at], totals[at + 1])

        return linear(self.expression, False)


def _unfed(source: Source) -> int:
    return source.driver.count - source.driver.series.n + (source.unfed() if source.unfed else 0)


def _unit(source: Source) -> float:
    """What an observation of 1 adds to its total: a rate's amount, or the area under a level."""
    delta = as_float(source.delta or 1.0)
    return delta / source.time_unit if isinstance(source, Amounts) else delta
