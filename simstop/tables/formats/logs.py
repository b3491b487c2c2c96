"""The text that other simulators write: GROMACS, LAMMPS, OMNeT++ and NetLogo."""

import contextlib
import itertools
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO

import polars as pl

from simstop.support.errors import InputError
from simstop.tables.formats.delimited import open_delimited
from simstop.tables.formats.dialect import SPACES
from simstop.tables.formats.table import Batch, Table

_START = 1 << 16  # bytes, within which each of these simulators names itself
_XVG = re.compile(rb"^@\s*(?:TYPE|title|[xy]axis|s\d+ legend)", re.M)
_LAMMPS_HEADER = re.compile(rb"^[ \t]*Step(?:[ \t]+[A-Za-z][^\s,;]*)+[ \t]*\n(?=[ \t]*[-\d])", re.M)
_LAMMPS_SIGN = re.compile(rb"^(?:LAMMPS \(|Loop time of |Per MPI rank |run \d)", re.M)
_LAMMPS_END = re.compile(rb"^(?:Loop time of |ERROR|[ \t]*Step[ \t])", re.M)
_AMONG_ROWS = re.compile(rb"^[ \t]*(?=[A-Za-z]{4})", re.M)  # such as warnings
_VEC = re.compile(rb"(?:\s*#.*\n)*version \d+\s")
_VECTOR = re.compile(r'vector\s+(\d+)\s+("[^"]*"|\S+)\s+("[^"]*"|\S+)')
_BEHAVIOR_SPACE = re.compile(
    rb'(\W*BehaviorSpace results.*\n(?:.*\n){0,12}?)[ "]*\[run number\](\W+1\W)?'
)
_LARGE_SHARE = 0.1  # of the longest table's rows: a shorter one is only a minimization or the like


def open_log(
    first: bytes, blocks: Iterator[bytes], table: str | None, stack: contextlib.ExitStack
) -> Table | None:
    """Open a simulator's log, of which this is the `first` block.

    None if the text is no such log.
    """
    start = first[:_START]
    if _XVG.search(start):
        return _xvg(start.decode(errors="replace"), blocks)
    if _VEC.match(start):
        return _vec(blocks)
    if _LAMMPS_SIGN.search(first[: 4 * _START] + first[-_START:]) and _LAMMPS_HEADER.search(first):
        return _lammps(blocks, table, stack.enter_context(tempfile.TemporaryFile()))
    return None


def open_behavior_space(
    first: bytes, blocks: Iterator[bytes], delimiter: str | None, decimal: str | None
) -> Table | None:
    """NetLogo's table, without its preamble, in which the world's size looks like a table too."""
    found = _BEHAVIOR_SPACE.match(first[:_START])
    if found is None:
        return None
    if found[2]:
        raise InputError(
            "it is BehaviorSpace's spreadsheet output, with the runs side by side: "
            "run the experiment with its table output, which has one row to a step or a run"
        )
    preamble, rest = found[1].count(b"\n"), next(blocks)[len(found[1]) :]
    table = open_delimited(itertools.chain([rest], blocks), delimiter, decimal, start=preamble + 1)
    table.notes.append(f"the {preamble} lines of BehaviorSpace's preamble were passed over")
    return table


def _xvg(start: str, blocks: Iterator[bytes]) -> Table:
    def quoted(what: str) -> list[str]:
        return re.findall(rf'^@\s*{what}\s+"(.*)"', start, re.M)

    legends = quoted(r"(?:s\d+\s+legend|legend string \d+)")
    legends = legends or quoted("title")[:1] or quoted(r"yaxis\s+label")[:1]
    # Grace's escapes change the font, or raise or lower what follows.
    names = [re.sub(r"\\(?:f\{.*?\}|[sSNx\d])", "", legend) for legend in legends]
    plain = (
        re.sub(rb"(?m)^[@&]", b"# ", block) if b"@" in block or b"&" in block else block
        for block in blocks
    )
    return open_delimited(plain, SPACES, ".", [*(quoted(r"xaxis\s+label") or ["x"])[:1], *names])


@dataclass
class _Thermo:
    """A table of thermodynamic output in a LAMMPS log."""

    names: list[str]
    line: int
    spans: list[tuple[int, int]] = field(default_factory=list)
    """The byte ranges of its rows in the spooled text."""
    rows: int = 0


