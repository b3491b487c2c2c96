"""Reports as versioned JSON: what ``--json`` prints, and what its text and its plots need."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from simstop.result.description import Description, Spread
from simstop.result.figures import Figures, Review, Trace, description_of
from simstop.result.findings import Findings
from simstop.result.terms import Origin
from simstop.support.storage import check_version, reading, replacing
from simstop.support.stored_forms import PLAIN, DictOf, Form, ListOf, ObjectForm, StoredKey

FORMAT_VERSION = 2
"""Version 1 had no `warmup_time` or `gain`, and no `times` in a trace. Any file may lack
`descriptions`, `findings` and `origin`, which change only how it is shown."""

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

_FINDINGS = ObjectForm(Findings, "answers", "notes")
_ORIGIN = ObjectForm(Origin, "command", "seed")


def _description_form(*of_spread: StoredKey) -> ObjectForm[Description]:
    return ObjectForm(
        Description,
        *("kind", "meaning", "source", "measure", "scenario", "is_main", "is_detail"),
        *("is_trusted", "is_difference", "same_as", "precision"),
        StoredKey("spread", ObjectForm(Spread, "low", "high", *of_spread)),
    )


_DESCRIPTION = _description_form()
_WITH_HISTOGRAM = _description_form(
    *(StoredKey(name, ListOf(make=tuple)) for name in ("edges", "counts"))
)


def descriptions(results: Mapping[str, Figures], form: Form = _DESCRIPTION) -> Fields:
    """That key of a report, with only what is not the default."""
    usual = form.write(Description())
    found = {
        name: {key: part for key, part in own.items() if part != usual[key]}
        for name, result in results.items()
        if (own := form.write(description_of(result))) != usual
    }
    return {"descriptions": found} if found else {}


def record(result: Figures) -> Fields:
    """The fields that fit in one row of a table."""
    fields: Fields = _RECORD.write(result)
    return fields


def result_dict(result: Figures) -> Fields:
    return {**record(result), "reviews": [*map(REVIEW.write, result.reviews)]}


def save(
    content: Fields,
    results: Mapping[str, Figures],
    findings: Findings | None,
    origin: Origin,
    path: str | os.PathLike[str],
) -> None:
    content = content | descriptions(results, _WITH_HISTOGRAM)
    content |= {"findings": _FINDINGS.write(findings)} if findings else {}
    content |= {"origin": _ORIGIN.write(origin)} if origin != Origin() else {}
    traces = {name: _TRACE.write(result.trace) for name, result in results.items() if result.trace}
    with replacing(path) as file:
        file.write(json.dumps(content | {"traces": traces}, allow_nan=False).encode())


@contextlib.contextmanager
def opened(
    path: str | os.PathLike[str],
) -> Iterator[tuple[dict[str, Fields], Fields, Findings | None, Origin]]:
    """The arguments of each result, and of their report. An error in using them blames the file."""
    stored = Path(path).read_bytes()
    with reading(path, "report"):
        content = json.loads(stored)
        check_version(content, FORMAT_VERSION, path)
        results = {
            name: _arguments(fields, content.get("traces", {}).get(name))
            | {"_description": _WITH_HISTOGRAM.read(content.get("descriptions", {}).get(name, {}))}
            for name, fields in content["results"].items()
        }
        settings = {
            key: content[key] for key in ("time", "summary", "notes", "curves") if key in content
        }
        findings = _FINDINGS.read(content["findings"]) if "findings" in content else None
        origin = _ORIGIN.read(content.get("origin") or {"seed": content.get("seed")})
        yield results, settings | {"converged": content["converged"]}, findings, origin


def _arguments(fields: Fields, trace: Fields | None) -> Fields:
    arguments = {key: value for key, value in _RECORD.read(fields).items() if key != "converged"}
    reviews = tuple(map(REVIEW.read, fields["reviews"]))
    return arguments | {"reviews": reviews, "_trace": trace and _TRACE.read(trace)}
