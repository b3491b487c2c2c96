"""A statistic over independent runs: the numbers that it takes from each, and their estimate."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from simstop.outputs.asked import Asked
from simstop.outputs.expressions import (
    Expression,
    Function,
    Name,
    Operation,
    UnreadableError,
    kind_of,
    names_in,
)
from simstop.outputs.observed import Observed
from simstop.outputs.output import STATISTICS, Measurement
from simstop.stats import Floats
from simstop.stats.intervals import Interval
from simstop.stats.linear import Linear
from simstop.stats.pooled_quantile import PooledDistribution
from simstop.stats.runs import Runs, Statistic
from simstop.stats.thinning import KEPT, shares_of

Measured = Mapping[str, Measurement]

_ANY_LEVEL = 0.95  # a confidence, where only an estimate or its support is wanted


class _Term(NamedTuple):
    """A part of the formula that is not an operation on others."""

    read: Callable[[Measured], list[float]]
    """Its numbers in one run. The first is how much the run has of it."""
    columns: slice


class RunFormula(Statistic):
    """A run's `sums` are the numbers of each term in turn."""

    weighs_runs = True

    def __init__(
        self, expression: Expression, asked: Asked, single: Collection[str], is_steady: bool
    ) -> None:
        """The outputs that are `single` have one value in a run, and no observations."""
        self.expression, self._asked, self._single = expression, asked, single
        self._is_steady, self._width = is_steady, 0
        self._terms: dict[Expression, _Term] = {}
        self._pools: dict[Expression, PooledDistribution] = {}
        """Those of the latest estimate, as its interval needs them again."""
        self._add_terms(expression)
        if kind_of(expression) in ("share", "sd"):
            self.bounds = 0.0, 1.0 if kind_of(expression) == "share" else math.inf

    @property
    def is_pooled(self) -> bool:
        """Whether it is a function of the observations within the runs."""
        return isinstance(self.expression, Function) and self._is_observed(self.expression)

    def row(self, measured: Measured) -> list[float]:
        return [number for term in self._terms.values() for number in term.read(measured)]

    def has_data(self, row: list[float]) -> bool:
        return any(row[term.columns.start] for term in self._terms.values())

    def own(self, row: list[float]) -> float:
        """What one run alone makes of it, or NaN."""
        return self._own(self.expression, row)

    def linearized(self, runs: Runs, confidence: float) -> tuple[float, Floats]:
        self._pools.clear()
        found = self._linear(self.expression, _sums(runs), confidence)
        return found.value, found.pulls

    def own_interval(self, runs: Runs, confidence: float) -> tuple[Interval | None, float] | None:
        function = self.expression
        if not (isinstance(function, Function) and function.kind == "quantile"):
            return None
        return self._pools.pop(function).interval() if len(runs.weights) > 1 else (None, 0.0)

    def support(self, runs: Runs) -> float:
        if kind_of(self.expression) == "quantile":  # and its distribution is slow to make again
            return Linear.mean(_sums(runs)[:, 0], _sums(runs)[:, 0]).support
        return self._linear(self.expression, _sums(runs), _ANY_LEVEL).support

    # Reading a run

    def _add_terms(self, expression: Expression) -> None:
        if isinstance(expression, Operation):
            self._add_terms(expression.left)
            self._add_terms(expression.right)
        elif expression not in self._terms:
            read = self._reader(expression)
            start, self._width = self._width, self._width + len(read({}))
            self._terms[expression] = _Term(read, slice(start, self._width))

    def _reader(self, term: Name | Function) -> Callable[[Measured], list[float]]:
        if isinstance(term, Name):
            return lambda measured: self._weighed(measured.get(term.text))
        observed, width = self._observations(term), KEPT if self._is_observed(term) else 1
        hit = self._asked.conditions.index(term.condition) if term.kind == "share" else 0

        def read(measured: Measured) -> list[float]:
            size, mean, variance, hits, sample = observed(measured)
            if term.kind == "quantile":
                return [size, *sample, *[math.nan] * (width - len(sample))]
            if term.kind == "share":
                return [size, size and hits[hit]]
            return [size, mean, variance] if term.kind == "sd" else [size, size * mean]

        return read

    def _weighed(self, measured: Measurement | None) -> list[float]:
        """Its weight and its total, as they count in the output's own result."""
        if measured is None:
            return [0.0, 0.0]
        is_weighed = self._is_steady or STATISTICS[measured.output.statistic].weighs_runs
        weight = measured.weight if is_weighed else float(measured.weight > 0)
        return [weight, measured.value * (weight or is_weighed)]

    def _is_observed(self, function: Function) -> bool:
        is_of_a_name = isinstance(function.argument, Name) and function.kind != "per_run"
        return is_of_a_name and function.argument.text not in self._single

    def _observations(self, function: Function) -> Callable[[Measured], Observed]:
        argument = function.argument
        if self._is_observed(function):
            return lambda measured: (
                getattr(measured.get(argument.text), "observed", None) or Observed()
            )
        if function.kind != "per_run":
            _check_single(argument, self._single)
        inner = RunFormula(argument, self._asked, self._single, self._is_steady)

        def one_value(measured: Measured) -> Observed:
            if math.isnan(value := inner.own(inner.row(measured))):
                return Observed()
            hits = [float(each.holds(np.array(value))) for each in self._asked.conditions]
            return Observed(1.0, value, 0.0, hits, [value])

        return one_value

    # Estimating

    def _own(self, expression: Expression, row: list[float]) -> float:
        if isinstance(expression, Operation):
            left, right = self._own(expression.left, row), self._own(expression.right, row)
            return left - right if expression.sign == "-" else left / (right or math.nan)
        size, *numbers = row[self._terms[expression].columns]
        if not size:
            return math.nan
        if isinstance(expression, Function) and expression.kind == "quantile":
            sample = np.sort([numbers])
            shares = np.cumsum(shares_of(sample)[0])
            return float(sample[0, np.searchsorted(shares, expression.probability - 1e-12)])
        return math.sqrt(numbers[1]) if kind_of(expression) == "sd" else numbers[0] / size

    def _linear(self, expression: Expression, sums: Floats, confidence: float) -> Linear:
        if isinstance(expression, Operation):
            left, right = (self._linear(side, sums, confidence) for side in expression[2:])
            return left - right if expression.sign == "-" else left / right
        numbers = sums[:, self._terms[expression].columns]
        sizes = numbers[:, 0]
        if isinstance(expression, Function) and expression.kind == "quantile" and sizes.any():
            pool = PooledDistribution.of_samples(
                numbers[:, 1:], sizes, expression.probability, confidence
            )
            self._pools[expression] = pool
            return Linear(pool.estimate, pool.pulls() if len(sizes) > 1 else np.zeros(1))
        if kind_of(expression) == "sd":
            return Linear.deviation(numbers[:, 1], numbers[:, 2], sizes)
        return Linear.mean(numbers[:, 1], sizes)


def _sums(runs: Runs) -> Floats:
    assert runs.sums is not None
    return runs.sums


def _check_single(expression: Expression, single: Collection[str]) -> None:
    """Observations of two outputs come at their own times, and cannot be paired."""
    for side in expression[2:] if isinstance(expression, Operation) else ():
        _check_single(side, single)
        if isinstance(side, Name) and side.text not in single:
            raise UnreadableError(
                f"{expression.text} cannot be taken one by one, as the observations of "
                f"{' and '.join(names_in(expression))} are not in pairs: keep a list of it in the "
                "model, "
                f"or for one value in each run write per_run({expression.text})"
            )
