"""A statistic of observations that come in rows, as those of a table or of one long run do."""

import dataclasses
from collections.abc import Callable

import numpy as np

from simstop.data.smooth_series import SmoothSeries
from simstop.outputs.expressions import (
    Expression,
    Function,
    Operation,
    UnreadableError,
    kind_of,
    parts_of,
    row_by_row,
)
from simstop.stats import Floats
from simstop.stats.linear import Linear
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal


class RowFormula:
    """Turns the rows into the columns of a series, whose estimate is the statistic."""

    def __init__(self, expression: Expression) -> None:
        self.expression = expression
        self._terms: dict[Expression, int] = {}
        """The first column of each part that is not an operation on others."""
        self.width = 0
        self._centres: dict[Expression, float] = {}
        for part in parts_of(expression):
            if kind_of(part) == "per_run":
                raise UnreadableError(f"{part.text} needs runs that simstop makes itself")
            if kind_of(part) == "quantile" and part is not expression:
                raise UnreadableError(f"here a percentile must stand alone: ask for {part.text}")
        self._add_terms(expression)

    @property
    def is_plain(self) -> bool:
        """Whether it has one value for each row, and is their mean or quantile."""
        has_functions = any(isinstance(part, Function) for part in parts_of(self.expression))
        is_linear = not has_functions and "/" not in map(kind_of, parts_of(self.expression))
        return is_linear or kind_of(self.expression) == "quantile"

    def goal(self, asked: Goal) -> Goal:
        return dataclasses.replace(
            asked, quantile=getattr(self.expression, "probability", 0) or None
        )

    def prepare(self, driver: Driver) -> Driver:
        """Give a new driver the kind of series that it needs."""
        if not self.is_plain:
            driver.use_series(SmoothSeries(self.width, self.estimate))
        return driver

    def values(self, values_of: Callable[[str], Floats]) -> Floats:
        """What to feed the series. Where an operand has a gap, that is NaN."""
        if self.is_plain:
            return row_by_row(getattr(self.expression, "argument", self.expression), values_of)
        return np.column_stack(
            [each for term in self._terms for each in self._columns(term, values_of)]
        )

    def estimate(self, totals: Floats, sizes: Floats) -> Linear:
        return self._linear(self.expression, totals, sizes)

    def _add_terms(self, expression: Expression) -> None:
        if isinstance(expression, Operation):
            self._add_terms(expression.left)
            self._add_terms(expression.right)
        elif expression not in self._terms:
            self._terms[expression] = self.width
            self.width += 2 if kind_of(expression) == "sd" else 1

    def _columns(self, term: Expression, values_of: Callable[[str], Floats]) -> list[Floats]:
        if not isinstance(term, Function):
            return [row_by_row(term, values_of)]
        values = row_by_row(term.argument, values_of)
        if term.kind == "share":
            return [np.where(np.isnan(values), np.nan, term.condition.holds(values))]
        if term.kind != "sd":
            return [values]
        if term not in self._centres and not np.isnan(values).all():  # so that no digits are lost
            self._centres[term] = float(
                np.nanmedian(values[:256] if values[0] == values[0] else values)
            )
        centred = np.clip(values - self._centres.get(term, 0.0), -1e140, 1e140)
        return [centred, centred**2]

    def _linear(self, expression: Expression, totals: Floats, sizes: Floats) -> Linear:
        if isinstance(expression, Operation):
            left, right = (self._linear(side, totals, sizes) for side in expression[2:])
            return left - right if expression.sign == "-" else left / right
        first = self._terms[expression]
        if kind_of(expression) != "sd":
            return Linear.mean(totals[first], sizes)
        means, squares = totals[first : first + 2] / sizes
        return Linear.deviation(means, squares - means**2, sizes)


def meaning_of(expression: Expression, observations: str) -> str:
    """What a statistic is, in a report's words."""
    words = {"": "", "/": "ratio", "-": "difference", "per_run": "mean over the runs"}
    return words.get(kind_of(expression), f"of {observations}")
