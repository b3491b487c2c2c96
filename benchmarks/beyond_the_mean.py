"""Measure quantiles, joint intervals, replications and refusals, for docs/evidence/coverage.md."""

import argparse
import functools
import math
from collections.abc import Callable

import numpy as np
import simpy
from pages import cells, markdown, options, trials, write_section

import simstop
from simstop.experiments.models import find_model
from simstop.experiments.studies.study import true_value
from simstop.experiments.studies.trials import Setting
from simstop.procedures.precision import Precision
from simstop.stopping.goal import Goal
from simstop_models import PRESETS
from simstop_models.clinic_day import DAY, mean_queue_in_a_day
from simstop_models.preset import Process, Rng

SEED = 20261220
CONFIDENCE = 0.9
STEP = 1024
CLINIC_QUEUE = mean_queue_in_a_day()


def played(
    env: simpy.Environment,
    ctl: simstop.Controller,
    rng: Rng,
    name: str,
    outputs: dict[str, Callable] | None = None,
    quantile: float | None = None,
) -> None:
    """A model that plays a fast twin, `STEP` observations each time unit."""
    probes = [
        (ctl.tally(key, quantile=quantile), read)
        for key, read in (outputs or {"wait": np.asarray}).items()
    ]

    def play() -> Process:
        for chunk in PRESETS[name].twin(rng):
            for piece in chunk.reshape(-1, STEP):
                yield env.timeout(1)
                for probe, read in probes:
                    probe.extend(read(piece))

    env.process(play())


def twin(name: str) -> Callable:
    return functools.partial(played, name=name)


def covers(result: simstop.Result, truth: float) -> bool:
    return result.converged and result.low <= truth <= result.high


def joint(seed: int, relative: float | None) -> bool:
    outputs = {"wait": np.asarray, "delayed": lambda w: w > 0, "long": lambda w: w > 10}
    truths = {"wait": 4, "delayed": 0.8, "long": 0.8 * math.exp(-2)}
    env = simpy.Environment()
    ctl = simstop.Controller(env, confidence=CONFIDENCE, relative=relative, joint=True)
    played(env, ctl, np.random.default_rng(seed), "mm1-0.8", outputs)
    return all(covers(result, truths[name]) for name, result in ctl.run().items())


def replicated(seed: int, name: str, relative: float | None) -> bool:
    report = simstop.replicate(twin(name), relative=relative, confidence=CONFIDENCE, seed=seed)
    return covers(report["wait"], 9)


def clinic_day(seed: int) -> bool:
    report = simstop.replicate("clinic", until=DAY, relative=0.15, confidence=CONFIDENCE, seed=seed)
    return covers(report["queue"], CLINIC_QUEUE)


def compared(seed: int, absolute: float) -> bool:
    pair = twin("mm1-0.8"), twin("mm1-0.85")
    report = simstop.compare(*pair, absolute=absolute, confidence=CONFIDENCE, seed=seed)
    return covers(report["wait"], 4 - 0.85 / 0.15)


def called_different(seed: int) -> bool:
    pair = twin("mm1-0.8"), twin("mm1-0.8")
    report = simstop.compare(
        *pair, absolute=0.25, confidence=CONFIDENCE, seed=seed, independent=True
    )
    return "is lower" in report["wait"].message


def share(trial: Callable[..., bool], given: tuple, arguments: argparse.Namespace) -> str:
    """How often `trial` is true."""
    name = "-".join(map(str, (trial.__name__, *given)))
    found = trials(name, lambda seed: trial(seed, *given), SEED, arguments).mean()
    print(name, found, flush=True)
    return f"{found:.1%} ± {math.sqrt(found * (1 - found) / arguments.replications):.1%}"


DRAWS: dict[str, tuple[Callable[[Rng], float], float]] = {
    "normal": (lambda rng: rng.normal(10, 3), 10),
    "lognormal": (lambda rng: rng.lognormal(), math.exp(0.5)),
    "0/1 (p = 0.1)": (lambda rng: rng.random() < 0.1, 0.1),
    "exponential": (lambda rng: rng.exponential(), 1),
}


def run_function(seed: int, kind: str, relative: float | None, least: int | None) -> bool:
    draw, truth = DRAWS[kind]
    report = simstop.replicate(
        lambda seed: draw(np.random.default_rng(seed)),
        relative=relative,
        min_replications=least,
        confidence=CONFIDENCE,
        seed=seed,
    )
    return covers(report["output"], truth)


