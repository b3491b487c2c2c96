"""The full report: every row, column and note."""

from collections.abc import Mapping, Sequence

from simstop.result.description import ENOUGH_FOR_A_RANGE
from simstop.result.figures import Figures, description_of, notes_on, runs_of
from simstop.result.layout import Layout
from simstop.result.terms import Origin
from simstop.result.text import (
    end_time,
    estimate_text,
    filled_columns,
    gain_text,
    interval_text,
    time_cell,
)
from simstop.support.words import number, percent

_ALWAYS = "name", "estimate", "interval", "status"


def full_layout(
    results: Mapping[str, Figures], summary: str, notes: Sequence[str], origin: Origin
) -> Layout:
    rows = filled_columns([_cells(name, result) for name, result in results.items()])
    columns = list(zip(*rows, strict=True))
    shared = [each for each in columns if each[0] not in _ALWAYS and len(set(each[1:])) == 1]
    kept = list(zip(*(column for column in columns if column not in shared), strict=True))
    same = ", ".join(f"{column[0]} {column[1]}" for column in shared)
    lines = [
        same and f"In every row: {same}.",
        "" if origin.seed is None else f"Seed {origin.seed}.",
    ]
    return Layout(summary, [kept] * bool(results), lines, [*_messages(results), *notes], results)


def _messages(results: Mapping[str, Figures]) -> list[str]:
    """Each message. A remark on several converged results is made once."""
    said: set[str] = set()
    messages = []
    for result in results.values():
        sentences = [str(note) for note in notes_on(result)]
        messages.append(
            " ".join(each for each in sentences if each not in said or not result.converged)
        )
        said.update(sentences)
    return [*dict.fromkeys(filter(None, messages))]


def _cells(name: str, result: Figures) -> dict[str, str]:
    description = description_of(result)
    spread = description.spread if runs_of(result) >= ENOUGH_FOR_A_RANGE else None
    return {
        "name": name,
        "quantile": "" if result.quantile is None else f"{result.quantile:g}",
        "estimate": estimate_text(result),
        "interval": interval_text(result),
        "9 runs in 10": f"{number(spread.low)} to {number(spread.high)}" if spread else "",
        "meaning": description.meaning,
        "same as": description.same_as,
        "confidence": percent(result.confidence),
        "replications": "" if result.replications is None else f"{result.replications:,}",
        "observations": f"{result.n:,}",
        "time": time_cell(end_time(result)),
        "warm-up": f"{result.warmup:,}",
        "warm-up time": time_cell(result.warmup_time),
        "delta": "" if result.delta is None else f"{result.delta:g}",
        "gain": gain_text(result),
        "method": result.method,
        "status": result.status,
    }
