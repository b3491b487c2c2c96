"""``simstop run``."""

from typing import Annotated

import typer

from simstop.cli import options
from simstop.cli.common import Output
from simstop.experiments.loading import Model
from simstop.experiments.seeding import checked_seed, seeded
from simstop.procedures import DEFAULT_METHOD
from simstop.procedures.precision import Precision
from simstop.sim.calendar import Calendar
from simstop.sim.reasons.base import Limits
from simstop.sim.runs import Run
from simstop.stopping.driver import MAX_OBSERVATIONS
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError


def run(
    model: options.Model,
    method: options.Method = DEFAULT_METHOD,
    confidence: options.Confidence = 0.95,
    relative: options.Relative = None,
    absolute: options.Absolute = None,
    quantile: options.Quantile = None,
    joint: Annotated[bool, typer.Option("--joint", help="All intervals hold together.")] = False,
    seed: options.Seed = None,
    settings: options.Settings = None,
    min_observations: options.MinObservations = None,
    max_observations: options.MaxObservations = MAX_OBSERVATIONS,
    max_time: Annotated[float | None, typer.Option(help="The budget, in simulated time.")] = None,
    max_seconds: options.MaxSeconds = None,
    min_time: options.MinTime = None,
    period: options.Period = None,
    wait_for_timers: options.WaitForTimers = True,
    as_json: options.Json = False,
    reviews: options.Reviews = False,
    plot: options.Plot = None,
) -> None:
    """Run a SimPy model until its results are precise enough."""
    output, seed = Output(as_json, reviews, plot), checked_seed(seed)
    goal = Goal(method, confidence, Precision(relative, absolute), quantile, min_observations)
    calendar, limits = Calendar(min_time, period, wait_for_timers), Limits(max_time, max_seconds)
    calendar.check(goal, 0, max_time)
    trial = Run.to_goal(goal, max_observations, limits, calendar, joint)
    ctl = trial.ctl
    try:
        with output.running(), seeded(seed) as rng:
            Model.find(model, options.parameters(settings)).start(trial, rng)
            attached = ctl.report().values()
            if quantile and attached and not any(result.quantile for result in attached):
                raise InputError(f"{model} has only time averages, which have no quantile form")
            report = ctl.run(progress=True)
    except Exception:
        if any(result.n for result in ctl.report().values()):
            output.show(ctl.report(), [f"seed {seed}"], seed=seed)
        raise
    output.finish(report, [f"Simulated time {trial.env.now:,.7g}, seed {seed}."], seed=seed)
