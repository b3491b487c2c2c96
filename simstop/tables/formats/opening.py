"""Opens a file of any supported format as a `Table`. The content says which, and not the name."""

import contextlib
import datetime
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import python_calamine

from simstop.support.errors import InputError, unknown
from simstop.tables.formats.byte_stream import (
    ByteStream,
    detect_encoding,
    open_source,
    read_ahead,
    text_blocks,
)
from simstop.tables.formats.delimited import open_delimited
from simstop.tables.formats.dialect import named_delimiter
from simstop.tables.formats.layout import EMPTY_NOTE, SUMMARY_NOTE, find_layout
from simstop.tables.formats.logs import open_behavior_space, open_log
from simstop.tables.formats.mending import mended
from simstop.tables.formats.numbers import decimal_mark, is_missing, is_number
from simstop.tables.formats.table import Batch, Table, check_column_count, column_names

_JSON_START = re.compile(rb"(?:[ \t]*(?:(?:#|//|```)[^\n]*)?\n){0,100}[ \t]*(?:\{|\[\s*[-{\[\d])")
_NO_RECORD = re.compile(rb"\s*(?:[\[\]]?\s*$|#|//|```)")
_SAMPLE_ROWS = 2000  # from which the layout is worked out: far more than any preamble
_BATCH_ROWS = 1 << 20  # at a time, which is 8 MB for each column


@dataclass(frozen=True)
class Hints:
    """The user's word on what a file leaves open."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        decimal = {"point": ".", "dot": ".", "comma": ","}.get(self.decimal or "", self.decimal)
        if decimal not in (None, ".", ","):
            raise InputError(f"--decimal is . or , and not {self.decimal!r}")
        object.__setattr__(self, "decimal", decimal)
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", named_delimiter(self.delimiter))


@contextlib.contextmanager
def open_table(path: str, hints: Hints, wanted: Sequence[str] = ()) -> Iterator[Table]:
    """Open a table.

    `wanted` are the column names that the user gave, which help to tell the encoding.
    """
    with open_source(path) as source, contextlib.ExitStack() as stack:
        try:
            if source.head.startswith(b"PAR1"):
                yield _parquet(source)
            elif source.head.startswith(b"\x93NUMPY"):
                yield _npy(source)
            elif source.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                yield _workbook(source, hints)
            else:
                yield _text(source, hints, wanted, stack)
        except (pl.exceptions.PolarsError, python_calamine.CalamineError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"it is damaged, or in no format that is read: {cause}") from None


def _text(
    source: ByteStream, hints: Hints, wanted: Sequence[str], stack: contextlib.ExitStack
) -> Table:
    encoding = hints.encoding or detect_encoding(source.head, wanted)
    repairs: list[str] = []
    blocks = read_ahead(mended(text_blocks(source, encoding), repairs))
    first = next(blocks, b"")
    blocks = itertools.chain([first], blocks)
    if _JSON_START.match(first):
        table = _json_lines(first, blocks)
    else:
        log = open_log(first, blocks, hints.sheet, stack)
        table = (
            log
            or open_behavior_space(first, blocks, hints.delimiter, hints.decimal)
            or open_delimited(blocks, hints.delimiter, hints.decimal)
        )
    table.repairs = repairs
    if not hints.encoding and not encoding.startswith("utf"):
        table.notes.append(f"read as {encoding}; if names look wrong, use --encoding")
    return table


def _parquet(source: ByteStream) -> Table:
    frame = pl.scan_parquet(source.whole(), glob=False)
    schema = frame.collect_schema()
    check_column_count(len(schema))

    def batches(numbers: list[str], others: list[str]) -> Iterator[Batch]:
        columns = frame.select(pl.nth(schema.names().index(name)) for name in numbers + others)
        start = 1
        for part in columns.collect().iter_slices(_BATCH_ROWS):
            yield Batch(part.to_dict(), range(start, start + len(part)))
            start += len(part)

    numeric = {name: kind.is_numeric() or kind == pl.Boolean for name, kind in schema.items()}

    def head(name: str) -> pl.Series:
        return (
            frame.select(pl.nth(schema.names().index(name)))
            .head(_SAMPLE_ROWS)
            .collect()
            .to_series()
        )

    return Table(numeric, batches, head, row_word="row")


def _npy(source: ByteStream) -> Table:
    try:
        array = np.load(source.whole(), mmap_mode="r" if source.path else None, allow_pickle=False)
    except (ValueError, EOFError, SyntaxError) as error:
        raise InputError(f"it is damaged, or holds Python objects: {error}") from None
    if array.dtype.names and array.ndim == 1:
        columns = {name: array[name] for name in array.dtype.names if array[name].ndim == 1}
    elif array.ndim == 1 or (array.ndim == 2 and 1 in array.shape):
        columns = {"output": array.reshape(-1)}
    elif array.ndim == 2:
        check_column_count(array.shape[1])
        columns = dict(zip(column_names([""] * array.shape[1]), array.T, strict=True))
    else:
        raise InputError(f"an array of shape {array.shape} is not a series or a table")

    def piece(name: str, start: int, count: int = _BATCH_ROWS) -> pl.Series:
        values = columns[name][start : start + count]
        return pl.Series(values.astype(float, copy=False) if numeric[name] else values)

    def batches(numbers: list[str], others: list[str]) -> Iterator[Batch]:
        for start in range(0, len(columns[(numbers + others)[0]]), _BATCH_ROWS):
            pieces = {name: piece(name, start) for name in numbers + others}
            yield Batch(pieces, range(start + 1, start + 1 + _BATCH_ROWS))

    numeric = {name: values.dtype.kind in "fiub" for name, values in columns.items()}
    return Table(numeric, batches, lambda name: piece(name, 0, _SAMPLE_ROWS), row_word="row")


def _workbook(source: ByteStream, hints: Hints) -> Table:
    with contextlib.ExitStack() as stack:
        whole = source.whole()
        file = stack.enter_context(open(whole, "rb")) if isinstance(whole, str) else whole
        book = python_calamine.CalamineWorkbook.from_filelike(file)
    names = book.sheet_names
    if hints.sheet is not None:
        names = [name for name in names if name.casefold() == hints.sheet.casefold()]
        if not names:
            raise unknown("sheet", hints.sheet, book.sheet_names)
    sheets = {name: book.get_sheet_by_name(name) for name in names}
    # Notes and cover pages are short: the output is on the sheet with the most rows.
    name = max(sheets, key=lambda sheet_name: sheets[sheet_name].height)
    check_column_count(sheets[name].width)
    grid: list[list[Any]] = sheets[name].to_python(skip_empty_area=False)
    rows = [(at, row) for at, row in enumerate(grid, 1) if any(_cell_text(cell) for cell in row)]

    sample = [(at, [_cell_text(cell) for cell in row]) for at, row in rows[:_SAMPLE_ROWS]]
    layout = find_layout(sample, word="row")
    rows = [(at, row) for at, row in rows if at >= layout.first_line]
    holes = (at + 1 for (at, _), (after, _) in itertools.pairwise(rows) if after > at + 1)
    if len(layout.numeric) == 1 and (hole := next(holes, None)):
        layout.notes.append(f"{EMPTY_NOTE} row {hole}")
    summary = re.compile(layout.summary_pattern)
    data = [(at, row) for at, row in rows if not summary.fullmatch(str(row[0]))]
    if len(data) < len(rows):
        rows = data
        layout.notes.append(SUMMARY_NOTE)
    typed = (
        (at, cell.strip())
        for at, row in rows[:_SAMPLE_ROWS]
        for cell in itertools.compress(row, layout.numeric.values())
        if isinstance(cell, str)
    )
    decimal = hints.decimal or decimal_mark(typed, point_unless_shown=True)

    def batches(numbers: list[str], others: list[str]) -> Iterator[Batch]:
        positions = {name: list(layout.numeric).index(name) for name in numbers + others}
        columns = {
            name: pl.Series([_cell_text(row[at], decimal) for _, row in rows], dtype=pl.String)
            for name, at in positions.items()
        }
        yield Batch(columns, [at for at, _ in rows])

    notes = layout.notes
    if len(sheets) > 1:
        notes.append(f"read sheet {name!r}, the longest of {len(sheets)}; --sheet picks another")
    return Table(layout.numeric, batches, layout.head, decimal, "row", notes, units=layout.units)


def _cell_text(cell: Any, decimal: str = ".") -> str:
    """Write any typed cell as the text that reads back to exactly its value."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    if isinstance(cell, datetime.timedelta):
        return _cell_text(cell.total_seconds(), decimal)
    if type(cell) is datetime.date:
        return f"{cell} 00:00:00"
    return "" if cell is None else str(cell).strip()


