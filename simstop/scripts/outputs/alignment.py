"""Putting wider figures into a script's lines, so that what was lined up stays lined up."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from simstop.scripts.outputs.numbers import SLOT

_COMPARED = 60  # lines above, so that a long listing takes no more than linear time
_BARS = "|│┃║&"
_RULE = re.compile(r"[-=_+:|~*\s\u2500-\u257f]*[-=_\u2500-\u257f]{3}[-=_+:|~*\s\u2500-\u257f]*")
_GAP = re.compile(rf"(?<=\S)(?:  +|\s*[{_BARS}]\s*)(?=\S)")
_NUMBER = re.compile(f"{SLOT}+")


class Stencil(NamedTuple):
    """A line as it was printed, with a slot for each character of a number."""

    text: str
    figures: Sequence[str]
    """What is to stand in the place of each number."""

    @property
    def is_rule(self) -> bool:
        return bool(_RULE.fullmatch(self.text))


def aligned(lines: Sequence[Stencil]) -> Iterator[str]:
    """Each line with its figures in it.

    >>> rows = [Stencil("name  wait|", []), Stencil("ward   \\0\\0\\0|", ["7.5 ± 0.4"])]
    >>> print(*aligned(rows), sep="\\n")
    name       wait|
    ward  7.5 ± 0.4|
    """
    block: list[Stencil] = []
    for line in lines:
        if block and not _goes_on(block[-_COMPARED:], line):
            yield from _widened(block)
            block = []
        block.append(line)
    yield from _widened(block)


def _goes_on(block: Sequence[Stencil], line: Stencil) -> bool:
    """A rule ends a table, or its title, if the line after it has no gap between cells."""
    is_ruled_off = len(block) > 1 and block[-1].is_rule and not _GAP.search(line.text)
    return bool(line.text.strip()) and not is_ruled_off and _line_up([*block, line])


def _gutters(block: Sequence[Stencil]) -> list[bool]:
    """Whether each position is between two columns in every line."""
    texts = [line.text for line in block if not line.is_rule]
    places = itertools.zip_longest(*texts, fillvalue=" ")
    return [set(place) <= {" ", *_BARS} for place in places]


def _line_up(block: Sequence[Stencil]) -> bool:
    """Whether every gap that a line has between its cells is in a gutter of them all."""
    gutters = _gutters(block)
    gaps = (gap for line in block if not line.is_rule for gap in _GAP.finditer(line.text))
    return all(any(gutters[gap.start() : gap.end()]) for gap in gaps)


def _widened(block: Sequence[Stencil]) -> list[str]:
    rows = [line for line in block if not line.is_rule and _GAP.search(line.text)]
    if len(rows) < 2:
        return [_filled(line.text, iter(line.figures)) for line in block]
    figures, done = [iter(line.figures) for line in block], [""] * len(block)
    gutters, start = [*_gutters(block), True], 0
    for is_gutter, places in itertools.groupby(gutters):
        end = start + len(list(places))
        pieces = [line.text[start:end].ljust(end - start) for line in block]
        if not is_gutter:
            is_tight = start > 1 and not gutters[start - 2]
            pieces = _column(block, pieces, figures, is_tight)
        done, start = [text + piece for text, piece in zip(done, pieces, strict=True)], end
    return [(text + line.text[start:]).rstrip() for text, line in zip(done, block, strict=True)]


def _column(
    block: Sequence[Stencil], pieces: list[str], figures: Sequence[Iterator[str]], is_tight: bool
) -> list[str]:
    """One column's cells. If it `is_tight` behind the one before, a wider figure needs a space."""
    cells = [_filled(piece.strip(), own) for piece, own in zip(pieces, figures, strict=True)]
    numeric = [piece for piece in pieces if SLOT in piece]
    if not numeric:
        return pieces
    taken = [
        piece
        for piece, line in zip(pieces, block, strict=True)
        if piece.strip() and not line.is_rule
    ]
    is_left = all(piece[0] != " " for piece in taken) and any(piece[-1] == " " for piece in taken)
    width = max(len(pieces[0]), *map(len, cells))
    if width == len(pieces[0]) and all(
        len(cell) == len(piece.strip()) for cell, piece in zip(cells, pieces, strict=True)
    ):
        return [
            piece.replace(piece.strip(), cell, 1) for cell, piece in zip(cells, pieces, strict=True)
        ]
    lead = is_tight and not is_left
    return [
        piece[:1] * (width + lead - len(piece)) + piece
        if line.is_rule
        else (cell.ljust(width) if is_left else cell.rjust(width + lead))
        for line, piece, cell in zip(block, pieces, cells, strict=True)
    ]


def _filled(text: str, figures: Iterator[str]) -> str:
    return _NUMBER.sub(lambda _: next(figures), text)
