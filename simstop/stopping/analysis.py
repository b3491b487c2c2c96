"""Intervals for output that is already complete."""

from collections.abc import Iterable, Mapping
from typing import Any, overload

import numpy as np

from simstop.data.periods import Periods
from simstop.procedures import DEFAULT_METHOD
from simstop.procedures.precision import Precision
from simstop.result import Report, Result
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, whole


@overload
def analyze(
    data: Mapping[str, Iterable[Any]],
    method: str = ...,
    confidence: float = ...,
    relative: float | None = ...,
    absolute: float | None = ...,
    *,
    quantile: float | None = ...,
    min_observations: int | None = ...,
    period: int | None = ...,
) -> Report: ...
@overload
def analyze(
    data: Iterable[Any],
    method: str = ...,
    confidence: float = ...,
    relative: float | None = ...,
    absolute: float | None = ...,
    *,
    quantile: float | None = ...,
    min_observations: int | None = ...,
    period: int | None = ...,
) -> Result: ...
def analyze(
    data: Any,
    method: str = DEFAULT_METHOD,
    confidence: float = 0.95,
    relative: float | None = None,
    absolute: float | None = None,
    *,
    quantile: float | None = None,
    min_observations: int | None = None,
    period: int | None = None,
) -> Result | Report:
    """Find the warm-up and a confidence interval for a finished series.

    Parameters
    ----------
    data
        Observations in time order: a list, an array, a pandas or polars series, or a generator,
        which is read once, in bounded memory. Several series (a dict, a data frame, or the
        columns of a two-dimensional array) give a `Report`.
    method, confidence, relative, absolute, quantile, min_observations
        As for `StoppingRule`. With too little data the status is ``exhausted``, and the message
        says about how much is needed.
    period : int, optional
        The output repeats after so many observations: cut and keep whole periods.

    Examples
    --------
    >>> import numpy as np, simstop
    >>> data = np.random.default_rng(1).exponential(2.0, 100_000)
    >>> simstop.analyze(data, relative=0.05).status
    'converged'
    >>> simstop.analyze(data, relative=0.001).status
    'exhausted'
    """
    goal = Goal(method, confidence, Precision(relative, absolute), quantile, min_observations)
    if period is not None:
        period = whole("period", period)
        goal.check_period()
    columns = _columns(data)
    if columns is not None:
        return Report(
            {name: _analyze(name, values, goal, period) for name, values in columns.items()}
        )
    name = getattr(data, "name", None)
    return _analyze(name if name and isinstance(name, str) else "output", data, goal, period)


def _analyze(name: str, data: Iterable[Any], goal: Goal, period: int | None) -> Result:
    driver = Driver(goal, name, passive=True)
    driver.extend(data)
    if period is not None:
        driver.use_periods(Periods.of_observations(period, driver.count))
    return driver.analyze()


def _columns(data: Any) -> dict[str, Any] | None:
    """The series in `data` by name, if it holds several."""
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        keys = list(data if isinstance(data, Mapping) else data.columns)
        return {str(key): data[key] for key in keys}
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.shape[1] > 1:
        if data.shape[1] > data.shape[0]:
            raise InputError(
                f"an array of shape {data.shape} has more series than observations: "
                "each column is a series, so pass its transpose"
            )
        return {str(index): column for index, column in enumerate(data.T)}
    return None
