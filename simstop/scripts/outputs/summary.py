"""A script's own summary, with an interval on each of its numbers."""

import collections
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

from simstop.result import Result
from simstop.result.text import estimate_text, printable, table
from simstop.scripts.outputs.names import cells, filled
from simstop.scripts.outputs.numbers import SLOT, Number
from simstop.scripts.outputs.printed import Row

_MOST_WORDS, _LEAD_IN = 12, 4  # lines in a row with no result
_WIDEST = 400


def summary(rows: Sequence[tuple[Row, int]], runs: int, results: Mapping[str, Result]) -> str:
    """Each row comes with the number of the `runs` that printed it."""
    have = [any(name in results for name in row.names) for row, _ in rows]
    if not any(have):
        return ""
    shown: list[tuple[Row, int]] = []
    for has_results, group in itertools.groupby(range(len(rows)), have.__getitem__):
        places = list(group)
        if not has_results:
            ahead = places[-_LEAD_IN:] if places[-1] < len(rows) - 1 else []
            kinds = collections.Counter(rows[at][0].line.template for at in places)
            plain = [at for at in places if kinds[rows[at][0].line.template] < 3]
            places = plain if len(plain) <= _MOST_WORDS else ahead
        shown += (rows[at] for at in places)
    lines: list[str] = []
    for _, block in itertools.groupby(shown, lambda one: len(_as_printed(one[0]))):
        lines += _lines(list(block), runs, results)
    return "\n".join(_aligned(lines)).strip("\n")


def _as_printed(row: Row) -> str:
    return filled(row.line.template, [SLOT * len(number.text) for number in row.line.numbers])


def _lines(block: Sequence[tuple[Row, int]], runs: int, results: Mapping[str, Result]) -> list[str]:
    """Lines of one length. If they are a frame, its columns are set two spaces apart."""
    header, *body = texts = [_as_printed(row) for row, _ in block]
    ends = set.intersection(*({word.end() for word in re.finditer(r"\S+", t)} for t in texts))
    has_header = results.keys().isdisjoint(block[0][0].names) and "|" not in header
    is_frame = has_header and body and ends - {len(header)}
    lines = []
    for (row, count), text in zip(block, texts, strict=True):
        spaced = "".join(letter + "  " * (at + 1 in ends) for at, letter in enumerate(text))
        template = re.sub(f"{SLOT}+", SLOT, spaced).rstrip()
        if not is_frame or template.count(SLOT) != len(row.line.numbers):
            template = row.line.template
        lines.append(_line(template, row, count, runs, results))
    return list(_aligned(lines))


def _line(template: str, row: Row, count: int, runs: int, results: Mapping[str, Result]) -> str:
    texts = [
        _text(number, results[name])
        if name and name in results
        else "…"
        if name is None
        else number.text
        for number, name in zip(row.line.numbers, row.names, strict=True)
    ]
    text = filled(template, texts).expandtabs()
    for sign in "±", "+/-", "+-":
        text = text.replace(f" {sign} …", "")
    notes = [f"mean of {row.alike:,} such lines"] * (
        row.is_mean and any(name in results for name in row.names)
    )
    notes += [f"in {count:,} of {runs:,} runs"] * (count < runs and bool(text))
    text = text if len(text) <= _WIDEST else f"{text[:_WIDEST]}…"
    return printable(f"{text} ({', '.join(notes)})" if notes else text)


def _text(number: Number, result: Result) -> str:
    if ":" not in number.text or result.estimate is None or result.half_width is None:
        return estimate_text(result)
    parts = number.text.count(":") + 1
    return " ± ".join(_as_clock(each, parts) for each in (result.estimate, result.half_width))


def _as_clock(seconds: float, parts: int) -> str:
    minutes, rest = divmod(round(seconds, 1), 60)
    lead = "{:.0f}:{:02.0f}".format(*divmod(minutes, 60)) if parts > 2 else f"{minutes:.0f}"
    return f"{lead}:{rest:04.1f}"


def _aligned(lines: Sequence[str]) -> Iterator[str]:
    """The intervals have widened the cells of the script's tables."""

    def is_row(line: str) -> bool:
        return len(cells(line)) > 2 and "|" not in line and "&" not in line

    for are_rows, group in itertools.groupby(lines, is_row):
        block = list(group)
        rows = [cells(line) for line in block]
        widths = collections.Counter(map(len, rows[1:]))
        if are_rows and len(widths) == 1 and len(rows[-1]) - len(rows[0]) in (0, 1):
            rows[0][:0] = [""] * (len(rows[-1]) - len(rows[0]))
            block = table(rows).split("\n")
        yield from block
