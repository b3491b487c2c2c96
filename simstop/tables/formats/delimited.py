"""CSV, TSV, columns between spaces, and one number per line, read by polars a block at a time."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from simstop.support.errors import InputError
from simstop.tables.formats.byte_stream import MAX_LINE
from simstop.tables.formats.dialect import COMMENT, SINGLE, SPACES, detect_delimiter, split_rows
from simstop.tables.formats.footer import without_footer
from simstop.tables.formats.layout import EMPTY_NOTE, SUMMARY_NOTE, Layout, find_layout
from simstop.tables.formats.numbers import decimal_mark, is_missing, is_quantity
from simstop.tables.formats.table import Batch, Table

_SAMPLE_LINES = 2000  # from which the layout is worked out: far more than any preamble
_SAMPLE_BYTES = 1 << 21  # of the same sample, for a table with very long lines
_PIECE = 1 << 18  # bytes at a time, which fit the processor's cache
_NEWLINE, _SPACE = b"\n "


def open_delimited(
    blocks: Iterator[bytes],
    delimiter: str | None,
    decimal: str | None,
    names: Sequence[str] = (),
    start: int = 1,
) -> Table:
    """A format with a header of its own kind gives the `names`, and the line to `start` at."""
    first = next(blocks, b"")
    *sample, _ = first[:_SAMPLE_BYTES].split(b"\n", _SAMPLE_LINES)
    numbered = list(enumerate((line.decode(errors="replace") for line in sample), start))
    lines = [(number, line) for number, line in numbered if not re.match(COMMENT, line)]
    remarks = [
        (number, line.replace("\u00a0", " ").lstrip("#%/ \t"))
        for number, line in numbered
        if re.match(COMMENT, line)
    ]

    delimiter = delimiter or detect_delimiter(lines, decimal)
    if delimiter in (SPACES, SINGLE):
        lines = [(number, re.sub(r"\s#.*", "", line)) for number, line in lines]
    comments = [row for remark in remarks for row in split_rows([remark], delimiter)]
    layout = find_layout(split_rows(lines, delimiter), comments, given=names)
    decimal = decimal or decimal_mark(layout.number_cells(), point_unless_shown=delimiter != ";")
    skipped = sum(len(line) + 1 for line in sample[: layout.first_line - start])
    reader = _Reader(itertools.chain([first[skipped:]], blocks), layout, delimiter, decimal)
    return Table(
        layout.numeric, reader.batches, layout.head, decimal, notes=layout.notes, units=layout.units
    )


class _Reader:
    """Turns blocks of text into batches of columns, by a layout that is already known."""

    def __init__(self, blocks: Iterator[bytes], layout: Layout, delimiter: str, decimal: str):
        self._blocks, self._layout = blocks, layout
        self._names, self._delimiter, self._decimal = list(layout.numeric), delimiter, decimal
        self._has_empty_lines = False

    def batches(self, numbers: list[str], others: list[str]) -> Iterator[Batch]:
        line, open_quote = self._layout.first_line, b""
        for block in without_footer(self._blocks, self._is_row, self._layout.notes):
            block = open_quote + block
            quoted = b'"' in block and self._has_quoted_cells(block)
            if quoted and block.count(b'"') % 2:
                block, open_quote = _cut_before_open_quote(block, line)
            else:
                open_quote = b""
            if not block:
                continue
            if self._delimiter in (SPACES, SINGLE) and b"#" in block:
                block = re.sub(rb"[ \t]#.*", b"", block)
            if self._delimiter == SPACES:
                block = _single_spaced(block)
            count = _count(block, "\n")
            frame = self._read_regular(block, count, numbers, others, quoted)
            if frame is None:
                yield self._read_irregular(block, line, numbers + others, quoted)
            else:
                yield Batch(frame.to_dict(), range(line, line + count))
            line += count
        if open_quote:
            raise InputError(f"line {line} opens a quote that is never closed")

    def _is_row(self, line: str) -> bool:
        """Whether a line is a row, even a faulty or cut one, and not text below the table."""
        if line.count('"') % 2 or re.match(self._layout.summary_pattern + r"(\W|$)", line):
            return True
        cells = split_rows([(0, line)], self._delimiter)[0][1]
        values = list(itertools.compress(cells, self._layout.numeric.values()))
        fitting = sum(is_quantity(cell) or is_missing(cell) for cell in values)
        if len(cells) == len(self._names):
            return 2 * fitting >= len(values) or (len(values) < len(cells) and " " not in line)
        return fitting == len(values) > 0

    def _has_quoted_cells(self, block: bytes) -> bool:
        """A quote anywhere else, as in 12" pipe, is just a character."""
        starts = (b'\n"', f'{self._delimiter}"'.encode(), b' "')
        return block.startswith(b'"') or any(start in block for start in starts)

    def _read_regular(
        self, block: bytes, count: int, numbers: list[str], others: list[str], quoted: bool
    ) -> pl.DataFrame | None:
        """The fast way, for a block in which every line is a full row of plain numbers."""
        if not numbers or _count(block, self._delimiter) != count * (len(self._names) - 1):
            return None
        # With decimal_comma, polars would read 1.500 as one and a half.
        if b"#" in block or (self._decimal == "," and (b"." in block or self._delimiter == ",")):
            return None
        ending = block[-4096:].decode(errors="replace").splitlines()[-10:]
        if any(re.match(self._layout.summary_pattern, row) for row in ending):
            return None
        wanted = set(numbers)
        try:
            frame = pl.read_csv(
                block,
                has_header=False,
                schema={name: pl.Float64 if name in wanted else pl.String for name in self._names},
                columns=self._positions(numbers + others),
                separator=self._delimiter,
                quote_char='"' if quoted else None,
                decimal_comma=self._decimal == ",",
                encoding="utf8-lossy" if not block.isascii() else "utf8",
            )
        except pl.exceptions.PolarsError:
            return None
        gaps = any(frame[name].has_nulls() for name in numbers)
        return None if gaps or len(frame) != count else frame

    def _read_irregular(self, block: bytes, line: int, names: list[str], quoted: bool) -> Batch:
        """Set aside empty rows, comments and repeats of the header, and read the rest as text."""
        delimiter, text = self._delimiter, pl.col("text")
        separator = f"\\x{ord(delimiter):02x}"
        lines = pl.Series("text", [block[:-1].decode(errors="replace")]).str.split("\n")[0]
        rows = lines.rename("text").to_frame().with_row_index("line", line)
        if quoted:
            quotes = text.str.count_matches('"', literal=True) * ~text.str.contains(COMMENT)
            inside = (quotes.cum_sum() - quotes) % 2 == 1
            if rows.select(inside.any()).item():
                rows = rows.group_by((~inside).cum_sum().alias("row"), maintain_order=True).agg(
                    pl.col("line").first(), text.str.join(" ")
                )
            rows = rows.with_columns(text.str.replace_all(rf'(^|{separator}) +"', '${1}"'))
            rows = rows.with_columns(text.str.replace_all(rf'" +({separator}|$)', '"${1}'))
        # Alone on its line, "" is how pandas writes a missing value.
        empty = rf'^[\s{separator}]*$|^\s*""(?:\s*{separator}\s*"")+\s*$'
        keep = ~text.str.contains(f"{empty}|{COMMENT}")
        if self._layout.header is not None:
            cells = (f'\\s*"?{pl.escape_regex(cell)}"?\\s*' for cell in self._layout.header[:50])
            keep &= ~text.str.contains(f"^\ufeff?{separator.join(cells)}({separator}|$)")
        if len(self._names) == 1:
            self._note_empty_lines(rows)
        summary = text.str.contains(f"{self._layout.summary_pattern}({separator}|$)")
        if rows.select(summary.any()).item() and SUMMARY_NOTE not in self._layout.notes:
            self._layout.notes.append(SUMMARY_NOTE)
        rows = rows.filter(keep & ~summary)

        bare = text.str.replace_all('"[^"]*"', "x") if quoted else text
        widths = rows.select(
            used=bare.str.strip_chars_end(f"{delimiter} ").str.count_matches(separator) + 1,
            all=bare.str.count_matches(separator) + 1,
        )
        self._check_widths(rows["line"], widths["used"])
        width = max(len(self._names), widths.select(pl.col("all").max()).item() or 0)
        header = delimiter.join(f"c{position}" for position in range(width))
        try:
            frame = pl.read_csv(
                f"{header}\n{rows['text'].str.join(chr(10)).item()}".encode(),
                infer_schema=False,
                columns=self._positions(names),
                separator=delimiter,
                quote_char='"' if quoted else None,
            )
        except pl.exceptions.PolarsError as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"the quotes from line {line} on are out of place: {cause}") from None
        columns = {self._names[int(column.name[1:])]: column for column in frame}
        return Batch(columns, rows["line"])

    def _note_empty_lines(self, rows: pl.DataFrame) -> None:
        """Tell the user of the first empty line.

        With one column, that and a missing value look the same.
        """
        empty = rows["text"].str.strip_chars() == ""
        among = rows["line"].filter(empty & ((~empty).cum_sum(reverse=True) > 0))
        if len(among) and not self._has_empty_lines:
            self._has_empty_lines = True
            self._layout.notes.append(f"{EMPTY_NOTE} line {among[0]}")

    def _check_widths(self, lines: pl.Series, widths: pl.Series) -> None:
        """Refuse a row with the wrong number of cells.

        Between spaces, one that is missing would shift the rest into the wrong columns.
        """
        expected = len(self._names)
        wrong = widths != expected if self._delimiter == SPACES else widths > expected
        # A last line may have been cut short, which leaves a gap and shifts nothing.
        for at in wrong.arg_true()[:1]:
            if widths[at] > expected or at < len(widths) - 1:
                raise InputError(
                    f"line {lines[at]} has {widths[at]} cells, where the table has {expected}: "
                    "mend that line, or name the separator with --delimiter"
                )

    def _positions(self, names: list[str]) -> list[int]:
        wanted = set(names)
        return [position for position, name in enumerate(self._names) if name in wanted]


