"""From a data frame, or a dict of series, to a report."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simstop.data.observations import is_usable
from simstop.result import Report, Result
from simstop.result.figures import described
from simstop.result.notes import detail
from simstop.stats import Floats, Ints
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError
from simstop.tables.options.commands import Command
from simstop.tables.options.selection import Selection
from simstop.tables.reading.rows import Labels, label_text
from simstop.tables.reporting import qualified
from simstop.tables.tabulation import Tabulation


def analyze_frame(
    columns: dict[str, Any], goal: Goal, selection: Selection, alone: Callable[[str, Any], Result]
) -> Report:
    """Analyze a frame.

    With no columns named, each gets the result that it would `alone`, and any doubts.
    """
    shapes = {np.shape(column) if _is_column(column) else None for column in columns.values()}
    is_table = len(shapes) == 1 and None not in shapes and len(shapes.pop() or ()) == 1
    rows = FrameRows(columns) if is_table else None
    has_options = (
        bool(selection.names) or selection.versus is not None or bool(selection.statistics)
    )
    if has_options and not rows:
        raise InputError(
            "by, group, where, time and statistics are for a table: columns of one length, with "
            "rows"
        )
    if not rows or not (has_options or any(rows.numeric.values())):
        return Report({name: alone(name, values) for name, values in columns.items()})
    numeric = {name: has and not rows.is_empty(name) for name, has in rows.numeric.items()}
    work = Tabulation(numeric if has_options else rows.numeric, rows.head, Command(goal, selection))
    is_fed = has_options or work.roles.has_stays
    work.take(rows, feed=is_fed)
    doubts = work.doubts()
    if selection.versus is not None and not selection.group:
        raise InputError(doubts.refusal)
    if is_fed:
        work.check(doubts)
        return work.report(doubts)

    # An index or a clock gets a result too, but has no say. A setting or an event's time gets none.
    by_row, log = work.roles.design.one_row_to_a_run, work.roles.log
    dropped = {*work.roles.design.settings, *([log.clock] if log else [])} - set(work.columns)
    if len(columns) > 1:
        columns = {name: values for name, values in columns.items() if rows.numeric[name]}
    unordered = work.roles.left_out if by_row else {}
    results = {
        name: alone(name, _in_order(rows.numbers(name)) if name in unordered else values)
        for name, values in columns.items()
        if name not in dropped
    }
    results |= {name: qualified(results[name], name, doubts) for name in work.columns}
    if work.has_every_run:
        results |= work.report(doubts)
    notes = [
        detail(f"Left out {name}: {work.roles.left_out[name].value}.")
        for name in columns
        if name in dropped
    ]
    results |= {
        name: described(results[name], is_main=False)
        for name in results.keys() & {*columns} - {*work.columns}
    }
    converged = all(results[name].converged for name in work.columns)
    return Report(results, converged=converged, notes=[*work.notes(), *notes])


def _in_order(values: Floats) -> Floats:
    return np.sort(values[~np.isnan(values)])


def _is_column(values: object) -> bool:
    if isinstance(values, list | tuple):
        return not any(isinstance(value, list | tuple | np.ndarray) for value in values)
    return hasattr(values, "__array__") and not np.ma.is_masked(values)


_HEAD = 2000  # rows that decide each column's role, as many as for a file
_DECIMAL = re.compile(r"\s*-?\d+[.,]\d+\s*")
_MISSING = {"nan", "NaN", "NaT", "<NA>"}


class FrameRows:
    """The columns of a data frame, as `Rows`."""

    def __init__(self, columns: Mapping[str, Any], places: Ints | None = None) -> None:
        self._columns = {name: _as_array(column) for name, column in columns.items()}
        self._places = places
        self.numeric = {name: _holds_numbers(column) for name, column in self._columns.items()}

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def head(self, name: str) -> np.ndarray:
        return self.cells(name, np.arange(min(len(self), _HEAD)))

    def is_empty(self, name: str) -> bool:
        column = self._columns[name]
        return column.dtype.kind == "f" and bool(np.isnan(column).all())

    def numbers(self, name: str) -> Floats:
        return _floats(self._columns[name])

    def times(self, name: str) -> Floats:
        """Dates and durations are in seconds."""
        column = self._columns[name]
        if not self.numeric[name] and column.dtype.kind not in "mM":
            first = column[0] if len(column) else None
            if hasattr(first, "timestamp"):  # dates with a zone
                return _floats(
                    np.array([cell.timestamp() if cell == cell else None for cell in column])
                )
            return np.full(len(column), np.nan)
        if column.dtype.kind in "mM":
            seconds: Floats = (column - column[0]) / np.timedelta64(1, "s")
            return seconds
        return _floats(column)

    def labels(self, name: str) -> Labels:
        column = self._columns[name]
        if column.dtype.kind == "O":
            places: dict[Any, int] = {}
            codes = np.array(
                [places.setdefault(_text(cell), len(places)) for cell in column.tolist()]
            )
            return Labels(codes, list(places))
        kinds, codes = np.unique(column, return_inverse=True)
        return Labels(codes, [_text(kind) for kind in kinds])

    def cells(self, name: str, rows: Ints) -> np.ndarray:
        column = self._columns[name][rows]
        if column.dtype.kind in "mM":
            return np.where(np.isnat(column), np.nan, column.astype(np.int64))
        return _floats(column) if self.numeric[name] else column.astype(str)

    def cell(self, name: str, row: int) -> tuple[str, str]:
        place = row if self._places is None else int(self._places[row])
        return f"row {place + 1} (index {place})", _text(self._columns[name][row])

    def are_blank(self, name: str, start: int) -> bool:
        return False

    def only(self, rows: Ints) -> "FrameRows":
        places = rows if self._places is None else self._places[rows]
        chosen = FrameRows({name: column[rows] for name, column in self._columns.items()}, places)
        chosen.numeric = self.numeric
        return chosen


def _as_array(column: Any) -> np.ndarray:
    array = np.asarray(column)
    # NumPy makes text of every number in a list that has one text in it.
    is_mixed = array.dtype.kind in "US" and isinstance(column, list | tuple)
    return np.array(column, dtype=object) if is_mixed else array


def _holds_numbers(column: np.ndarray) -> bool:
    """Measurements that were left as text count too, so that they are refused, and not ignored."""
    if column.dtype.kind not in "OU":
        return column.dtype.kind in "fiub"
    cells = column[:_HEAD].tolist()
    counts = Counter(cells).items() if column.dtype.kind == "U" else ((cell, 1) for cell in cells)
    present = [(cell, count) for cell, count in counts if _text(cell)]
    numbers = sum(n for cell, n in present if is_usable(cell) or _DECIMAL.fullmatch(str(cell)))
    return 2 * numbers >= sum(n for _, n in present) > 0


def _floats(column: np.ndarray) -> Floats:
    if column.dtype.kind in "fiub":
        return column.astype(float, copy=False)
    return np.array([float(cell) if is_usable(cell) else np.nan for cell in column.tolist()])


def _text(value: object) -> str:
    text = label_text(value)
    return "" if text in _MISSING else text
