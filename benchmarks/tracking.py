"""Measure coverage and run length with tracked draws, for docs/evidence/coverage.md."""

import argparse
import functools
import tempfile
from pathlib import Path

import numpy as np
import simpy
from pages import coverage_text, markdown, options, trials, write_section
from tracked_limits import KINDS, LIMITS, once
from tracked_models import CASES, Case
from tracked_sources import SCRIPT, SOURCES, WAIT
from tracked_twins import Twin
from typer.testing import CliRunner

import simstop
from simstop.cli import app
from simstop.procedures.precision import Precision
from simstop.result import Report
from simstop.stats.intervals import normal_critical
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop_models import PRESETS
from simstop_models.clinic_day import mean_queue_in_a_day

SEED = 20261221_700_000
QUEUES = (
    ("mm1-0.9", 0.0375, 0.08),
    ("mm1-0.8", 0.01, 0.029),
    ("tandem", 0.02, 0.066),
    ("mh21", 0.0375, 0.085),
    ("lognormal-service", 0.0375, 0.1),
)
SLOW_SHARE, UNTRACKED = 3, 6
HEADER = "Model", "Asked", "Trials", "Coverage", "Length, of untracked", "Median gain"


def outcome(result: simstop.Result, truth: float, length: float) -> tuple[float, ...]:
    return result.converged and result.low <= truth <= result.high, length, result.gain or 1


def on_twin(name: str, relative: float, seed: int) -> tuple[float, ...]:
    driver, twin = Driver(Goal("auto", 0.9, Precision(relative))), None
    driver.use_controls(lambda: twin.controls_at(driver.count))
    while driver.status() == "running":
        if twin is None or len(twin.waits) < driver.wanted + 1000:
            twin = Twin(name, np.random.default_rng(seed), max(driver.wanted * 5 // 4, 100_000))
        driver.extend(twin.waits[driver.count : driver.wanted])
    result = driver.result()
    return outcome(result, PRESETS[name].theory().mean, result.n)


def least_run(name: str, relative: float) -> float:
    """n*. Where theory has no variance parameter, it is taken from 2,000 batches of 49,152."""
    theory = PRESETS[name].theory()
    variance = theory.variance_parameter
    if variance is None:
        twin = PRESETS[name].twin(np.random.default_rng(SEED))
        means = [np.mean([next(twin).mean() for _ in range(3)]) for _ in range(2000)]
        variance = 49_152 * np.var(means, ddof=1)
    return variance * (normal_critical(0.9) / (relative * theory.mean)) ** 2


def on_model(case: Case, track: bool, seed: int) -> tuple[float, ...]:
    env = simpy.Environment()
    ctl = simstop.Controller(env, confidence=0.9, relative=case.relative, period=case.period)
    case.model(env, ctl, seed, ctl.track if track else lambda source: source)
    return outcome(ctl.run()["output"], case.truth, env.now)


def across_runs(what: str, asked: float, track: bool, seed: int) -> tuple[float, ...]:
    shared = {"confidence": 0.9, "seed": seed, "track": track, "relative": asked}
    if what == "clinic":
        result = simstop.replicate("clinic", until=480, **shared)["queue"]
        truth = mean_queue_in_a_day()
    elif what == "compare":
        result = simstop.compare(
            "clinic", "clinic", b_parameters={"doctors": 3}, until=480, **shared
        )["queue"]
        truth = mean_queue_in_a_day() - mean_queue_in_a_day(doctors=3)
    else:
        result, truth = simstop.replicate("mm1-0.5", **shared)["wait"], 1.0
    return outcome(result, truth, result.replications)


def on_script(track: bool, seed: int) -> tuple[float, ...]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "desk.py")).write_text(SCRIPT)
        line = f"--relative 0.04 --confidence 0.9 --seed {seed} --json {'--no-track' * (not track)}"
        path.write_text(CliRunner().invoke(app, ["run", str(path), *line.split()]).stdout)
        result = Report.load(path)["desk wait"]
    return outcome(result, WAIT, result.n)


def limit_across_runs(label: str, track: bool, seed: int) -> tuple[float, ...]:
    draw, mean, _, cap = KINDS[label]
    result = simstop.replicate(
        once,
        parameters={"draw": draw, "cap": cap},
        relative=0.08,
        confidence=0.9,
        seed=seed,
        track=track,
    )["output"]
    return outcome(result, mean(cap), result.replications)


def row(label: str, asked: float, trial, arguments: argparse.Namespace, share: int) -> list[str]:
    """From a `share` of the trials. The lengths are compared on the same seeds."""
    found = []
    for track, count in (True, arguments.replications // share), (False, UNTRACKED):
        own = argparse.Namespace(replications=count, workers=arguments.workers)
        name = f"{'tracked' if track else 'untracked'} {label} {asked}"
        found.append(trials(name, functools.partial(trial, track), SEED, own))
    (covered, lengths, gains), plain = found[0].T, found[1][:, 1]
    length = lengths[: len(plain)].mean() / plain.mean()
    cells = coverage_text(covered), f"{length:.2f}", f"{np.median(gains):.1f}×"
    print(label, len(covered), *cells, f"{lengths.mean():,.0f}", flush=True)
    return [label, str(Precision(asked)), str(len(covered)), *cells]


def rows_of(cases, arguments: argparse.Namespace) -> list[list[str]]:
    return [
        row(
            case.label + " (held out)" * case.held_out,
            case.relative,
            functools.partial(on_model, case),
            arguments,
            1 if case.all_trials else SLOW_SHARE,
        )
        for case in cases
    ]


def queues(arguments: argparse.Namespace) -> str:
    rows = []
    for name, relative, target in QUEUES:
        trial = functools.partial(on_twin, name, relative)
        covered, n, gain = trials(f"tracked {name}", trial, SEED, arguments).T
        share = n.mean() / least_run(name, relative)
        cells = coverage_text(covered), f"{share:.3f}", f"{target}", f"{np.median(gain):.0f}×"
        rows.append([f"`{name}`", str(Precision(relative)), *cells])
        print(rows[-1], flush=True)
    return markdown(["Model", "Asked", "Coverage", "n/n*", "Target", "Median gain"], rows)


def models(arguments: argparse.Namespace) -> str:
    return markdown(HEADER, rows_of(CASES, arguments))


def sources(arguments: argparse.Namespace) -> str:
    script = row("a script's own generators", 0.04, on_script, arguments, SLOW_SHARE)
    return markdown(HEADER, [*rows_of(SOURCES, arguments), script])


def limits(arguments: argparse.Namespace) -> str:
    across = [
        row(
            f"replications of {each}",
            0.08,
            functools.partial(limit_across_runs, each),
            arguments,
            1,
        )
        for each in KINDS
    ]
    return markdown(HEADER, [*rows_of(LIMITS, arguments), *across])


def replications(arguments: argparse.Namespace) -> str:
    rows = [
        row(label, asked, functools.partial(across_runs, what, asked), arguments, share)
        for what, label, asked, share in (
            ("compare", "`compare`: a `clinic` day's queue, two doctors and three", 0.08, 1),
            ("clinic", "`replicate`: a `clinic` day's queue", 0.03, SLOW_SHARE),
            ("steady", "`replicate`: the steady state of `mm1-0.5`", 0.015, 8),
        )
    ]
    return markdown(HEADER, rows)


def main() -> None:
    arguments = options(__doc__, 240)
    for table in limits, queues, replications, models, sources:
        write_section("coverage.md", f"tracked {table.__name__}", table(arguments))


if __name__ == "__main__":
    main()
