"""Measure `auto` on warm-ups of many sizes, lengths and shapes, for docs/evidence/coverage.md."""

import functools
import math
from collections.abc import Callable

import numpy as np
from pages import coverage_text, markdown, options, trials, write_section
from scipy.signal import lfilter

import simstop
from simstop.stats import Floats

SEED = 20261222  # not used in designing `auto`
SIZES, TIMES = (1, 2, 6, 20, 50), (300, 1000, 3000, 10_000, 30_000)

Bias = Callable[[Floats], Floats]


def decay(*terms: tuple[float, float]) -> Bias:
    return lambda at: sum(size * np.exp(-at / time) for size, time in terms)


SHAPES: dict[str, Bias] = {
    "Two time constants: 20 over 500, and 1 over 15,000": decay((20, 500), (1, 15_000)),
    "Two time constants: 5 over 4,000, and 1 over 30,000": decay((5, 4000), (1, 30_000)),
    "An overshoot: 10 over 1,000, less 2 over 5,000": decay((10, 1000), (-2, 5000)),
    "An overshoot: 5 over 6,000, less 2 over 15,000": decay((5, 6000), (-2, 15_000)),
    "Ringing: 8 over 8,000, with a cycle of 30,000": lambda at: (
        decay((8, 8000))(at) * np.cos(2 * math.pi * at / 30_000)
    ),
    "A ramp: 2, falling to nothing over 40,000": lambda at: 2 * np.maximum(1 - at / 40_000, 0),
    "Faint: 0.3 over 10,000": decay((0.3, 10_000)),
    "Faint: 0.3 over 30,000": decay((0.3, 30_000)),
    "None": np.zeros_like,
}


def trial(seed: int, bias: Bias) -> tuple[bool, int]:
    """Whether it covered, and its observations. The noise is AR(1), with φ = 0.5 and size 1."""
    rng, rule = np.random.default_rng(seed), simstop.StoppingRule(confidence=0.9)
    state, used = [0.5 * rng.standard_normal()], 0
    while not rule.done:
        count = rule.needed
        noise, state = lfilter([0.75**0.5], [1, -0.5], rng.standard_normal(count), zi=state)
        rule.extend(noise + bias(np.arange(used, used + count, dtype=float)))
        used += count
    result = rule.result
    return result.converged and result.low <= 0 <= result.high, result.n


def main() -> None:
    arguments = options(__doc__, replications=500)

    def cell(name: str, bias: Bias) -> str:
        covered, n = trials(name, functools.partial(trial, bias=bias), SEED, arguments).T
        return f"{coverage_text(covered)}, {n.mean() / 1e3:,.0f}k"

    rows = [
        [str(size), *(cell(f"warm-up {size} {time}", decay((size, time))) for time in TIMES)]
        for size in SIZES
    ]
    grid = markdown(["Size", *(f"τ = {time:,}" for time in TIMES)], rows)
    shapes = markdown(
        ["Warm-up", "auto 90%"], ([name, cell(name, SHAPES[name])] for name in SHAPES)
    )
    write_section("coverage.md", "warm-ups", f"{grid}\n\n{shapes}")


if __name__ == "__main__":
    main()
