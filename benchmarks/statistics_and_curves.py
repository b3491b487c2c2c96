"""Measure how statistics and curves cover, and what curves cost, for docs/evidence/coverage.md."""

import functools
import heapq
import math
import random
import time

import numpy as np
import simpy
from pages import ROOT, coverage_text, markdown, options, trials, write_section
from scipy import stats

import simstop

SEED = 20261224_360_000
CONFIDENCE, RELATIVE = 0.9, 0.1
DAYS_FOR_TRUTH = 200_000


def waits_of_a_day(rng: np.random.Generator) -> np.ndarray:
    """Two servers at load 0.75 from empty, until all who came in 480 minutes are served."""
    arrivals, free, waits = np.sort(rng.uniform(0, 480, rng.poisson(120))), [0.0, 0.0], []
    for arrival, service in zip(arrivals.tolist(), rng.exponential(6, 999).tolist(), strict=False):
        start = max(arrival, heapq.heappop(free))
        waits.append(start - arrival)
        heapq.heappush(free, start + service)
    return np.array(waits)


def day(seed: int) -> dict[str, object]:
    waits = waits_of_a_day(np.random.default_rng(seed))
    return {"wait": waits, "total": waits.sum(), "served": len(waits), "longest": waits.max()}


@functools.cache
def truths_of_a_day() -> dict[str, float]:
    rng = np.random.default_rng(SEED)
    days = [waits_of_a_day(rng) for _ in range(DAYS_FOR_TRUTH)]
    waits, longest = np.concatenate(days), np.array([each.max() for each in days])
    return {
        "p95(wait)": np.quantile(waits, 0.95),
        "median(wait)": np.median(waits),
        "share(wait <= 10)": np.mean(waits <= 10),
        "share(wait > 40)": np.mean(waits > 40),
        "sd(wait)": waits.std(),
        "total / served": waits.mean(),
        "longest - wait": longest.mean() - np.mean([each.mean() for each in days]),
        "p90(longest)": np.quantile(longest, 0.9),
    }


def unequal(seed: int) -> dict[str, object]:
    """A run has from a few to a thousand values, and a larger run has larger ones."""
    rng = np.random.default_rng(seed)
    level = rng.normal()
    values = rng.normal(10 + level / 2, 1, rng.poisson(30 * math.exp(level)))
    return {"x": values, "total": values.sum(), "count": len(values)}


# Weighed by its size, a run's level is normal about 1, so all the values are about 10.5.
POOLED = stats.norm(10.5, math.sqrt(1.25))
OF_UNEQUAL = {
    "median(x)": POOLED.median(),
    "share(x <= 11)": POOLED.cdf(11),
    "sd(x)": POOLED.std(),
    "total / count": POOLED.mean(),
}

# M/M/1 at load 0.5, with a service rate of 1.
LOAD = 0.5
OF_A_LONG_RUN = {
    "sd(wait)": math.sqrt(LOAD * (2 - LOAD)) / (1 - LOAD),
    "p95(wait)": math.log(LOAD / 0.05) / (1 - LOAD),
    "share(wait <= 2)": 1 - LOAD * math.exp(-2 * (1 - LOAD)),
    "share(queue <= 2)": 1 - LOAD**4,
    "queue / done": LOAD / (1 - LOAD),
    "sojourn - wait": 1.0,
}


def replicated(model, text: str, truth: float, relative: float | None, seed: int) -> list[float]:
    options = {"statistics": text, "only": text, "confidence": CONFIDENCE, "seed": seed}
    result = simstop.replicate(model, relative=relative, **options)[text]
    return [result.converged and result.low <= truth <= result.high, result.replications]


def long_run(tracked: bool, seed: int) -> list[float]:
    env, rng = simpy.Environment(), random.Random(seed)
    desk = simpy.Resource(env)

    def customer():
        with desk.request() as turn:
            yield turn
            yield env.timeout(rng.expovariate(1))

    def door():
        while True:
            yield env.timeout(rng.expovariate(LOAD))
            env.process(customer())

    env.process(door())
    ctl = simstop.Controller(env, "auto", CONFIDENCE, RELATIVE, statistics=[*OF_A_LONG_RUN])
    for measure in "wait", "queue", "sojourn":
        ctl.watch(desk, measure, required=False)
    ctl.watch(desk, "throughput", "done", required=False)
    if tracked:
        ctl.track(rng)
    report = ctl.run()
    found = ((report[text], truth) for text, truth in OF_A_LONG_RUN.items())
    covered = [each.converged and each.low <= truth <= each.high for each, truth in found]
    return [*covered, report["wait"].n]


def ward(env, ctl, rng):
    """M/M/∞ from empty, which holds 10(1 − exp(−t/5)) at time t."""
    beds = ctl.level("beds")

    def patient():
        beds.add(1)
        yield env.timeout(rng.exponential(5))
        beds.add(-1)

    def door():
        while True:
            yield env.timeout(rng.exponential(0.5))
            env.process(patient())

    env.process(door())


def curve(seed: int) -> list[bool]:
    report = simstop.replicate(ward, until=20, confidence=CONFIDENCE, seed=seed, curves=True)
    times, lows, highs = (np.array(report.curves["beds"][key]) for key in ("times", "low", "high"))
    truth = 10 * (1 - np.exp(-times / 5))
    return ((lows <= truth) & (truth <= highs))[1:].tolist()


def cost_of_curves(model: str, **options: object) -> float:
    """The time with curves over that without, each the least of five."""

    def seconds(curves: bool) -> float:
        started = time.perf_counter()
        simstop.replicate(model, relative=1e-4, max_replications=200, curves=curves, **options)
        return time.perf_counter() - started

    without, with_them = np.min([[seconds(False), seconds(True)] for _ in range(5)], axis=0)
    return with_them / without


def main() -> None:
    arguments, rows = options(__doc__, replications=400), []
    cases = [("A queue's day", day, *each, RELATIVE) for each in truths_of_a_day().items()]
    cases += [("Very unequal runs", unequal, *each, None) for each in OF_UNEQUAL.items()]
    for title, model, text, truth, relative in cases:
        trial = functools.partial(replicated, model, text, truth, 0.3 if truth < 0.05 else relative)
        found = trials(f"statistic {title} {text}", trial, SEED, arguments)
        rows.append(
            [title, f"`{text}`", coverage_text(found[:, 0]), f"{found[:, 1].mean():,.0f} runs"]
        )
        print(*rows[-1], flush=True)
    for tracked in False, True:
        title = "A long run" + ", tracked" * tracked
        found = trials(f"statistic {title}", functools.partial(long_run, tracked), SEED, arguments)
        length = f"{found[:, -1].mean():,.0f} customers"
        for text, covered in zip(OF_A_LONG_RUN, found.T, strict=False):
            rows.append([title, f"`{text}`", coverage_text(covered), length])
            print(*rows[-1], flush=True)
    write_section(
        "coverage.md", "statistics", markdown(["Model", "Statistic", "Covers", "Takes"], rows)
    )

    points = trials("curve", curve, SEED, arguments).T
    worst = min(points, key=np.mean)
    script = cost_of_curves(str(ROOT / "benchmarks/scripts/readme_clinic.py"))
    write_section(
        "coverage.md",
        "curves",
        f"Over its {len(points)} points the band covers {points.mean():.1%}, and at the worst "
        f"{coverage_text(worst)}. With curves, the README's script takes {script:.2f} times as "
        "long, "
        f"and the bundled `clinic` {cost_of_curves('clinic', until=480):.2f} times.",
    )


if __name__ == "__main__":
    main()
