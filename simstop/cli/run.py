"""``simstop run``."""

from typing import Annotated

import typer

from simstop.cli import options
from simstop.cli.display import Display, displaying
from simstop.experiments.models import find_model, load_model
from simstop.experiments.workers.seeds import checked_seed, seeded
from simstop.outputs.expressions import texts_of
from simstop.procedures import DEFAULT_METHOD
from simstop.procedures.precision import Precision
from simstop.scripts.model import ScriptModel
from simstop.sim.control.calendar import Calendar
from simstop.sim.control.parts import TimeLimits
from simstop.sim.runs import Environment, Run
from simstop.stopping.driver import MAX_OBSERVATIONS
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError


@displaying()
def run(
    display: Display,
    model: options.Model,
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[-- ARGUMENTS]", help="A script's own.")
    ] = None,
    method: options.Method = DEFAULT_METHOD,
    confidence: options.Confidence = 0.95,
    relative: options.Relative = None,
    absolute: options.Absolute = None,
    quantile: options.Quantile = None,
    statistics: options.Statistics = None,
    joint: Annotated[
        bool,
        typer.Option(
            "--joint", help="All intervals hold together.", rich_help_panel=options.PRECISION
        ),
    ] = False,
    seed: options.Seed = None,
    settings: options.Settings = None,
    min_observations: options.MinObservations = None,
    max_observations: options.MaxObservations = MAX_OBSERVATIONS,
    max_time: Annotated[
        float | None,
        typer.Option(help="The budget, in simulated time.", rich_help_panel=options.BUDGET),
    ] = None,
    max_seconds: options.MaxSeconds = None,
    min_time: options.MinTime = None,
    period: options.Period = None,
    wait_for_timers: options.WaitForTimers = True,
    track: options.Track = None,
) -> None:
    """Run a SimPy model on into its steady state.

    In a script, every resource is watched, and every list and counter that it fills: to ±5% and for
    two minutes at most, unless you say otherwise. If its long run would be another model, as when
    it ends by itself, the script is replicated instead.
    """
    loaded = load_model(model, arguments or ())
    if isinstance(loaded, ScriptModel):
        relative = options.SCRIPT_RELATIVE if relative is None and absolute is None else relative
        max_seconds = options.SCRIPT_SECONDS if max_seconds is None else max_seconds
    seed = checked_seed(seed)
    goal = Goal(method, confidence, Precision(relative, absolute), quantile, min_observations)
    calendar, limits = (
        Calendar(min_time, period, wait_for_timers),
        TimeLimits(max_time, max_seconds),
    )
    calendar.check(goal, 0, max_time)
    texts = texts_of(statistics)
    goal.checked_budget(max_observations)

    def make_run(
        env: Environment | None = None, seconds: float | None = None, span: float | None = None
    ) -> Run:
        spent = max_seconds - seconds if max_seconds and seconds else 0.0
        own = TimeLimits(span or limits.max_time, max_seconds, spent)
        return Run.to_goal(goal, max_observations, own, calendar, joint, env, texts)

    if isinstance(loaded, ScriptModel) and max_seconds:
        from simstop.cli.script import run_script

        given = loaded.given(options.parameters(settings))
        run_script(given, make_run, goal, max_seconds, seed, track, display, texts)
    trial = make_run()
    ctl = trial.ctl
    try:
        with (
            display.running(),
            seeded(seed) as plain,
            trial.tracking(plain, bool(track), loaded.function) as rng,
        ):
            find_model(loaded, options.parameters(settings)).start(trial, rng)
            attached = ctl.report().values()
            if quantile and attached and not any(result.quantile for result in attached):
                raise InputError(f"{model} has only time averages, which have no quantile form")
            report = ctl.run(progress=True)
    except Exception:
        display.show_partial(ctl.report(), seed)
        raise
    display.finish(report, seed=seed)
