"""``simstop run script.py``: its model's long run, or else replications of its own horizon."""

import contextlib
import functools
import os
import sys
import time
from collections.abc import Sequence
from typing import Any, NoReturn

import typer

import simstop
from simstop.cli.common import NOT_CONVERGED
from simstop.cli.display import Display
from simstop.experiments.replications.budget import PartlySpent
from simstop.procedures import METHODS
from simstop.result import Report
from simstop.result.notes import answer, warning
from simstop.result.progress import canvas
from simstop.result.report import amended
from simstop.result.text import Rows, paragraph
from simstop.scripts.hosts import on_a_host
from simstop.scripts.long_run.steady_state import LongRunJob, SteadyState
from simstop.scripts.long_run.takeover import MakeRun
from simstop.scripts.model import ScriptModel
from simstop.scripts.one_run import User
from simstop.scripts.outputs.printout import ask_the_user
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, ReplicationError, ScriptError

_LEAST_SHARE = 0.25  # of the budget, for the replications


def run_script(
    model: ScriptModel,
    make_run: MakeRun,
    goal: Goal,
    seconds: float,
    seed: int,
    track: bool | None,
    display: Display,
    statistics: Sequence[str],
) -> NoReturn:
    started, wanted = time.monotonic(), METHODS[goal.method].controls if track is None else track
    job = LongRunJob(
        model.script,
        f"{seed}",
        model.parameters,
        wanted,
        make_run=make_run,
        seconds=seconds,
        asked_to_track=bool(track),
    )
    try:
        with display.running():
            found = _watched(job)
    except ScriptError as error:
        _fail(error)
    if found is None:
        print("The run was interrupted before its model had given anything.", file=sys.stderr)
        raise typer.Exit(NOT_CONVERGED)
    if found.error is not None:
        display.show_partial(found.report, seed)
        _fail(found.error)
    fields = {"seed": seed, "warmup_time": found.warmup_time, "until": found.until}
    if not found.objection:
        display.finish(amended(found.report, found.notes), (), **fields)
    left = PartlySpent(seconds)
    left.spent = min(time.monotonic() - started, (1 - _LEAST_SHARE) * seconds)
    _replicate_instead(
        found,
        ScriptModel(found.script, model.parameters),
        goal,
        left,
        {"track": bool(track), "statistics": statistics, "curves": display.draws},
        display,
        fields,
    )


def _watched(job: LongRunJob) -> SteadyState | None:
    """What a host finds, with its progress shown here once it has any."""
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        opened = functools.cache(lambda: stack.enter_context(canvas()))

        def show(rows: Rows) -> bool:
            if (draw := opened()) and rows:
                draw(rows)
            return draw is not None

        found: SteadyState | None = on_a_host(job, user=User(ask_the_user, show))
        return found
    return None


def _replicate_instead(
    found: SteadyState,
    model: Any,
    goal: Goal,
    seconds: float,
    options: dict[str, Any],
    display: Display,
    fields: dict[str, Any],
) -> NoReturn:
    why = f"{os.path.basename(model.name)} {found.objection}"
    if found.contact:
        refusal = (
            f"{why}. It also {found.contact}, so it is not repeated unasked. If that is safe to do "
            f"many times, use: simstop replicate {model.name}"
        )
        if not found.report:
            raise InputError(refusal)
        display.finish(found.report, [warning(refusal), *found.notes], reason=refusal, **fields)
    reason = f"{why}, so its own run is replicated instead."
    if sys.stderr.isatty():
        print(paragraph(reason), file=sys.stderr)  # so that the wait is understood
    failure, precision = None, goal.precision
    try:
        own = simstop.replicate(
            model,
            relative=precision.relative,
            absolute=precision.absolute,
            confidence=goal.confidence,
            seed=fields["seed"],
            workers=-1,
            max_seconds=seconds,
            progress=True,
            **options,
        )
    except ReplicationError as error:
        failure, own = error, error.report if isinstance(error.report, Report) else Report({})
    converged = own.converged and not any(
        result.status == "unstable" for result in found.report.values()
    )
    long_run = Report(found.report, time=found.report.time, converged=converged)
    if display.everything and long_run and not display.as_json:
        print(long_run.to_text(all=True), end="\n\n")
    content = long_run.to_dict() | {"reason": reason, "own_horizon": own.to_dict()} | fields
    display.present(amended(own, [answer(reason)]), content, fields["seed"], bool(own))
    if failure is not None:
        raise failure
    raise typer.Exit(0 if converged else NOT_CONVERGED)


def _fail(error: InputError | ScriptError) -> NoReturn:
    """End with a script's error, as `python` would."""
    if isinstance(error, InputError):
        raise error
    cause, details = error.args
    print(details.rstrip() if cause in details else f"{cause}. {details}", file=sys.stderr)
    raise typer.Exit(NOT_CONVERGED)
