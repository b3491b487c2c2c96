"""Numbers, tables and paragraphs as plain text."""

import math
import shutil
import textwrap
from collections.abc import Mapping, Sequence

from simstop.result.figures import Figures, description_of
from simstop.support.words import count_of, moment, number, percent, to_precision

_ROUGH = 2  # times the precision asked for: a wider ± would belie the line that claims that

Rows = Sequence[Sequence[str]]

# Columns: longer lines are hard to read, and a table needs at least 60.
_WIDTH, _NARROWEST = 100, 60


def result_line(result: Figures) -> str:
    """A result on one line, such as ``9.04 ± 0.44 (95%), 694,272 observations, warm-up 630``."""
    parts = [
        estimate_text(result),
        count_of(result.n, "observation") + to_time(end_time(result)),
        f"warm-up {result.warmup:,}" + to_time(result.warmup_time if result.warmup else None),
    ]
    if result.half_width is not None:
        parts[0] += f" ({percent(result.confidence)})"
    if result.quantile is not None:
        parts[0] = f"{result.quantile:g} quantile {parts[0]}"
    if result.replications is not None:
        parts.append(count_of(result.replications, "replication"))
    if result.delta is not None:
        parts.append(f"Δ = {result.delta:g}")
    if result.gain is not None:
        parts.append(f"gain {gain_text(result)}")
    line = ", ".join(parts)
    if result.converged:
        return f"{line} [{result.message}]" if result.message else line
    return f"{line} [{result.status}: {result.message}]"


def end_time(result: Figures) -> float | None:
    """The clock at the last observation that was used."""
    return result.trace.times[-1] if result.trace and result.trace.times else None


def to_time(time: float | None) -> str:
    return "" if time is None else f" (to time {moment(time)})"


def time_cell(time: float | None) -> str:
    return "" if time is None else moment(time)


def estimate_text(result: Figures) -> str:
    if result.estimate is None:
        return "no estimate"
    text = to_precision(result.estimate, result.half_width)
    if result.half_width is None:
        return text
    return f"{text} ± {to_precision(result.half_width, result.half_width)}"


def figure_text(result: Figures, scale: float = 1, unit: str = "") -> str:
    """An estimate for a place with no column for its interval or its status."""
    description, estimate = description_of(result), result.estimate

    def shown(value: float) -> str:
        return to_precision(scale * value, scale * (result.half_width or 0)) + unit

    if estimate is None:
        return "no estimate"
    if result.status == "unstable":
        return "unstable"
    if result.low is None or result.high is None or result.half_width is None:
        return shown(estimate)
    is_rough = not description.is_trusted or result.half_width > _ROUGH * (
        result.target or math.inf
    )
    if (
        is_rough
        and not description.is_main
        and (description.kind == "resource" or not description.is_trusted)
    ):  # and no note says so
        return f"about {number(scale * estimate, 2)}{unit}"
    if result.low >= 0 > estimate - result.half_width:
        return f"{shown(estimate)} ({interval_text(result, scale)})"
    return f"{shown(estimate)} ± {shown(result.half_width)}"


def meaning_text(result: Figures) -> str:
    """What the number is. A statistic's name says which quantile it is."""
    own = description_of(result)
    is_told = result.quantile is None or own.meaning.startswith("of ") or own.is_difference
    return own.meaning if is_told else f"{result.quantile:g} quantile"


def interval_text(result: Figures, scale: float = 1) -> str:
    if result.low is None or result.high is None:
        return ""
    ends = scale * result.low, scale * result.high
    low, high = (to_precision(end, scale * (result.half_width or 0)) for end in ends)
    return f"{low if low.strip('-0.') else 0} to {high}"


def paragraph(text: str, bullet: str = "") -> str:
    return textwrap.fill(
        printable(text),
        min(width(), _WIDTH),
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )


def width() -> int:
    return max(shutil.get_terminal_size((_WIDTH, 24)).columns, _NARROWEST)


def reviews_table(result: Figures) -> str:
    """What each step of the procedure saw and decided."""
    if not result.reviews:
        return "(no reviews)"
    rows: list[dict[str, str]] = []
    for index, review in enumerate(result.reviews, 1):
        counts = {
            "batches": review.batch_count,
            "size": review.batch_size,
            "warm-up": review.warmup,
        }
        values = {"estimate": review.estimate, "low": review.low, "high": review.high}
        span = None if review.high is None or review.low is None else review.high - review.low
        rows.append(
            {"review": str(index), "n": f"{review.n:,}", "step": review.step}
            | {key: "" if value is None else f"{value:,}" for key, value in counts.items()}
            | {
                key: "" if value is None else to_precision(value, span and span / 20)
                for key, value in values.items()
            }
            | {key.replace("_", "-"): number(value, 4) for key, value in review.statistics.items()}
        )
    # The decision goes last, after any statistic that only a later review has.
    decisions = ["decision", *(review.decision for review in result.reviews)]
    return table([[*row, last] for row, last in zip(filled_columns(rows), decisions, strict=True)])


def filled_columns(rows: Sequence[Mapping[str, str]]) -> list[list[str]]:
    """A header and rows, from cells by heading. A column that no row fills is left out."""
    headings = dict.fromkeys(key for row in rows for key in row)
    filled = [key for key in headings if any(row.get(key) for row in rows)]
    return [filled, *([row.get(key, "") for key in filled] for row in rows)]


def table(rows: Rows) -> str:
    """Align a header and rows: columns of numbers to the right, others to the left."""
    cells = [[printable(cell) for cell in row] for row in rows]
    columns = []
    for column in zip(*cells, strict=True):
        size, pad = max(map(len, column)), str.rjust if is_numeric(column) else str.ljust
        columns.append([pad(cell, size) for cell in column])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def is_numeric(column: Sequence[str]) -> bool:
    """Whether the cells under a heading are figures."""
    words = "about ", "unstable", "no estimate"
    are_figures = (cell[:1] in "0123456789-±…" or cell.startswith(words) for cell in column[1:])
    return column[0] not in ("name", "status") and all(are_figures)


def table_width(rows: Rows) -> int:
    return sum(max(map(len, column)) + 2 for column in zip(*rows, strict=True)) - 2


def printable(text: str) -> str:
    """A user's text with its control characters spelled out, so that it stays text."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def gain_text(result: Figures) -> str:
    return "" if result.gain is None else f"{result.gain:,.{int(result.gain < 10)}f}×"
