"""Reports as versioned JSON: what ``--json`` prints, and each result's trace for its plot."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from simstop.result.figures import Figures, Review, Trace
from simstop.support.storage import check_version, reading, replacing
from simstop.support.stored_forms import PLAIN, DictOf, ListOf, ObjectForm, StoredKey

FORMAT_VERSION = 2
"""Version 1 had no `warmup_time` or `gain`, and no `times` in a trace."""

Fields = dict[str, Any]

REVIEW = ObjectForm(
    Review,
    *("n", "step", "decision", "estimate", "low", "high", "warmup", "batch_size", "batch_count"),
    StoredKey("statistics", DictOf(PLAIN)),
)
_TRACE = ObjectForm(
    Trace, "name", *(StoredKey(name, ListOf(make=tuple)) for name in ("edges", "means", "times"))
)
_RECORD: ObjectForm[Fields] = ObjectForm(
    dict,
    *("estimate", "low", "high", "half_width", "confidence", "n", "warmup", "method", "status"),
    *("converged", "message", "target", "required", "quantile", "delta", "replications"),
    *("warmup_time", "gain"),
)


def record(result: Figures) -> Fields:
    """The fields that fit in one row of a table."""
    fields: Fields = _RECORD.write(result)
    return fields


def result_dict(result: Figures) -> Fields:
    return {**record(result), "reviews": [*map(REVIEW.write, result.reviews)]}


def save(content: Fields, results: Mapping[str, Figures], path: str | os.PathLike[str]) -> None:
    traces = {name: _TRACE.write(result.trace) for name, result in results.items() if result.trace}
    with replacing(path) as file:
        file.write(json.dumps(content | {"traces": traces}, allow_nan=False).encode())


@contextlib.contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[tuple[dict[str, Fields], Fields]]:
    """The arguments of each result, and of their report. An error in using them blames the file."""
    stored = Path(path).read_bytes()
    with reading(path, "report"):
        content = json.loads(stored)
        check_version(content, FORMAT_VERSION, path)
        results = {
            name: _arguments(fields, content.get("traces", {}).get(name))
            for name, fields in content["results"].items()
        }
        settings = {key: content[key] for key in ("time", "summary", "notes") if key in content}
        yield results, settings | {"converged": content["converged"]}


def _arguments(fields: Fields, trace: Fields | None) -> Fields:
    arguments = {key: value for key, value in _RECORD.read(fields).items() if key != "converged"}
    reviews = tuple(map(REVIEW.read, fields["reviews"]))
    return arguments | {"reviews": reviews, "_trace": trace and _TRACE.read(trace)}
