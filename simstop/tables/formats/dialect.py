"""Telling what separates the columns of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from simstop.support.errors import InputError
from simstop.tables.formats.layout import Row
from simstop.tables.formats.numbers import is_missing, is_number, is_quantity, split_unit
from simstop.tables.formats.table import check_column_count

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""
SINGLE = "\x1f"
"""A separator that no file has, for one value on each line."""
COMMENT = r"^\s*(?:#(?:[^A-Z]|[A-Z][^/!?]{7}|[A-Z][^/!?]*$|$)|%|//|```)"
"""The start of a comment line. A spreadsheet's #N/A or #DIV/0! is a gap in the data, not one."""

_FEWEST_LINES = 10  # from the top, where all columns are still filled
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "whitespace": SPACES, "none": SINGLE}
_NAMED |= {"comma": ",", "semicolon": ";"}


def named_delimiter(given: str) -> str:
    delimiter = _NAMED.get(given.lower(), given)
    if len(delimiter.encode()) != 1 or delimiter in '"\n':
        raise InputError(f"--delimiter is one character, or tab, space or none, not {given!r}")
    return delimiter


def split_rows(lines: Sequence[tuple[int, str]], delimiter: str) -> list[Row]:
    """The cells of numbered lines. A quoted cell may run on over several."""
    if delimiter == SPACES:
        lines = [(number, " ".join(re.split(r"[ \t]+", line.strip()))) for number, line in lines]
    reader = csv.reader(
        (f"{line}\n" for _, line in lines), delimiter=delimiter, skipinitialspace=True
    )
    rows, start = [], 0
    try:
        for cells in reader:
            rows.append((lines[start][0], [cell.strip() for cell in cells] or [""]))
            start = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {lines[start][0]} cannot be split into cells: {error}") from None
    return rows


def detect_delimiter(lines: Sequence[tuple[int, str]], decimal: str | None) -> str:
    """Judge by the later lines, as the first may be titles."""
    lines = [(number, line) for number, line in lines if line.strip(" \t,;|")]
    late = lines[len(lines) // 2 :][:200]
    if not late:
        return SINGLE
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip("\n ")):  # Excel's hint
        return declared[1]
    for _, line in late[:1]:
        check_column_count(max(len(line.split()), *(line.count(mark) + 1 for mark in "\t;|,")))
    # Not one line of a quoted cell that spans several.
    late = [line for line in late if line[1].count('"') % 2 == 0] or late
    scores = {mark: _score(late, mark) for mark in ("\t", ";", "|", ",", SPACES)}
    best = max(
        scores, key=lambda mark: (scores[mark] > 0 and (mark in "\t;|", scores[mark])) or (False, 0)
    )
    if best == SPACES and all(split_unit(line.strip(' \t"'))[1] for _, line in late[:9]):
        return SINGLE
    single = sum(is_quantity(line.strip(' \t"')) for _, line in late) >= 0.9 * len(late)
    if not scores[best]:
        # All columns but the first may have ended early.
        early = lines[:_FEWEST_LINES]
        fitting = (mark for mark in "\t;|," if all(mark in line for _, line in early))
        return next((mark for mark in fitting if _score(early[1:] or early, mark) > 0.9), SINGLE)
    if best == "," and scores[SPACES] and decimal != "." and _commas_are_inside_numbers(late):
        return SPACES
    if not single or best in "\t;|":
        return best
    return _one_column_or_several(lines, late, best, decimal)


def _score(lines: Sequence[tuple[int, str]], delimiter: str) -> float:
    """The share of cells that are numbers, if nearly all lines split alike into several."""
    rows = [cells for _, cells in split_rows(lines, delimiter)]
    width, count = Counter(map(len, rows)).most_common(1)[0]
    if width == 1 or count < 0.6 * len(rows):
        return 0.0
    cells = [cell for row in rows for cell in row[:50]]
    return sum(map(is_quantity, cells)) / len(cells)


def _commas_are_inside_numbers(lines: Sequence[tuple[int, str]]) -> bool:
    """Whether "1,5 2,25" is two numbers with a space between, and not three with commas."""
    cells = [cell for _, line in lines for cell in line.split()]
    return all(is_number(cell) and not cell.endswith(",") for cell in cells if "," in cell)


def _one_column_or_several(
    lines: Sequence[tuple[int, str]],
    late: Sequence[tuple[int, str]],
    delimiter: str,
    decimal: str | None,
) -> str:
    """Choose the delimiter where each line reads both as one number and as several.

    Examples are "3,25", "1,234.5" and "1 234".
    """
    first = next(at for at, (_, line) in enumerate([*lines, (0, "0")]) if is_quantity(line.strip()))
    header = lines[first - 1][1].strip() if first else ""
    rows = [cells for _, cells in split_rows(late, delimiter)]
    if header and not is_missing(header) and delimiter == ",":
        width = len(split_rows([(0, header)], ",")[0][1])
        return "," if width == len(rows[-1]) > 1 else SINGLE
    if decimal == "," and delimiter == ",":
        return SINGLE
    # No program pads a number with zeros, or leaves out a column now and then.
    if any(len(cells) == 1 or re.match(r"0\d", cells[1]) for cells in rows):
        return SINGLE
    counter = [cells[0] for cells in rows]
    counts_up = all(cell.isdigit() for cell in counter) and len(rows) > 2
    counts_up = counts_up and [int(cell) - int(counter[0]) for cell in counter] == list(
        range(len(rows))
    )
    if counts_up or delimiter == SPACES or decimal == ".":
        return delimiter
    number, line = late[0]
    raise InputError(
        f"line {number}: {line.strip()!r} may be one number or two columns: "
        "use --decimal , for a decimal comma, or --delimiter , for columns"
    )
