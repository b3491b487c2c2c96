"""Intervals for output that is already complete."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, overload

import numpy as np

from simstop.data.observations import chunks
from simstop.data.periods import Periods
from simstop.outputs.expressions import texts_of
from simstop.procedures import DEFAULT_METHOD
from simstop.procedures.precision import Precision
from simstop.result import Report, Result
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError
from simstop.tables.options.selection import Selection
from simstop.tables.reading.rows import label_text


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
    period: float | None = ...,
    by: str | None = ...,
    group: str | Sequence[str] = ...,
    where: Mapping[str, object] | None = ...,
    time: str | None = ...,
    delta: float | None = ...,
    one_run: bool = ...,
    versus: object = ...,
    skip_repeats: str | None = ...,
    statistics: str | Sequence[str] | None = ...,
    over: str | None = ...,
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
    period: float | None = ...,
    by: str | None = ...,
    group: str | Sequence[str] = ...,
    where: Mapping[str, object] | None = ...,
    time: str | None = ...,
    delta: float | None = ...,
    one_run: bool = ...,
    versus: object = ...,
    skip_repeats: str | None = ...,
    statistics: str | Sequence[str] | None = ...,
    over: str | None = ...,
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
    period: float | None = None,
    by: str | None = None,
    group: str | Sequence[str] = (),
    where: Mapping[str, object] | None = None,
    time: str | None = None,
    delta: float | None = None,
    one_run: bool = False,
    versus: object = None,
    skip_repeats: str | None = None,
    statistics: str | Sequence[str] | None = None,
    over: str | None = None,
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
        The output repeats after so many observations, or so much `time`: keep to whole periods.
    by, group, time : str, optional
        For a data frame: the column that names each row's replication; one or several that give
        a result for each of their values; and the clock, if each value holds until the next row.
    where : dict, optional
        Keep only the rows that have this value, or one of this list, in each of these columns.
    delta : float, optional
        With `time`, the time that one observation covers.
    one_run : bool
        The frame is one series. Without it, one that seems to hold several runs or scenarios does
        not converge, and the message says why.
    versus : optional
        With `group`, add each other group's difference from this one, as ``wait[B - A]``; or with
        ``"lowest"`` or ``"highest"``, from the best of the others. They hold all together.
    skip_repeats : str, optional
        A clock: drop the rows in which it has stepped back, as it does after a restart.
    statistics : str or list of str, optional
        More results, such as ``p95(end - start)``, ``share(wait <= 4)`` or ``cost / parts``. With
        these, one series gives a `Report` too.
    over : str, optional
        With `by`, the column of steps or times against which ``report.curves`` are made.

    Examples
    --------
    >>> import numpy as np, simstop
    >>> data = np.random.default_rng(1).exponential(2.0, 100_000)
    >>> simstop.analyze(data, relative=0.05).status
    'converged'
    >>> simstop.analyze(data, relative=0.001).status
    'exhausted'
    >>> runs = {"run": [*range(40)] * 2, "desks": [2] * 40 + [3] * 40, "wait": data[:80] + 9}
    >>> list(simstop.analyze(runs, group="desks", versus=2))
    ['wait[2]', 'wait[3]', 'wait[3 - 2]']
    """
    goal = Goal(method, confidence, Precision(relative, absolute), quantile, min_observations)
    groups = [group] if isinstance(group, str) else [*map(str, group or ())]
    selection = Selection(
        time=None if time is None else str(time),
        delta=delta,
        by=None if by is None else str(by),
        one_run=one_run,
        period=period,
        group=groups,
        where=[pair for column, values in (where or {}).items() for pair in _pairs(column, values)],
        as_flags=False,
        versus=None if versus is None else _group_text(versus),
        skip_repeats=None if skip_repeats is None else str(skip_repeats),
        statistics=texts_of(statistics),
        over=None if over is None else str(over),
    )
    if period is not None:
        goal.check_period()
    columns, name = _columns(data), getattr(data, "name", None)
    name = name if name and isinstance(name, str) else "output"
    if columns is None and selection.statistics and not selection.names:
        columns = {name: np.concatenate([np.zeros(0), *chunks(data, name, 0)])}
    if columns is not None:
        from simstop.tables.frame_analysis import analyze_frame  # slow to import

        return analyze_frame(
            columns, goal, selection, lambda name, values: _analyze(name, values, goal, period)
        )
    if selection.names or versus is not None:
        raise InputError(
            "by, group, where and time name columns: give a data frame, or a dict of them"
        )
    return _analyze(name, data, goal, period)


def _group_text(group: object) -> str:
    return ", ".join(map(label_text, group if isinstance(group, list | tuple) else [group]))


def _pairs(column: object, values: object) -> list[tuple[str, str]]:
    several = values if isinstance(values, list | tuple | set) else [values]
    return [(str(column), label_text(value)) for value in several]


def _analyze(name: str, data: Iterable[Any], goal: Goal, period: float | None) -> Result:
    driver = Driver(goal, name, passive=True)
    driver.extend(data)
    if period is not None:
        driver.use_periods(Periods.of_observations(int(period), driver.count))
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
