"""The options that several commands share."""

import ast
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simstop.procedures import METHODS
from simstop.support.errors import InputError

MODEL_HELP = (
    "A script or a notebook as it is, a bundled model (see `simstop list`), module:callable or "
    "file.py:callable."
)
# The defaults for a script: ±5%, or else about as long as a newcomer will wait.
SCRIPT_RELATIVE, SCRIPT_SECONDS = 0.05, 120.0

METHOD_HELP = f"One of: {', '.join(METHODS)}."
RELATIVE_HELP = "The largest half-width, as a fraction of the estimate."

Model = Annotated[str, Argument(metavar="MODEL", help=MODEL_HELP)]
Method = Annotated[str, Option(help=METHOD_HELP)]
Confidence = Annotated[float, Option(help="How often the interval should cover, such as 0.95.")]
Relative = Annotated[float | None, Option(help=RELATIVE_HELP)]
Absolute = Annotated[float | None, Option(help="The largest half-width, in the output's units.")]
Quantile = Annotated[float | None, Option(help="Estimate this quantile, such as 0.95.")]
Seed = Annotated[int | None, Option(help="Makes the run repeatable. By default, a fresh one.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="A model's parameter, or a script's constant; repeatable.",
    ),
]
MinObservations = Annotated[int | None, Option(help="Do not stop before this many.")]
MaxObservations = Annotated[int, Option(help="The budget, in observations of any one probe.")]
MaxSeconds = Annotated[float | None, Option(help="The budget, in real time.")]
MinReplications = Annotated[int | None, Option(help="Do not stop before this many (5 or more).")]
Checkpoint = Annotated[Path | None, Option(help="Keep each replication in this file, to resume.")]
TotalObservations = Annotated[
    int | None, Option(help="The budget, in observations of any one probe. Default: 100 million.")
]
MaxReplications = Annotated[int, Option(help="The budget, in replications.")]
Until = Annotated[float | None, Option(help="The end time of a terminating model, or inf.")]
MinTime = Annotated[float | None, Option(help="Do not converge before this simulated time.")]
Period = Annotated[float | None, Option(help="The model repeats with this period.")]
WaitForTimers = Annotated[bool, Option(help="Run on until slow timeouts have fired several times.")]
Track = Annotated[bool, Option("--track", help="See the random draws, for a shorter run.")]
FixedSetup = Annotated[
    bool,
    Option("--fixed-setup", help="Keep what a script draws before its clock starts."),
]
Workers = Annotated[int, Option(help="How many local processes to use; -1 for every core.")]
ScriptWorkers = Annotated[
    int | None,
    Option(help="How many local processes; -1 for every core. Default: 1, or for a script -1."),
]
Only = Annotated[
    list[str] | None,
    Option(metavar="TEXT", help="Keep the outputs whose names contain this; repeatable."),
]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Reviews = Annotated[bool, Option("--reviews", help="Also print what each review decided.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Save pictures (.png, .svg, .pdf).")]


def parameters(settings: list[str] | None) -> dict[str, Any]:
    """Read ``name=value`` pairs. A value is a Python literal if it reads as one, and else text."""
    found: dict[str, Any] = {}
    for setting in settings or ():
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not name or not equals:
            raise InputError(f"--set takes name=value, not {setting!r}")
        found[name] = value_of(text)
    return found


def value_of(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return {"true": True, "false": False}.get(text, text)
