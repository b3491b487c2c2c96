"""What a checkpoint keeps of a script's run. A change here is a new version of its format."""

from simstop.scripts.one_run import ScriptRun
from simstop.scripts.outputs.collected import Figure
from simstop.scripts.outputs.numbers import Number
from simstop.scripts.outputs.printout import Line
from simstop.support.stored_forms import DictOf, ListOf, ObjectForm, RowForm, StoredKey

_NUMBER = RowForm(Number, "text", "value", "rounding")
_LINE = RowForm(
    Line,
    "template",
    StoredKey("numbers", ListOf(_NUMBER)),
    "after",
    "place",
    "statement",
    "in_event",
)
_FIGURE = RowForm(Figure, "value", "kind", "weight", "moved", "counts_up")

SCRIPT_RUN = ObjectForm(
    ScriptRun,
    StoredKey("lines", ListOf(_LINE)),
    StoredKey("figures", DictOf(_FIGURE)),
    *("environments", "followed", "events", "drew", "set_seeds", "written", "contact"),
)
