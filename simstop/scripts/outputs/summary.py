"""A script's own summary, with an interval on each of its numbers."""

import collections
import itertools
import re
from collections.abc import Mapping, Sequence

from simstop.result import Result
from simstop.result.text import figure_text, printable
from simstop.scripts.outputs.alignment import Stencil, aligned
from simstop.scripts.outputs.names import filled
from simstop.scripts.outputs.numbers import SLOT, Number
from simstop.scripts.outputs.printed import Row

_MOST_WORDS, _LEAD_IN = 12, 4  # lines in a row with no result
_WIDEST = 400
_OWN_ERROR_BAR = re.compile(r" +(?:±|\+/-|\+-) +…")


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
    lines = aligned([_stencil(row, results) for row, _ in shown])
    return "\n".join(
        _with_remarks(text, row, count, runs, results)
        for text, (row, count) in zip(lines, shown, strict=True)
    ).strip("\n")


def _stencil(row: Row, results: Mapping[str, Result]) -> Stencil:
    line, texts = row.line, []
    for number, name in zip(line.numbers, row.names, strict=True):
        own = _text(number, results[name]) if name and name in results else number.text
        texts.append("…" if name is None else own)
    slots = [SLOT * len(number.text) for number in line.numbers]
    text = filled(line.template, slots).expandtabs()
    # Two numbers that touch, as in 3-5 where the dash is a sign, cannot be told apart again.
    return (
        Stencil(filled(line.template, texts), [])
        if SLOT * 2 in line.template
        else Stencil(text, texts)
    )


def _with_remarks(text: str, row: Row, count: int, runs: int, results: Mapping[str, Result]) -> str:
    text = _OWN_ERROR_BAR.sub("", text)
    is_mean = row.is_mean and any(name in results for name in row.names)
    remarks = [f"mean of {row.alike:,} such lines"] * is_mean
    remarks += [f"in {count:,} of {runs:,} runs"] * (count < runs and bool(text))
    text = text if len(text) <= _WIDEST else f"{text[:_WIDEST]}…"
    return printable(f"{text} ({', '.join(remarks)})" if remarks else text)


def _text(number: Number, result: Result) -> str:
    if result.half_width is None and result.estimate == number.value:
        return number.text
    if ":" not in number.text or result.estimate is None or result.half_width is None:
        return figure_text(result)
    parts = number.text.count(":") + 1
    return " ± ".join(_as_clock(each, parts) for each in (result.estimate, result.half_width))


def _as_clock(seconds: float, parts: int) -> str:
    minutes, rest = divmod(round(seconds, 1), 60)
    lead = "{:.0f}:{:02.0f}".format(*divmod(minutes, 60)) if parts > 2 else f"{minutes:.0f}"
    return f"{lead}:{rest:04.1f}"
