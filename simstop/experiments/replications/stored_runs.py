"""The lines of a checkpoint of replications. A change here is a new version of its format."""

from simstop.data.draws import Draws
from simstop.experiments.replications.plan import Plan
from simstop.experiments.replications.task import Replication, RunOutput
from simstop.scripts.stored_run import SCRIPT_RUN
from simstop.sim.fixed_run import Summary
from simstop.stats.unseen import Extent
from simstop.stopping.goal import GOAL
from simstop.support.layouts import DictOf, Key, Layout, ListOf, RowLayout

FORMAT_VERSION = 4
"""The first was 2, which had no scripts, and told fewer jobs apart. In 3 a summary had no `fault`,
and a wait was a request's, not a visit's."""

PLAN = Layout(
    Plan, "warmup", "length", "steady", "period", "shift", "notes", "failed", "excused", "marks"
)

_SUMMARY = Layout(
    Summary,
    *("value", "weight", "n", "warmup"),
    Key("goal", GOAL),
    *("required", "pools_runs", "share_of", "counts", "too_late", "idle", "asked", "rounding"),
    *("backlog", "nested", "fault"),
)
_EXTENT = RowLayout(Extent, "law", "lowest", "highest", "factors")
_DRAWS = Layout(Draws, "totals", "same_seeds", Key("extents", DictOf(_EXTENT)))
_SAMPLE = Layout(
    RunOutput,
    Key("summaries", DictOf(_SUMMARY)),
    "skipped",
    Key("draws", _DRAWS),
    Key("script", SCRIPT_RUN),
)

REPLICATION = Layout(Replication, "index", Key("samples", ListOf(_SAMPLE)))
