"""Statistics in one long run."""

import math

import numpy as np
import pytest
import simpy

import simstop
from helpers import feed_noise, queue_model

TRUTHS = {
    "sd(wait)": math.sqrt(3),
    "p90(wait)": 2 * math.log(5),
    "share(wait <= 2)": 1 - 0.5 * math.exp(-1),
    "share(queue <= 1)": 1 - 0.5**3,
    "share(utilization > 0.5)": 0.5,
    "sd(queue)": math.sqrt(1.25),
    "queue / done": 1.0,
    "wait / done": 1.0,
    "sojourn - wait": 1.0,
    "(sojourn - wait) / done": 1.0,
}


def test_each_statistic_of_a_queue_meets_the_theory(env):
    desk = queue_model(env, simpy.Resource(env), 0.5)
    ctl = simstop.Controller(env, confidence=0.999, relative=0.3, statistics=[*TRUTHS])
    for measure in "wait", "queue", "sojourn", "utilization":
        ctl.watch(desk, measure, required=False)
    ctl.watch(desk, "throughput", "done", per=60, required=False)
    report = ctl.run()
    assert report.converged
    assert [
        text for text, truth in TRUTHS.items() if not report[text].low <= truth <= report[text].high
    ] == []


@pytest.mark.parametrize("method", ["auto", "skart"])
def test_a_deviation_keeps_its_digits_beside_a_huge_mean(env, method):
    ctl = simstop.Controller(env, method, 0.999, 0.02, statistics="sd(x)")
    feed_noise(env, ctl.tally("x"), mean=lambda: 1e9)
    result = ctl.run()["sd(x)"]
    assert result.converged
    assert result.low < 1 < result.high


def test_a_deviation_is_of_what_follows_the_warm_up(env):
    ctl = simstop.Controller(env, confidence=0.999, relative=0.02, statistics="sd(x)")
    feed_noise(env, ctl.tally("x"), mean=lambda: 10 + 30 * np.exp(-env.now / 5))
    result = ctl.run()["sd(x)"]
    assert result.warmup > 1000
    assert result.low < 1 < result.high


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("p95(stay)", "unknown output 'stay'; choose from: wait, done"),
        ("sd(done)", "done is a total"),
        ("p95(wait) - wait", "one function of one output"),
    ],
)
def test_what_a_long_run_cannot_give_is_refused(env, text, cause):
    desk = queue_model(env, simpy.Resource(env), 0.5)
    ctl = simstop.Controller(env, statistics=text)
    ctl.watch(desk, "wait")
    ctl.watch(desk, "throughput", "done")
    with pytest.raises(ValueError, match=cause):
        ctl.run()
