"""Measure `auto` on short finished series, for docs/evidence/coverage.md."""

import functools
import math

import numpy as np
from pages import coverage_text, markdown, options, trials, write_section
from scipy.signal import lfilter

import simstop
from simstop_models import PRESETS

SEED = 20261227_000
LENGTHS = 200, 500, 1000, 2000, 5000, 15_000
FAIR_SHARE = 0.1


def autoregressive(phi: float):
    return lambda rng, n: lfilter([1], [1, -phi], rng.normal(size=n + 500))[500:]


def bundled(name: str):
    def draw(rng, n):
        twin, chunks = PRESETS[name].twin(rng), []
        while sum(map(len, chunks)) < n:
            chunks.append(next(twin))
        return np.concatenate(chunks)[:n]

    return draw, PRESETS[name].theory().mean


def faint(rng, n):
    return 0.1 * autoregressive(0.95)(rng, n) + rng.normal(size=n)


def warming(rng, n):
    return rng.normal(size=n) + 3 * np.exp(-np.arange(n) / 30)


PROCESSES = {
    "independent normal": (lambda rng, n: rng.normal(size=n), 0),
    "independent exponential": (lambda rng, n: rng.exponential(size=n), 1),
    "independent lognormal": (lambda rng, n: rng.lognormal(size=n), math.exp(0.5)),
    "0 or 1, at 2%": (lambda rng, n: rng.random(n) < 0.02, 0.02),
    "AR(1), φ = 0.5": (autoregressive(0.5), 0),
    "AR(1), φ = 0.9": (autoregressive(0.9), 0),
    "AR(1), φ = 0.95 and sd 0.3, under unit noise": (faint, 0),
    "a warm-up of 3 sd, over 30": (warming, 0),
    **{f"`mm1-{load}`": bundled(f"mm1-{load}") for load in (0.3, 0.5, 0.7, 0.9)},
    "`tandem` (held out)": bundled("tandem"),
    "`mh21` (held out)": bundled("mh21"),
    "`dtmc2` (held out)": bundled("dtmc2"),
}


def trial(name: str, seed: int) -> list[tuple[bool, bool]]:
    draw, truth = PROCESSES[name]
    data = draw(np.random.default_rng(seed), LENGTHS[-1])
    results = (simstop.analyze(data[:n], confidence=0.9) for n in LENGTHS)
    return [(each.converged, each.converged and each.low <= truth <= each.high) for each in results]


def cell(converged: np.ndarray, covered: np.ndarray) -> str:
    if converged.mean() < FAIR_SHARE:
        return f"{converged.mean():.1%}"
    return f"{converged.mean():.0%}, {coverage_text(covered[converged > 0])}"


def main() -> None:
    arguments, rows = options(__doc__, 1000), []
    for name in PROCESSES:
        found = trials(f"short {name}", functools.partial(trial, name), SEED, arguments)
        rows.append([name, *(cell(*found[:, at].T) for at in range(len(LENGTHS)))])
        print(rows[-1], flush=True)
    write_section(
        "coverage.md", "short series", markdown(["Process", *map("{:,}".format, LENGTHS)], rows)
    )


if __name__ == "__main__":
    main()