def _lammps(blocks: Iterator[bytes], wanted: str | None, spool: IO[bytes]) -> Table:
    """Which table is meant is known only at the end, so the text is kept in a file until then."""
    tables = _spooled(blocks, spool)
    longest = max(block.rows for block in tables)
    large = [block for block in tables if block.rows >= _LARGE_SHARE * longest]
    if wanted is not None and not (wanted.isdecimal() and 1 <= int(wanted) <= len(tables)):
        raise InputError(
            f"--sheet is the number of one of its {len(tables)} tables, not {wanted!r}"
        )
    chosen = large[-1] if wanted is None else tables[int(wanted) - 1]

    def text() -> Iterator[bytes]:
        for start, stop in chosen.spans:
            spool.seek(start)
            yield spool.read(stop - start)

    table = open_delimited(_joined(text()), SPACES, ".", chosen.names, chosen.line + 1)
    table.notes.append("the text above and below the table was passed over")
    if len(tables) > 1:
        table.notes.append(
            f"read table {tables.index(chosen) + 1} of {len(tables)}, from line {chosen.line}"
            + ", the last large one; --sheet NUMBER picks another" * (wanted is None)
        )
    return table


def _spooled(blocks: Iterator[bytes], spool: IO[bytes]) -> list[_Thermo]:
    tables: list[_Thermo] = []
    line, inside = 1, False
    for block in blocks:
        at = 0
        while at < len(block):
            if not inside:
                header = _LAMMPS_HEADER.search(block + b"0", at)
                if header is None:
                    break
                number = line + block.count(b"\n", 0, header.start())
                tables.append(_Thermo(header[0].decode(errors="replace").split(), number))
                at, inside = header.end(), True
            end = _LAMMPS_END.search(block, at)
            stop = end.start() if end else len(block)
            rows = _AMONG_ROWS.sub(b"# ", block[at:stop])
            tables[-1].spans.append((spool.tell(), spool.tell() + spool.write(rows)))
            tables[-1].rows += rows.count(b"\n")
            at, inside = stop, end is None
        line += block.count(b"\n")
    return tables


def _joined(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """The first block must be large enough to show the table's layout."""
    held = b""
    for piece in pieces:
        held += piece
        if len(held) >= _START:
            yield held
            held = b""
    if held:
        yield held


def _vec(blocks: Iterator[bytes]) -> Table:
    labels: dict[str, str] = {}
    notes: list[str] = []
    numeric = {"vector": False, "event": True, "time": True, "value": True}

    def declare(lines: pl.Series) -> None:
        name = ""
        for line in lines:
            if found := _VECTOR.match(line):
                module, what = (part.strip('"') for part in found.groups()[1:])
                name = f"{module} {what.removesuffix(':vector')}"
                labels[found[1]] = f"{name} ({found[1]})" if name in labels.values() else name
            elif re.match(r"attr\s+interpolationmode\s+sample-hold", line) and not notes:
                notes.append(
                    f"{name!r} holds its value between rows: for its time average, use --time time"
                )

    def batches(numbers: list[str], others: list[str]) -> Iterator[Batch]:
        line = 1
        for block in blocks:
            text = (
                pl.Series([block[:-1].decode(errors="replace")]).str.split("\n")[0].rename("text")
            )
            rows = text.to_frame().with_row_index("line", line)
            is_data = text.str.contains(r"^\d")
            declare(text.filter(~is_data))
            rows = rows.filter(is_data)
            cells = rows["text"].str.extract_all(r"\S+").list
            columns = {
                "vector": cells.first().replace(labels) if labels else cells.first(),
                "event": cells.get(1, null_on_oob=True).set(cells.len() < 4, None),
                "time": cells.get(-2, null_on_oob=True),
                "value": cells.last().set(cells.len() < 3, None),
            }
            yield Batch({name: columns[name] for name in numbers + others}, rows["line"])
            line += len(text)

    def head(name: str) -> pl.Series:
        return pl.Series([], dtype=pl.String)

    return Table(numeric, batches, head, notes=notes, long_form=("vector", "value"))
