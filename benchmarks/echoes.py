"""Measure `auto` on many series that take turns, and how often it hears an echo where none is."""

import functools

import numpy as np
from pages import coverage_text, markdown, options, trials, write_section
from scipy import signal

import simstop
from simstop.data.series import Series
from simstop.procedures.echoes import find_echo
from simstop.procedures.views import FIRST_REVIEW
from simstop_models import PRESETS

SEED = 20261224  # not used in designing the rule
QUIET_RUNS = 40


def autoregressive(rng, count, carry, noise=0.0, spread=0.0):
    """Gives so many further steps of chains whose mean is 10, each from its steady state."""
    state = carry * rng.normal(size=(1, count))
    levels = 10 + spread * np.linspace(-1, 1, count)

    def steps(more):
        nonlocal state
        shocks = np.sqrt(1 - carry**2) * rng.normal(size=(more, count))
        values, state = signal.lfilter([1], [1, -carry], shocks, axis=0, zi=state)
        return levels + values + (noise and noise * rng.normal(size=values.shape))

    return steps


def switches(rng, count, flip):
    """Agents that are at 9 or at 11, and change with that chance at each step."""
    state = rng.integers(2, size=(1, count))

    def steps(more):
        nonlocal state
        state = (state[-1] + np.cumsum(rng.random((more, count)) < flip, axis=0)) % 2
        return 9.0 + 2 * state

    return steps


def queues(rng, count, load):
    """The waits at so many M/M/1 queues that start empty, scaled to a mean of 10."""
    wait = np.zeros(count)

    def steps(more):
        nonlocal wait
        moves = rng.exponential(1, (more, count)) - rng.exponential(1 / load, (more, count))
        walk = wait + np.cumsum(moves, axis=0)
        waits = walk - np.minimum(np.minimum.accumulate(walk, axis=0), 0)
        wait = waits[-1]
        return waits * 10 * (1 - load) / load

    return steps


CASES = {
    "30 chains, correlation 0.995": (autoregressive, 30, 0.995),
    "300 chains, 0.9": (autoregressive, 300, 0.9),
    "1,000 chains, 0.98": (autoregressive, 1000, 0.98),
    "5,000 chains, 0.8": (autoregressive, 5000, 0.8),
    "200 chains, 0.98, under as much noise": (autoregressive, 200, 0.98, 1.0),
    "500 stations, 0.5, each with its own mean": (autoregressive, 500, 0.5, 0.0, 5.0),
    "400 agents that switch in 2% of steps": (switches, 400, 0.02),
    "100 queues at load 0.8, from empty": (queues, 100, 0.8),
}


def trial(name, seed):
    """Whether the first valid interval covers, and after how many steps."""
    kind, count, *settings = CASES[name]
    steps, rule = (
        kind(np.random.default_rng(seed), count, *settings),
        simstop.StoppingRule("auto", 0.9),
    )
    while not rule.done:
        rule.extend(steps(-(-rule.needed // count)).ravel())
    result = rule.result
    return result.converged and result.low <= 10 <= result.high, result.n / count


def heard(name):
    """In how many runs of a bundled process either window has an echo."""
    count = 0
    for rng in np.random.default_rng(SEED).spawn(QUIET_RUNS):
        series, twin = Series(), PRESETS[name].twin(rng)
        while series.n < 4 * FIRST_REVIEW:
            series.append(next(twin))
        count += any(find_echo(series, n) for n in (FIRST_REVIEW, 4 * FIRST_REVIEW))
    return count


def main():
    arguments, rows = options(__doc__, 400), []
    for name in CASES:
        found = trials(f"echo {name}", functools.partial(trial, name), SEED, arguments)
        rows.append([name, coverage_text(found[:, 0]), f"{np.median(found[:, 1]):,.0f}"])
        print(*rows[-1], flush=True)
    rng = np.random.default_rng(SEED)
    counts = {name: heard(name) for name, preset in PRESETS.items() if preset.twin(rng) is not None}
    loud = ", ".join(f"`{name}` ({count})" for name, count in counts.items() if count)
    quiet = (
        f"In {QUIET_RUNS} runs of each of {len(counts)} bundled processes, an echo was heard "
        + (f"only in: {loud}." if loud else "in none.")
    )
    table = markdown(["Series in turn", "Coverage", "Median steps"], rows)
    write_section("coverage.md", "echoes", f"{table}\n\n{quiet}")


if __name__ == "__main__":
    main()
