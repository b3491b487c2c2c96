"""The sequential test of a mean against a limit."""

import math

import numpy as np
import pytest

from helpers import three_errors
from simstop.stats.feasibility import is_clear, runs_without_an_event

NOISE = np.tile([1.0, -1.0], 10)


@pytest.mark.parametrize("scale", [1, -1e150, 1e-150])
def test_the_bound_is_andradottir_and_kims(scale):
    """With 20 runs and ε = 1: h² = 19((2 · 0.75β)^(−2/19) − 1), and R/r = h²S²/(40ε) − ε/2."""
    bound = 19 * (0.075 ** (-2 / 19) - 1) * 16 * NOISE.var(ddof=1) / 40 - 0.5
    assert is_clear(scale * (4 * NOISE + 1.001 * bound), abs(scale), 0.05, 20)
    assert not is_clear(scale * (4 * NOISE + 0.999 * bound), abs(scale), 0.05, 20)


def test_a_mean_that_is_far_off_needs_no_tolerance():
    assert is_clear(NOISE + 1, 0, 0.05, 20)
    assert not is_clear(NOISE + 0.5, 0, 0.05, 20)


def test_a_long_tail_counts_only_towards_the_limit():
    tail = np.array([9.0, 9.0, *[-1.0] * 18])
    assert is_clear(tail + 4, 0.1, 0.05, 20)
    assert not is_clear(tail - 4, 0.1, 0.05, 20)


def test_a_run_of_zeros_is_as_long_as_the_binomial_law_asks():
    runs = runs_without_an_event(0.01, 0.01)
    assert 0.99**runs <= 0.01 < 0.99 ** (runs - 1)


@pytest.mark.parametrize(
    ("draw", "bound"),
    [
        (lambda rng: rng.normal(1, 1, 600), 1 / 1.2),
        (lambda rng: rng.lognormal(-0.5, 1, 600), 1 / 1.2),
        (lambda rng: (rng.random(600) < 0.24) * 1.0, 0.2),
    ],
)
def test_a_mean_at_the_edge_of_the_tolerance_is_passed_as_seldom_as_claimed(draw, bound):
    rng, wrong = np.random.default_rng(1), 0
    looks = [math.ceil(20 * 1.1**step) for step in range(36)]
    for _ in range(200):
        excess = draw(rng) - bound
        seen = (excess[:count] for count in looks if np.ptp(excess[:count]))
        last = next((each for each in seen if is_clear(each, bound / 5, 0.05, len(each))), excess)
        wrong += last.mean() < 0
    assert wrong / 200 <= 0.05 + three_errors(0.05, 200)