def _json_lines(first: bytes, blocks: Iterator[bytes]) -> Table:
    sample = first.split(b"\n", _SAMPLE_ROWS)[:-1]
    seen: dict[str, list[str]] = {}
    for _, record in _records(sample, 1):
        for key, value in record.items():
            seen.setdefault(key, []).append(_cell_text(value))
        check_column_count(len(seen))
    present = {key: [cell for cell in cells if not is_missing(cell)] for key, cells in seen.items()}
    numeric = {
        key: 2 * sum(map(is_number, cells)) >= len(cells) > 0 for key, cells in present.items()
    }

    def batches(numbers: list[str], others: list[str]) -> Iterator[Batch]:
        schema = dict.fromkeys(numbers, pl.Float64()) | dict.fromkeys(others, pl.String())
        line = 1
        for block in blocks:
            count, frame = block.count(b"\n"), None
            with contextlib.suppress(pl.exceptions.PolarsError, RuntimeError):  # polars 1
                frame = pl.read_ndjson(block, schema=schema)
            if frame is not None and len(frame) == count:
                yield Batch(frame.to_dict(), range(line, line + count))
            else:
                records = list(_records(block.split(b"\n"), line))
                columns = {
                    key: pl.Series(
                        [_cell_text(record.get(key)) for _, record in records], dtype=pl.String
                    )
                    for key in schema
                }
                yield Batch(columns, [at for at, _ in records])
            line += count

    return Table(numeric, batches, lambda name: pl.Series(seen[name], dtype=pl.String))


def _records(lines: Sequence[bytes], first: int) -> Iterator[tuple[int, dict[str, Any]]]:
    for at, line in enumerate(lines, first):
        if _NO_RECORD.match(line):
            continue
        try:
            record = json.loads(line.decode(errors="replace").rstrip(", \t"))
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise InputError(f"line {at} is not a JSON object: JSON Lines has one on each line")
        yield at, record
