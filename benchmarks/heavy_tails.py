"""Measure `auto` on queues with heavy-tailed service, for docs/evidence/coverage.md."""

import functools
import math

import numpy as np
from pages import markdown, options, trials, write_section

import simstop

SEED = 20261224  # not used in designing the allowance
LOAD, BUDGET, CHUNK = 0.6, 100_000_000, 1 << 16

# A service time with a mean of 1, and its second moment.
SERVICES = {
    "Lomax, shape 2.5": (lambda rng: 1.5 * rng.pareto(2.5, CHUNK), 6.0),
    "lognormal, σ = 1.5": (lambda rng: rng.lognormal(-1.125, 1.5, CHUNK), math.exp(2.25)),
    "lognormal, σ = 1": (lambda rng: rng.lognormal(-0.5, 1, CHUNK), math.e),
}


def stop(service: str, seed: int) -> tuple[bool, bool, int]:
    """Whether it converged, whether it covers the Pollaczek-Khinchine mean, and its length."""
    (draw, second), rng, wait = SERVICES[service], np.random.default_rng(seed), 0.0
    rule = simstop.StoppingRule(relative=0.1, confidence=0.9, max_observations=BUDGET)
    while not rule.done:
        walk = wait + np.cumsum(LOAD * draw(rng) - rng.exponential(1, CHUNK))
        waits = walk - np.minimum(np.minimum.accumulate(walk), 0)
        rule.extend(waits)
        wait = waits[-1]
    result, truth = rule.result, LOAD**2 * second / (2 * (1 - LOAD))
    return result.converged, result.low <= truth <= result.high, result.n


def main() -> None:
    arguments, rows = options(__doc__, 60), []
    for service in SERVICES:
        found = trials(f"tails {service}", functools.partial(stop, service), SEED, arguments)
        converged, covers, n = found.T
        wrong = converged @ (1 - covers)
        counts = len(n), converged.sum(), wrong, np.median(n)
        rows.append([service, *(f"{count:,.0f}" for count in counts)])
        print(rows[-1], flush=True)
    header = ["Service", "Runs", "Converged", "Wrongly", "Median length"]
    write_section("coverage.md", "heavy-tails", markdown(header, rows))


if __name__ == "__main__":
    main()
