"""Undoing what a crash or a spreadsheet has done to a text, line for line."""

import itertools
import re
from collections.abc import Iterator

from simstop.support.errors import InputError
from simstop.tables.formats.numbers import is_quantity

# Bytes and lines at the top, which show the damage if it runs through the file.
_START, _SAMPLE_LINES = 4096, 400
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_MOST_CONTROL = 0.01  # of the bytes of a text
_INSIDE_A_NUMBER = re.compile(rb"(?<=[\d.])\0+(?=[\d.])")
_QUOTED_LINE = re.compile(rb'^"((?:[^"\n]|"")*)"[,;\t]*$', re.M)
_SEPARATOR = re.compile(rb"[,;\t|]")
_NUL_NOTE = "stray NUL bytes were passed over"


def mended(blocks: Iterator[bytes], notes: list[str]) -> Iterator[bytes]:
    """What is done goes into the `notes`, as the blocks are read."""
    first = next(blocks, b"")
    if b"\0" in first[:_START] and not _is_text(first[:_START]):
        raise InputError("it is neither text nor xlsx, Parquet or .npy")
    first = _without_nuls(first, notes)
    blocks = itertools.chain([first], (_without_nuls(block, notes) for block in blocks))
    if not _has_quoted_lines(first):
        return blocks
    notes.append("each whole line is in quotes, which were taken off")
    return (_QUOTED_LINE.sub(rb"\1", block).replace(b'""', b'"') for block in blocks)


def _is_text(start: bytes) -> bool:
    rest = start.replace(b"\0", b"")
    padded = len(re.findall(rb"\0+", start)) > len(rest) / 8 and rest.count(b"\n") < 2
    return not padded and len(_CONTROL.findall(rest)) <= _MOST_CONTROL * len(rest)


def _without_nuls(block: bytes, notes: list[str]) -> bytes:
    """Take out NUL bytes.

    Between digits they may stand for lost text, so that cell is left to be found faulty.
    """
    if b"\0" not in block:
        return block
    if _NUL_NOTE not in notes:
        notes.append(_NUL_NOTE)
    return _INSIDE_A_NUMBER.sub(b"<NUL>", block).replace(b"\0", b"")


def _has_quoted_lines(first: bytes) -> bool:
    """A spreadsheet that expects another separator reads a line as one cell, and saves it so."""
    lines = [line for line in first[: 64 * _START].split(b"\n")[:-1][:_SAMPLE_LINES] if line]
    late = [_QUOTED_LINE.fullmatch(line) for line in lines[len(lines) // 2 :]]
    cells = [found[1] for found in late if found and _SEPARATOR.search(found[1])]
    if not cells or len(cells) < 0.9 * len(late):
        return False
    if 2 * sum(is_quantity(cell.decode(errors="replace")) for cell in cells) < len(cells):
        return True
    # "1,500" is one number, unless the header has two names.
    header = _QUOTED_LINE.fullmatch(lines[0])
    return bool(header and re.fullmatch(rb"[A-Za-z][^,]*(?:,[A-Za-z][^,]*)+", header[1]))
