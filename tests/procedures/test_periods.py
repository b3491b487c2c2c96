import numpy as np
import pytest
from scipy.signal import lfilter

import simstop
from helpers import output, three_errors

WEEK = np.repeat([0.035, 0.34], [3240, 1296])


def test_thirty_weeks_give_nearly_the_interval_of_their_means():
    weeks = (np.random.default_rng(seed).random((30, len(WEEK))) < WEEK for seed in range(100))
    results = [simstop.analyze(each.ravel(), confidence=0.9, period=len(WEEK)) for each in weeks]
    oracle = 1.645 * np.sqrt((WEEK * (1 - WEEK)).mean() / (30 * len(WEEK)))
    assert np.mean([each.converged for each in results]) >= 0.9
    assert np.median([each.half_width for each in results]) < 1.7 * oracle
    covered = [each.low <= WEEK.mean() <= each.high for each in results]
    assert np.mean(covered) >= 0.9 - three_errors(0.9, 100)


@pytest.mark.parametrize(("phi", "bias"), [(0.5, 0), (0.8, 0), (0, 10)])
def test_correlated_periods_with_a_warm_up_are_covered_or_refused(phi, bias):
    found = {30: [], 500: []}
    for seed in range(100):
        rng = np.random.default_rng(seed)
        levels = lfilter([1], [1, -phi], rng.normal(size=500)) + bias * np.exp(-np.arange(500) / 6)
        data = (levels[:, None] + rng.normal(np.sin(np.arange(100) / 16), size=(500, 100))).ravel()
        for count, results in found.items():
            results.append(simstop.analyze(data[: 100 * count], confidence=0.9, period=100))
    truth = np.sin(np.arange(100) / 16).mean()
    assert not any(each.converged for each in found[30])
    trusted = [each.low <= truth <= each.high for each in found[500] if each.converged]
    assert len(trusted) > 50
    assert np.mean(trusted) >= 0.9 - three_errors(0.9, len(trusted))


@pytest.mark.parametrize(("scale", "offset"), [(1e150, 0), (1e-150, 0), (-1, 0), (1, 1e9)])
def test_scale_and_offset_change_nothing(scale, offset):
    data = output("mm1-0.5", 100_000)
    plain, moved = (simstop.analyze(x, period=1000) for x in (data, data * scale + offset))
    assert (moved.status, moved.warmup) == ("converged", plain.warmup)
    assert moved.half_width / abs(scale) == pytest.approx(plain.half_width, rel=1e-3)


@pytest.mark.parametrize("period", [1, 3, 50, 4000, 10**6])
@pytest.mark.parametrize("kind", ["empty", "constant", "repeating", "settling", "rising"])
def test_odd_data_never_converges(period, kind):
    index = np.arange(0 if kind == "empty" else 120_000)
    data = {"repeating": index % period, "settling": np.minimum(index, 99), "rising": index}
    result = simstop.analyze(data.get(kind, 0 * index + 0.1), period=period)
    assert not result.converged
    assert result.message


@pytest.mark.parametrize("cycles", [5.3, 31, 400])
def test_a_cycle_is_named_in_observations(cycles):
    index, length = np.arange(200_000), 200_000 / cycles
    data = np.random.default_rng(1).normal(index % length < 0.7 * length)
    named = simstop.analyze(data).message.partition("a cycle of about ")[2].split()
    assert (float(named[0].replace(",", "")), named[1]) == (
        pytest.approx(length, rel=0.01),
        "observations.",
    )


@pytest.mark.parametrize("name", ["mm1-0.9", "ar1", "oscillating", "alternating", "slow-drift"])
def test_no_cycle_is_named_where_there_is_none(name):
    messages = (simstop.analyze(output(name, 30_000, seed)).message for seed in range(30))
    assert not any("cycle" in message for message in messages)


def test_a_cycle_shorter_than_a_cell_is_not_named_as_another():
    index = np.arange(1_000_000)
    for length in 243.7, 251.3, 122.4:
        message = simstop.analyze(np.sin(2 * np.pi * index / length)).message
        assert f"a cycle of about {length:.0f} observations" in message
