"""Results as plain text."""

import re
import shutil
import textwrap
from collections.abc import Mapping, Sequence

from simstop.result.figures import Figures, notes_on
from simstop.support.words import count_of, listed, moment, number, percent, to_precision

# Columns: longer lines are hard to read, and a table needs at least 60.
_WIDTH, _NARROWEST = 100, 60
# The columns that a narrow table does without, first to last.
_DETAILS = (
    "delta",
    "method",
    "warm-up",
    "time",
    "observations",
    "confidence",
    "replications",
    "warm-up time",
    "interval",
    "gain",
)
# A report of more than a few screens is cut to about one.
_MOST_ROWS, _ABRIDGED_ROWS, _ABRIDGED_NOTES = 120, 30, 3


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
        parts.append(f"gain {_gain(result)}")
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


def report_rows(report: Mapping[str, Figures]) -> list[list[str]]:
    return filled_columns([_cells(name, result) for name, result in report.items()])


def report_table(report: Mapping[str, Figures], summary: str = "", more: Sequence[str] = ()) -> str:
    shown, rest = abridged(report, in_order=bool(summary))
    rows, shared = _fitted(report_rows(shown)) if report else ([["(no results)"]], "")
    notes = map(paragraph, filter(None, (shared, *messages_of(shown, rest), *more)))
    return "\n\n".join([*filter(None, [summary]), table(rows), *notes])


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), min(_width(), _WIDTH), break_long_words=False)


def _width() -> int:
    return max(shutil.get_terminal_size((_WIDTH, 24)).columns, _NARROWEST)


def _fitted(rows: list[list[str]]) -> tuple[list[list[str]], str]:
    """Drop columns until the table fits the terminal. Returns it, and words on what was dropped."""
    columns = {column[0]: column for column in zip(*rows, strict=True)}

    def is_too_wide() -> bool:
        return sum(max(map(len, column)) + 2 for column in columns.values()) - 2 > _width()

    details = (key for key in columns if key in _DETAILS and key not in ("interval", "gain"))
    same = {key: columns[key][1] for key in details if len(set(columns[key][1:])) == 1}
    same = same if is_too_wide() else {}
    hidden = []
    for key in *same, *_DETAILS:
        if key in columns and (key in same or is_too_wide()):
            del columns[key]
            hidden += [key] * (key not in same)
    shared = ", ".join(f"{key} {value}" for key, value in same.items() if value not in ("", "0"))
    sentence = f"In every row: {shared}." if rows[2:] else f"{shared.capitalize()}."
    said = [sentence] * bool(shared)
    said += [f"Too wide to show: {', '.join(hidden)} (see --json, or to_records())."] * bool(hidden)
    return [list(row) for row in zip(*columns.values(), strict=True)], " ".join(said)


def abridged(
    report: Mapping[str, Figures], in_order: bool = False
) -> tuple[Mapping[str, Figures], int]:
    """The results to show, those in trouble first if there are too many, and how many are not."""
    if len(report) <= _MOST_ROWS:
        return report, 0
    calm = ("converged", "constant", "running")
    ordered = sorted(report.items(), key=lambda item: in_order or item[1].status in calm)
    return dict(ordered[:_ABRIDGED_ROWS]), len(report) - _ABRIDGED_ROWS


def messages_of(shown: Mapping[str, Figures], rest: int) -> list[str]:
    """The messages. A cause is said once, for the result that is furthest from its precision."""
    causes: dict[object, list[str]] = {}
    for name, result in shown.items():
        own = name if result.converged else _cause(name, result)
        causes.setdefault((result.status, own), []).append(name)
    notes: list[str] = []
    said: set[str] = set()
    for names in causes.values():
        first = max(names, key=lambda name: (shown[name].required or 0) / max(shown[name].n, 1))
        sentences = re.split(r"(?<=\.) ", shown[first].message)
        fresh = [
            sentence
            for at, sentence in enumerate(sentences)
            if sentence not in said or not (at or shown[first].converged)
        ]
        said.update(sentences)
        others = listed([name for name in names if name != first])
        notes += [" ".join(fresh) + (others and f" Likewise for {others}.")] if any(fresh) else []
    more = f"{rest:,} more results are not shown: see to_records(), or --json."
    return [*notes[:_ABRIDGED_NOTES], more] if rest else notes


def _cause(name: str, result: Figures) -> str:
    """What results with the same trouble share: the first sentence, less name and numbers."""
    if any(note.kind.is_answer for note in notes_on(result)[:1]):
        return name
    first = re.split(r"(?<=\.) ", result.message)[0]
    return re.sub(r"-?\d[\d,.]*", "", first.replace(name, "", 1))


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
        width = None if review.high is None or review.low is None else review.high - review.low
        rows.append(
            {"review": str(index), "n": f"{review.n:,}", "step": review.step}
            | {key: "" if value is None else f"{value:,}" for key, value in counts.items()}
            | {
                key: "" if value is None else to_precision(value, width and width / 20)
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


def table(rows: Sequence[Sequence[str]]) -> str:
    """Align a header and rows: columns of numbers to the right, others to the left."""
    cells = [[printable(cell) for cell in row] for row in rows]
    columns = []
    for column in zip(*cells, strict=True):
        width = max(map(len, column))
        numeric = column[0] != "name" and all(cell[:1] in "0123456789-±" for cell in column[1:])
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in column])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def printable(text: str) -> str:
    """A user's text with its control characters spelled out, so that it stays text."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _gain(result: Figures) -> str:
    return "" if result.gain is None else f"{result.gain:,.{int(result.gain < 10)}f}×"


def _cells(name: str, result: Figures) -> dict[str, str]:
    interval = ""
    if result.low is not None and result.high is not None:
        low, high = (to_precision(end, result.half_width) for end in (result.low, result.high))
        interval = f"{low} to {high}"
    return {
        "name": name,
        "quantile": "" if result.quantile is None else f"{result.quantile:g}",
        "estimate": estimate_text(result),
        "interval": interval,
        "confidence": percent(result.confidence),
        "replications": "" if result.replications is None else f"{result.replications:,}",
        "observations": f"{result.n:,}",
        "time": time_cell(end_time(result)),
        "warm-up": f"{result.warmup:,}",
        "warm-up time": time_cell(result.warmup_time),
        "delta": "" if result.delta is None else f"{result.delta:g}",
        "gain": _gain(result),
        "method": result.method,
        "status": result.status,
    }
