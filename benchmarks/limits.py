"""Measure how well `sweep` decides limits, for docs/evidence/coverage.md."""

import argparse
import functools
import math
import random

from pages import coverage_text, markdown, options, trials, write_section

import simstop

SEED = 20261224_000
JUST_OUTSIDE = 1.001  # tolerances
STAFFING_SHARE, ESTIMATES_SHARE = 20, 300

AIMS = {
    "a parameter": {"minimize": "place"},
    "an output": {"minimize": "cost", "absolute": 1},
    "none": {},
}
# The output, the limit, its tolerance, the objective, and how many scenarios miss it.
CASES = [
    *(("normal", "<=", 10, 0.05, aim, 1) for aim in AIMS),
    ("normal", "<=", 10, 0.05, "a parameter", 9),
    ("lognormal, σ = 1", "<=", 10, 0.05, "a parameter", 1),
    ("lognormal, σ = 1", "<=", 10, 0.2, "a parameter", 1),
    ("lognormal, σ = 1", "<=", 10, 0.2, "an output", 1),
    ("lognormal, σ = 1", ">=", 10, 0.2, "a parameter", 1),
    ("lognormal, σ = 1", "<=", 10, 0.2, "a parameter", 4),
    ("0/1", ">=", 0.8, 0.05, "a parameter", 1),
    ("0/1", "<=", 0.05, 0.5, "none", 1),
    ("lognormal, σ = 1", "<=", 10, 0.5, "a parameter", 9),
    ("lognormal, σ = 1.5", "<=", 10, 0.2, "a parameter", 1),
    ("lognormal, σ = 1.5", "<=", 10, 0.5, "a parameter", 4),
    ("zero, but in a share 0.05", "<=", 10, 0.5, "a parameter", 4),
]


def run(seed: int, place: int, mean: float, shape: str) -> dict[str, float]:
    """Each scenario has noise of its own, so that common random numbers are of no help."""
    rng = random.Random(seed * 100 + place)
    if shape == "normal":
        value = rng.gauss(mean, 3)
    elif shape == "0/1":
        value = float(rng.random() < mean)
    elif shape.startswith("zero"):
        share = float(shape.rpartition(" ")[2])
        value = rng.expovariate(share / mean) if rng.random() < share else 0.0
    else:
        sigma = float(shape.rpartition(" ")[2])
        value = mean * math.exp(rng.gauss(-(sigma**2) / 2, sigma))
    return {"x": value, "cost": rng.gauss(place, 3)}


def decide(shape, sign, bound, relative, aim, missing, seed) -> tuple[bool, int]:
    """Those that miss the limit are the cheapest, and the one that meets it is the dearest."""
    step = JUST_OUTSIDE * relative * bound * (1 if sign == "<=" else -1)
    means = [bound + step] * missing + [bound - step]
    found = simstop.sweep(
        run,
        [{"place": place, "mean": mean} for place, mean in enumerate(means)],
        such_that=f"x {sign} {bound}",
        relative=relative,
        confidence=0.9,
        seed=seed,
        parameters={"shape": shape},
        only="x",
        **AIMS[aim],
    )
    right = ["misses a limit"] * missing + ["best" if AIMS[aim] else "meets the limits"]
    return found.outcomes == right, spent(found, "x")


def staff(seed: int, **settings) -> tuple[int, int]:
    found = simstop.sweep(
        "clinic", {"doctors": range(1, 6)}, until=480, seed=seed, only="wait", **settings
    )
    return (found.best or {}).get("doctors", 0), spent(found, "wait")


def spent(found, name: str) -> int:
    return sum(report[name].replications or 0 for report in found.reports)


def fewer(arguments: argparse.Namespace, share: int) -> argparse.Namespace:
    count = max(arguments.replications // share, 1)
    return argparse.Namespace(replications=count, workers=arguments.workers)


def decisions(arguments: argparse.Namespace) -> str:
    rows = []
    for number, case in enumerate(CASES):
        shape, sign, bound, relative, aim, missing = case
        name, seed = f"limits {'upper' if sign == '<=' else 'lower'} {case}", SEED + 10_000 * number
        right, runs = trials(name, functools.partial(decide, *case), seed, arguments).T
        setting = [shape, f"{sign} {bound}", f"{relative:.0%}", aim, f"{missing + 1}"]
        rows.append([*setting, coverage_text(right), f"{runs.mean():,.0f}"])
        print(rows[-1], flush=True)
    header = ["Output", "Limit", "Tolerance", "Objective", "Scenarios", "Right", "Replications"]
    return markdown(header, rows)


def staffing(arguments: argparse.Namespace) -> str:
    estimate, rows = functools.partial(staff, relative=0.05), []
    each = trials("limits estimate", estimate, SEED, fewer(arguments, ESTIMATES_SHARE))[:, 1].mean()
    for bound in 40, 10, 2:
        ask = functools.partial(staff, minimize="doctors", such_that=f"wait <= {bound}")
        best, runs = trials(f"limits {bound}", ask, SEED, fewer(arguments, STAFFING_SHARE)).T
        answers = ", ".join(f"{n:.0f} in {(best == n).mean():.0%}" for n in sorted(set(best)))
        rows.append(
            [f"wait <= {bound}", answers, f"{runs.mean():,.0f}", f"{runs.mean() / each:.3f}"]
        )
        print(rows[-1], flush=True)
    return markdown(["Limit", "Doctors", "Replications", f"Of estimating each ({each:,.0f})"], rows)


def main() -> None:
    arguments = options(__doc__, 400)
    write_section("coverage.md", "limits", decisions(arguments))
    write_section("coverage.md", "staffing", staffing(arguments))


if __name__ == "__main__":
    main()
