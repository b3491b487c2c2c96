"""Many series in turn, and a block that comes again and again."""

import io
import json

import numpy as np
import pytest

import simstop
from helpers import output, stop_on, three_errors
from simstop.stats.echo import echo_lag, memory


@pytest.fixture
def echoes(benchmark_module):
    return benchmark_module("echoes")


def chains(echoes, count, steps, carry=0.9, seed=1):
    return echoes.autoregressive(np.random.default_rng(seed), count, carry)(steps)


@pytest.mark.parametrize("count", [8, 30, 997, 5000, 12_000])
def test_the_lag_is_the_number_of_chains(echoes, count):
    assert echo_lag(chains(echoes, count, 19_456 // count + 1).ravel()[:19_456]) == count


@pytest.mark.parametrize(
    "name", ["mm1-0.9", "normal", "rare-long-wait", "daily-cycle", "alternating"]
)
def test_an_ordinary_process_has_no_echo(name):
    assert [echo_lag(output(name, 19_456, seed)) for seed in range(5)] == [None] * 5


def test_two_rare_events_are_no_echo():
    values = np.zeros(19_456)
    values[[1000, 4000, 7000]] = 1
    assert echo_lag(values) is None


def test_the_memory_of_chains_is_not_raised_by_levels_of_their_own(echoes):
    rows = chains(echoes, 4000, 400, 0.8).T + np.arange(4000)[:, None]
    # Bartlett: an estimate over L lags of N values has a relative variance of about 4L/N.
    assert memory(rows) == pytest.approx(1.8 / 0.2, rel=3 * np.sqrt(4 * 100 / rows.size))


def test_interleaved_chains_cover(echoes):
    covered = [echoes.trial("300 chains, 0.9", seed)[0] for seed in range(100)]
    assert np.mean(covered) > 0.9 - three_errors(0.9, 100)


def test_too_few_rounds_are_named_and_a_published_method_is_only_told(echoes):
    values = chains(echoes, 1000, 40, 0.98).ravel()
    result = simstop.analyze(values)
    assert (result.status, "every 1,000 observations" in result.message) == ("exhausted", True)
    result = stop_on(chains(echoes, 100, 500).ravel(), "skart", min_observations=2000).result
    assert (result.status, "skart does not allow for that" in result.message) == ("converged", True)


def restarting(restarts, length=5000):
    block, level, values = np.random.default_rng(1).exponential(1, length), 10.0, []
    for inflow in np.tile(block, restarts):
        values.append(level := 0.9 * level + inflow)
    return np.array(values)


def test_an_exact_repeat_stops_the_rule_and_says_so():
    values = restarting(10)
    rule = stop_on(values, relative=1e-6)
    result = rule.result
    assert (rule.done, result.status, result.n, result.low) == (True, "exhausted", 19_456, None)
    assert "repeats itself exactly every 5,000 observations" in result.message
    assert result.estimate == pytest.approx(values[-5000:].mean())
    assert simstop.analyze(values).status == "exhausted"


def test_a_repeat_that_has_ended_is_none():
    values = np.append(restarting(5), np.random.default_rng(2).normal(10, 2, 30_000))
    assert "exactly" not in simstop.analyze(values).message


def test_a_checkpoint_from_before_echoes_were_heard_keeps_its_data_and_says_so(echoes, tmp_path):
    rule = simstop.StoppingRule()
    rule.extend(chains(echoes, 1000, 20, 0.98).ravel())
    arrays = dict(np.load(io.BytesIO(rule.__getstate__())))
    header = json.loads(arrays["header"].tobytes()) | {"format_version": 2}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "old.npz", **arrays)
    result = simstop.StoppingRule.load(tmp_path / "old.npz").result
    assert (result.n, result.status, "earlier release" in result.message) == (
        20_000,
        "running",
        True,
    )


def test_advice_names_only_the_options_that_the_caller_has():
    rng, steps = np.random.default_rng(1), np.arange(20_000)
    cycle = np.sin(steps / 400) + rng.normal(size=len(steps))
    assert "`period`" in simstop.analyze(cycle).message
    message = stop_on(cycle).finish().message
    assert ("has a cycle" in message, "`period`" in message) == (True, False)
    message = stop_on(steps + rng.normal(size=len(steps))).finish().message
    assert ("min_observations" in message, "min_time" in message) == (True, False)
