"""What a checkpoint keeps of a script's run. A change here is a new version of its format."""

from simstop.scripts.one_run import ScriptRun
from simstop.scripts.outputs.collected import Figure
from simstop.scripts.outputs.numbers import Number
from simstop.scripts.outputs.printout import Line
from simstop.support.layouts import DictOf, Key, Layout, ListOf, RowLayout

_NUMBER = RowLayout(Number, "text", "value", "rounding")
_LINE = RowLayout(
    Line, "template", Key("numbers", ListOf(_NUMBER)), "after", "place", "statement", "in_event"
)
_FIGURE = RowLayout(Figure, "value", "kind", "weight", "moved", "counts_up")

SCRIPT_RUN = Layout(
    ScriptRun,
    Key("lines", ListOf(_LINE)),
    Key("figures", DictOf(_FIGURE)),
    *("environments", "followed", "events", "drew", "set_seeds", "written", "contact"),
)