def _count(block: bytes, character: str) -> int:
    if character.encode() not in block:
        return 0
    codes = np.frombuffer(block, np.uint8)
    pieces = (codes[start : start + _PIECE] for start in range(0, len(codes), _PIECE))
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)


def _cut_before_open_quote(block: bytes, line: int) -> tuple[bytes, bytes]:
    """Split at the last line end that is outside quotes."""
    codes = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(codes == _NEWLINE)
    closed = ends[np.searchsorted(np.flatnonzero(codes == ord('"')), ends) % 2 == 0]
    cut = int(closed[-1]) + 1 if len(closed) else 0
    if len(block) - cut > MAX_LINE:
        raise InputError(
            f"line {line + _count(block[:cut], chr(10))} opens a quote that never closes"
        )
    return block[:cut], block[cut:]


def _single_spaced(block: bytes) -> bytes:
    """The text with one space between cells, and none at either end of a line."""
    codes = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    space, newline = codes == _SPACE, codes == _NEWLINE
    spare = space & np.append((space | newline)[1:], True)
    if spare.any():
        codes = codes[~spare]
        space, newline = codes == _SPACE, codes == _NEWLINE
    spare = space & np.insert(newline[:-1], 0, True)
    return (codes[~spare] if spare.any() else codes).tobytes()
