"""Text below a table."""

import re
from collections.abc import Callable, Iterator

from simstop.tables.formats.dialect import COMMENT

# At the end that are searched: a simulator's closing text is shorter.
_MOST_BYTES, _MOST_LINES = 1 << 15, 200
_WORD = re.compile(r"[^\W\d_]{3}")


def without_footer(
    blocks: Iterator[bytes], is_row: Callable[[str], bool], notes: list[str]
) -> Iterator[bytes]:
    """The blocks, less the lines after the last row, if those start with words."""
    last = next(blocks, b"")
    for block in blocks:
        if len(block) < _MOST_BYTES and len(last) < 1 << 23:
            last += block
        else:
            yield last
            last = block
    lines = last[-_MOST_BYTES:].split(b"\n")[len(last) > _MOST_BYTES : -1][-_MOST_LINES:]
    size = cut = 0
    first = ""
    for line in reversed(lines):
        text, size = line.decode(errors="replace"), size + len(line) + 1
        if not text.strip() or re.match(COMMENT, text):
            continue
        if is_row(text):
            break
        if _WORD.search(text):
            cut, first = size, text.strip()
    else:
        cut = 0
    if cut:
        notes.append(f"the text below the table was passed over, from {first[:40]!r} on")
    yield last[: len(last) - cut]
