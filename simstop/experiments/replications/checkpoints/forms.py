"""The lines of a checkpoint of replications. A change here is a new version of its format."""

from collections.abc import Mapping
from typing import Any

from simstop.data.draws import Draws
from simstop.experiments.models.model import RunOutput
from simstop.experiments.replications.plan import Plan
from simstop.experiments.replications.task import Replication
from simstop.outputs.course import COURSE
from simstop.outputs.names import OutputName
from simstop.outputs.observed import OBSERVED
from simstop.outputs.output import Backlog, Measurement, Output
from simstop.stats.unseen import Extent
from simstop.stopping.goal import GOAL
from simstop.support.stored_forms import DictOf, Form, ListOf, ObjectForm, RowForm, StoredKey

FORMAT_VERSION = 4
"""The first was 2, which had no scripts, and told fewer jobs apart. In 3 a measurement had no
`fault`, `unserved` or `observed`, a run had no `courses` and its draws no `events`, and a
wait was a request's."""

PLAN = ObjectForm(
    Plan, "warmup", "length", "steady", "period", "shift", "notes", "failed", "excused", "marks"
)

OUTPUT_NAME = RowForm(OutputName, "source", "measure", "label", "scenario")

_MEASURED: ObjectForm[dict[str, Any]] = ObjectForm(
    dict,
    *("value", "weight", "n", "warmup"),
    StoredKey("counts", attribute="sums"),
    *("too_late", "idle", "rounding", "backlog", "unserved", "fault"),
    StoredKey("observed", OBSERVED),
)
_DESCRIBED: ObjectForm[dict[str, Any]] = ObjectForm(
    dict,
    StoredKey("goal", GOAL),
    "required",
    "share_of",
    "origin",
    "statistic",
    "meaning",
    StoredKey("name", OUTPUT_NAME),
)


class _Measurements:
    """The form of a run's measurements: by name, the keys of each and those of its output."""

    def write(self, measurements: Mapping[str, Measurement]) -> Any:
        return {
            name: _MEASURED.write(measured) | _DESCRIBED.write(measured.output)
            for name, measured in measurements.items()
        }

    def read(self, stored: Mapping[str, Any]) -> dict[str, Measurement]:
        return {name: self._read_one(name, keys) for name, keys in stored.items()}

    def _read_one(self, name: str, keys: Mapping[str, Any]) -> Measurement:
        before_format_4: dict[str, Any] = {
            "name": OutputName(name),
            "origin": "nested" if keys.get("nested") else "probe",
            "statistic": "ratio" if keys.get("pools_runs") else "mean",
        }
        output = Output(**before_format_4 | _DESCRIBED.read(keys))
        measured = _MEASURED.read(keys)
        measured["backlog"] = Backlog(*keys["backlog"]) if keys.get("backlog") else None
        return Measurement(output, **measured)


_EXTENT = RowForm(Extent, "law", "lowest", "highest", "factors")
_DRAWS = ObjectForm(Draws, "totals", "same_seeds", "events", StoredKey("extents", DictOf(_EXTENT)))


def replication_form(raw_form: Form) -> ObjectForm[Replication]:
    """The form of a replication whose raw output, if it has any, is stored in `raw_form`."""
    sample = ObjectForm(
        RunOutput,
        StoredKey("summaries", _Measurements(), attribute="measurements"),
        "skipped",
        StoredKey("draws", _DRAWS),
        StoredKey("courses", DictOf(COURSE)),
        StoredKey("script", raw_form, attribute="raw"),
    )
    return ObjectForm(Replication, "index", StoredKey("samples", ListOf(sample)))
