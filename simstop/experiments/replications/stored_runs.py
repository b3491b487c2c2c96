"""The lines of a checkpoint of replications. A change here is a new version of its format."""

from simstop.data.draws import Draws
from simstop.experiments.models.model import RunOutput
from simstop.experiments.replications.plan import Plan
from simstop.experiments.replications.task import Replication
from simstop.sim.fixed_run import Summary
from simstop.stats.unseen import Extent
from simstop.stopping.goal import GOAL
from simstop.support.stored_forms import DictOf, Form, ListOf, ObjectForm, RowForm, StoredKey

FORMAT_VERSION = 4
"""The first was 2, which had no scripts, and told fewer jobs apart. In 3 a summary had no `fault`,
and a wait was a request's, not a visit's."""

PLAN = ObjectForm(
    Plan, "warmup", "length", "steady", "period", "shift", "notes", "failed", "excused", "marks"
)

_SUMMARY = ObjectForm(
    Summary,
    *("value", "weight", "n", "warmup"),
    StoredKey("goal", GOAL),
    *("required", "pools_runs", "share_of", "counts", "too_late", "idle", "asked", "rounding"),
    *("backlog", "nested", "fault"),
)
_EXTENT = RowForm(Extent, "law", "lowest", "highest", "factors")
_DRAWS = ObjectForm(Draws, "totals", "same_seeds", StoredKey("extents", DictOf(_EXTENT)))


def replication_form(raw_form: Form) -> ObjectForm[Replication]:
    """`raw_form` is that of the models' raw output, if they give any."""
    sample = ObjectForm(
        RunOutput,
        StoredKey("summaries", DictOf(_SUMMARY)),
        "skipped",
        StoredKey("draws", _DRAWS),
        StoredKey("script", raw_form, attribute="raw"),
    )
    return ObjectForm(Replication, "index", StoredKey("samples", ListOf(sample)))
