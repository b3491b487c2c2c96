"""What every file format is read into."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl

from simstop.support.errors import InputError

MAX_COLUMNS = 10_000  # each takes a series in memory, and a wider table surely lies on its side


@dataclass(frozen=True)
class Batch:
    """A part of a table: some rows of some columns.

    A column of numbers is of a numeric type, or text to convert.
    """

    columns: dict[str, pl.Series]
    lines: Sequence[int] | pl.Series
    """The line of the file that each row is on."""


@dataclass
class Table:
    """A file's columns, and a way to read some of them once, in batches."""

    numeric: dict[str, bool]
    """The columns in order, and whether each holds numbers."""
    batches: Callable[[list[str], list[str]], Iterator[Batch]]
    """Takes the columns wanted as numbers, and those wanted as they are."""
    head: Callable[[str], pl.Series]
    """A function that gives the first cells of a column."""
    decimal: str = "."
    row_word: str = "line"
    notes: list[str] = field(default_factory=list)
    """What was assumed or passed over in reading the file."""
    repairs: list[str] = field(default_factory=list)
    """What was mended in its text. It is complete once the batches have been read."""
    units: dict[str, str] = field(default_factory=dict)
    """What stands beside the number in each cell of a column."""
    long_form: tuple[str, str] | None = None
    """The column that names each row's series, and that of its value, if the format has them."""


def check_column_count(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"it has {count:,} columns, and the limit is {MAX_COLUMNS:,}: "
            "each observation belongs on a row of its own"
        )


def column_names(header: Sequence[str]) -> list[str]:
    """The header's cells, made distinct, with a name for each that is empty."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = " ".join(cell.split()) or f"column {position}"
        while name in names:
            name = f"{name} ({position})"
        names[name] = None
    return list(names)
