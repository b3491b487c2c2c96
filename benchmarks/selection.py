"""Measure how well `sweep` picks the best of ten, for docs/evidence/coverage.md."""

import argparse
import functools
import math
import random

import numpy as np
from pages import coverage_text, markdown, options, trials, write_section

import simstop

SEED = 20261229_000
SCENARIOS, DEVIATION = 10, 3.0  # in units of the smallest difference that matters
MEANS = {
    "the best leads by exactly `absolute`": [0] + [1] * (SCENARIOS - 1),
    "spread `absolute` apart": list(range(SCENARIOS)),
    "spread 0.6 `absolute` apart": [0.6 * at for at in range(SCENARIOS)],
}
ESTIMATES_SHARE = 25


def run(seed: int, place: int, mean: float, shape: str) -> float:
    """Each scenario has noise of its own, so that common random numbers are of no help."""
    noise = random.Random(seed * SCENARIOS + place).gauss(0, 1)
    if shape == "normal":
        return mean + DEVIATION * noise
    # With σ = 1, and a spread that grows with the mean, as a queue's does.
    return (mean + 2) * math.exp(noise - 0.5)


def sweep(means: list[float], shape: str, seed: int, **settings):
    order = np.random.default_rng(seed).permutation(SCENARIOS).tolist()
    scenarios = [{"place": at, "mean": means[each]} for at, each in enumerate(order)]
    found = simstop.sweep(
        run, scenarios, confidence=0.9, seed=seed, parameters={"shape": shape}, **settings
    )
    return found, sum(report["output"].replications for report in found.reports)


def choose(means: list[float], shape: str, aim: str, seed: int) -> tuple[bool, int]:
    found, spent = sweep(means, shape, seed, absolute=1, **{aim: "output"})
    best = min(means) if aim == "minimize" else max(means)
    return abs(found.best["mean"] - best) < 0.999, spent


def estimate(means: list[float], shape: str, seed: int) -> int:
    return sweep(means, shape, seed, absolute=0.5)[1]


def main() -> None:
    arguments, rows = options(__doc__, 1000), []
    fewer = argparse.Namespace(
        replications=arguments.replications // ESTIMATES_SHARE, workers=arguments.workers
    )
    cases = [
        (shape, "minimize", label, means)
        for shape in ("normal", "lognormal")
        for label, means in MEANS.items()
    ]
    # The best then has the longest tail, and most of its runs look worse than it is.
    cases.append(("lognormal", "maximize", next(iter(MEANS)), [1] + [0] * (SCENARIOS - 1)))
    for shape, aim, label, means in cases:
        name = f"{shape} {aim} {label}"
        good, spent = trials(name, functools.partial(choose, means, shape, aim), SEED, arguments).T
        each = trials(f"each {name}", functools.partial(estimate, means, shape), SEED, fewer)
        rows.append(
            [
                shape,
                aim,
                label,
                coverage_text(good),
                f"{spent.mean():,.0f}",
                f"{spent.mean() / each.mean():.2f}",
            ]
        )
        print(rows[-1], flush=True)
    header = ["Output", "Aim", "Means", "Good choices", "Replications", "Of estimating each"]
    write_section("coverage.md", "selection", markdown(header, rows))


if __name__ == "__main__":
    main()
