"""Working out, from its first rows, where a table starts and what its columns are."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from simstop.support.errors import InputError
from simstop.support.words import count_of
from simstop.tables.formats.numbers import UNIT, is_missing, is_number, unit_of, unit_pattern
from simstop.tables.formats.table import check_column_count, column_names

SUMMARY_NOTE = "a row of totals or averages was left out"

EMPTY_NOTE = "empty rows among the numbers were passed over, the first at"

Row = tuple[int, list[str]]
"""A line number, and that line's cells without the space around them."""

_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "avg")
_UNIT = re.compile(rf"|[(\[].*[)\]]|[-–—]+|n/?a|{UNIT}")
_DATE = re.compile(r"\d[-:/.]\d")
_DECIMAL = re.compile(r"^\D{0,8}\d+[.,]\d+\D{0,4}$")
_RULE = re.compile(r"[-=_+:| ]*")
# That are looked at, to stay quick; and the fewest that show a column to hold numbers.
_MOST_CELLS, _FEWEST_CELLS = 20_000, 10
_LONGEST_PREAMBLE = 30  # rows above the header: titles and notes are shorter than a screen
# Columns that are searched for units; and the letters of a word that may be one.
_MOST_WITH_UNITS, _LONGEST_UNIT = 200, 10


@dataclass(frozen=True)
class Layout:
    """Where a table starts, and the names, types and units of its columns."""

    numeric: dict[str, bool]
    first_line: int
    rows: list[Row]
    """The sample's rows of data."""
    header: list[str] | None
    notes: list[str]
    units: dict[str, str]

    def head(self, name: str) -> pl.Series:
        at = list(self.numeric).index(name)
        return pl.Series([row[at] for _, row in self.rows if at < len(row)], dtype=pl.String)

    @functools.cached_property
    def summary_pattern(self) -> str:
        """Matches the first cell of a row of totals, unless the data itself has such labels."""
        used = {cells[0].lower() for _, cells in self.rows[: len(self.rows) // 2]}
        words = "|".join(word for word in _SUMMARIES if word not in used) or "$^"
        return rf'(?i)^[ "]*(?:{words}):?[ "]*'

    def number_cells(self) -> list[tuple[int, str]]:
        """Cells of the numeric columns, each with its line."""
        cells = (
            (line, cell)
            for line, row in self.rows
            for cell, numeric in zip(row, self.numeric.values(), strict=False)
            if numeric
        )
        return list(itertools.islice(cells, _MOST_CELLS))


def find_layout(
    rows: Sequence[Row], comments: Sequence[Row] = (), word: str = "line", given: Sequence[str] = ()
) -> Layout:
    """Work out the layout from the first rows. The last of the `comments` lines may be the header.

    Names that are `given` take its place.
    """
    empty = {line for line, cells in rows if not any(cells)}
    rows, units = _without_units([row for row in rows if any(row[1])])
    body = [cells for _, cells in rows[len(rows) // 2 :] if any(map(is_number, cells))]
    body = body or [cells for _, cells in rows if any(map(is_number, cells))]
    if not body:
        raise InputError("no numbers were found in it")
    width = Counter(map(len, body)).most_common(1)[0][0]
    check_column_count(width)
    numeric = [_holds_numbers([row[at] for row in body if at < len(row)]) for at in range(width)]

    def is_data(cells: list[str]) -> bool:
        """Also a row whose numbers are faulty: taking it for the header would hide the fault."""
        values = list(itertools.compress(cells, numeric))
        if any(map(is_number, values)):
            return True
        if len(cells) != width:
            return False
        stamps = (
            _shape(cell) == _shape(other)
            for cell, other in zip(cells, body[0], strict=False)
            if _DATE.search(cell)
        )
        faulty = all(is_missing(value) or _DECIMAL.search(value) for value in values) and any(
            values
        )
        return any(stamps) or (faulty and not _are_units(cells))

    def is_clean(cells: list[str]) -> bool:
        values = itertools.compress(cells, numeric)
        full = len(cells) >= width and not any(cells[width:])
        return (
            full
            and is_data(cells)
            and all(is_number(value) or is_missing(value) for value in values)
        )

    # Rows of numbers above the first clean one are kept, so that their faults get reported.
    clean = (at for at in range(_preamble(rows, width), len(rows)) if is_clean(rows[at][1]))
    first = next(clean, len(rows))
    above = [at for at in range(first) if not is_data(rows[at][1]) and not _is_rule(rows[at][1])]
    start = above[-1] + 1 if above else 0
    while start < first and _is_rule(rows[start][1]):
        start += 1
    if above and start < first and len(rows[above[-1]][1]) < width - 1:
        start = first  # no header, and what lies between is of a piece with the title
    heading = [rows[at] for at in above[-2:]]
    if len(heading) == 2 and _are_units(heading[1][1], heading[0][1]):
        heading.pop()
    if start + 1 < len(rows) and _numbers_the_columns(rows[start][1], rows[start + 1][1]):
        heading, start = [rows[start]], start + 1
    if start >= len(rows):
        raise InputError("no numbers were found in it")
    first_line = rows[start][0]
    earlier = [row for row in comments if row[0] < first_line and not _is_rule(row[1])]
    found = _header(heading[-1:], width) or _header(earlier[-1:], width, comment=True)

    while width == 1 and found and first_line - 1 in empty:
        first_line -= 1  # it may be a missing value, which the reader must get to see
    header = None if found is None else found[1]
    if given:
        header, names = None, column_names([*given, *[""] * width][:width])
    elif header is None:
        names = ["output"] if width == 1 else column_names([""] * width)
    else:
        names = column_names(header)
    numeric += [False] * (len(names) - width)
    for at in (at for at, has in enumerate(numeric) if not has):  # it may have ended early
        early = [row[at] for _, row in rows[start:] if at < len(row) and row[at]]
        numeric[at] = len(early) >= _FEWEST_CELLS and _holds_numbers(early)
    titles = sum(row[0] < (found[0] if found else first_line) for row in rows)
    notes = [f"{count_of(titles, word)} above the table taken as a title"] if titles else []
    columns = dict(zip(names, numeric, strict=True))
    named = {names[at]: unit for at, unit in units.items() if at < len(names)}
    return Layout(columns, first_line, rows[start:], header, notes, named)


def _preamble(rows: Sequence[Row], width: int) -> int:
    """How many rows lie above a later header, if a small table of settings has one of its own."""
    top = [cells for _, cells in rows[: min(_LONGEST_PREAMBLE, len(rows) // 2)]]
    headers = [
        at
        for at, cells in enumerate(top)
        if len(set(cells)) == len(cells) == width > 1
        and not any(is_number(cell) or is_missing(cell) or _DATE.search(cell) for cell in cells)
    ]
    if len(headers) < 2 or top[headers[-1]] in (top[at] for at in headers[:-1]):
        return 0
    # One row of values, or the text would more likely be a fault among the first rows.
    return headers[-1] if headers[-1] - headers[-2] == 2 else 0


def _without_units(rows: list[Row]) -> tuple[list[Row], dict[int, str]]:
    """The rows with any units taken off their numbers, and the unit of each column that has one."""
    late = [cells for _, cells in rows[len(rows) // 4 :]]
    width = min(max(map(len, late), default=0), _MOST_WITH_UNITS)
    found = ((at, unit_of([row[at] for row in late if at < len(row)])) for at in range(width))
    units = {at: unit for at, unit in found if unit}

    def bare(at: int, cell: str) -> str:
        number = re.sub(unit_pattern(units[at]), "", cell, count=1) if at in units else cell
        return number if is_number(number) else cell

    if units:
        rows = [(line, list(itertools.starmap(bare, enumerate(cells)))) for line, cells in rows]
    return rows, units


def _are_units(cells: list[str], above: Sequence[str] = ()) -> bool:
    """Whether a row holds units.

    Under a full row of names, a dash or a known unit vouches for other short words.
    """
    known = [_UNIT.fullmatch(cell) is not None for cell in cells]
    vouched = any(itertools.compress(cells, known)) and 2 * sum(known) >= len(cells)
    named = len(above) == len(cells) and all(above[1:])
    return all(known) or (named and vouched and max(map(len, cells)) <= _LONGEST_UNIT)


def _holds_numbers(cells: list[str]) -> bool:
    present = [cell for cell in cells[:: len(cells) // 200 + 1] if not is_missing(cell)]
    return bool(present) and 2 * sum(map(is_number, present)) >= len(present)


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)


def _is_rule(cells: list[str]) -> bool:
    text = "".join(cells)
    return len(text) > 1 and _RULE.fullmatch(text) is not None


def _numbers_the_columns(cells: list[str], below: list[str]) -> bool:
    """Whether this is the header that pandas gives unnamed columns: ",0" or "0,1,2"."""
    labels = cells[1:] if cells[0] == "" else cells
    if len(cells) < 2 or labels != [str(at) for at in range(len(labels))]:
        return False
    return cells[0] == "" or not any(cell.lstrip("-").isdigit() for cell in below)


def _header(candidates: Sequence[Row], width: int, comment: bool = False) -> Row | None:
    for line, cells in candidates:
        if len(cells) == width - 1 and width > 1 and not comment:
            return line, ["", *cells]  # R gives its row names no heading
        if comment and (len(cells) != width or (width == 1 and " " in cells[0])):
            return None
        if len(cells) >= width:
            return line, cells
    return None