def pooled_quantile(seed: int, p: float, relative: float | None, whole: bool) -> bool:
    """Of the wait in `mm1-0.7`, or of that rounded down."""
    truth = PRESETS["mm1-0.7"].theory().quantile(p)
    outputs = {"wait": np.floor if whole else np.asarray}
    model = functools.partial(played, name="mm1-0.7", outputs=outputs, quantile=p)
    report = simstop.replicate(model, relative=relative, confidence=CONFIDENCE, seed=seed)
    return covers(report["wait"], math.floor(truth) if whole else truth)


def few_replications(arguments: argparse.Namespace) -> str:
    counts = 5, 10, 20, None
    rows = [
        [kind, *(share(run_function, (kind, None, least), arguments) for least in counts)]
        for kind in DRAWS
    ]
    return markdown(["Output", *(f"At least {least or 60}" for least in counts)], rows)


def experiments(arguments: argparse.Namespace) -> str:
    steady = "`replicate` covers the mean of"
    asked = [
        ("Three joint intervals on `mm1-0.8` all cover, no precision", joint, (None,)),
        ("The same at ±15%", joint, (0.15,)),
        (f"{steady} `mm1-0.9`, no precision", replicated, ("mm1-0.9", None)),
        (f"{steady} `mm1-0.9` at ±3.75%", replicated, ("mm1-0.9", 0.0375)),
        (f"{steady} `mm1-0.9-backlog` at ±5%", replicated, ("mm1-0.9-backlog", 0.05)),
        ("`replicate` covers the mean queue of a `clinic` day at ±15%", clinic_day, ()),
        ("The pooled median of `mm1-0.7`, no precision", pooled_quantile, (0.5, None, False)),
        ("Its 0.95 quantile at ±3%", pooled_quantile, (0.95, 0.03, False)),
        ("Its 0.8 quantile in whole numbers, no precision", pooled_quantile, (0.8, None, True)),
        ("A run function with normal output, at ±3%", run_function, ("normal", 0.03, None)),
        ("With lognormal output, at ±12%", run_function, ("lognormal", 0.12, None)),
        ("With 0/1 output (p = 0.1), at ±25%", run_function, ("0/1 (p = 0.1)", 0.25, None)),
        ("`compare` covers `mm1-0.8` − `mm1-0.85` at ±0.3", compared, (0.3,)),
        ("The same at ±0.1", compared, (0.1,)),
        ("`compare` calls two independent `mm1-0.8` different, at ±0.25", called_different, ()),
    ]
    rows = [[what, share(trial, given, arguments)] for what, trial, given in asked]
    return markdown(["At 90% confidence", f"Share of {arguments.replications:,} trials"], rows)


def quantiles(count: int, workers: int) -> str:
    rows, levels = [], (0.5, 0.9, 0.99)
    for name in "mm1-0.8", "mm1-0.9", "ar1", "artop":
        model = find_model(name)
        settings = [
            Setting(Goal("auto", CONFIDENCE, Precision(relative), p), true_value(model, p))
            for relative in (None, 0.05)
            for p in levels
        ]
        found = [
            f"{cell.coverage:.1%}, {cell.mean_n / 1000:,.0f}k"
            for cell in cells(model, settings, SEED, count, workers)
        ]
        rows += [[name, "none", *found[:3]], [name, "±5%", *found[3:]]]
    return markdown(["Process", "Asked", *(f"p = {p}" for p in levels)], rows)


def refusals(count: int, workers: int) -> str:
    rows = []
    for name in "mm1-1.1", "trend", "random-walk", "mm1-0.99":
        settings = [Setting(Goal(), 0.0)]
        (cell,) = cells(find_model(name), settings, SEED, count, workers, budget=10_000_000)
        statuses = ", ".join(f"{runs} `{status}`" for status, runs in cell.statuses.items())
        rows.append([name, statuses, f"{cell.mean_n:,.0f}"])
    return markdown(["Process", f"How {count} runs ended", "Mean n"], rows)


def main() -> None:
    arguments = options(__doc__, replications=1000)
    count, workers = arguments.replications, arguments.workers
    write_section("coverage.md", "few", few_replications(arguments))
    write_section("coverage.md", "experiments", experiments(arguments))
    write_section("coverage.md", "quantiles", quantiles(count, workers))
    write_section("coverage.md", "refusals", refusals(count * 3 // 10, workers))


if __name__ == "__main__":
    main()
