"""What may be said of an event that was never seen, and of a wait that many have left."""

import random

import numpy as np
import pytest
import simpy

import simstop
from helpers import three_errors


def breaches(seed, chance=0.002):
    return {"breaches": int(random.Random(seed).random() < chance)}


def test_a_limit_of_zero_is_met_only_as_a_bound_on_the_chance():
    scenarios = {"chance": [0, 0.03]}
    found = simstop.sweep(breaches, scenarios, maximize="chance", such_that="breaches <= 0", seed=1)
    assert found.outcomes == ["best", "misses a limit"]
    assert "breaches <= 0 in more than 99% of runs" in found.message


def test_output_that_is_mostly_zero_is_not_passed_for_having_had_few_events():
    def run(seed, place):
        rng = random.Random(seed)
        return {"loss": rng.expovariate(1 / 500) * (rng.random() < 0.03)}  # 15 on average

    settings = {"such_that": "loss <= 10", "relative": 0.5, "max_replications": 150}
    sweeps = (simstop.sweep(run, {"place": [0]}, seed=seed, **settings) for seed in range(60))
    passes = [found.outcomes == ["meets the limits"] for found in sweeps]
    assert np.mean(passes) < 0.05 + three_errors(0.05, 60)


def test_a_rare_counts_interval_stays_above_zero_and_its_forecast_is_of_the_right_size():
    runs = {"min_replications": 3000, "max_replications": 3000}
    (result,) = simstop.replicate(breaches, relative=0.2, seed=1, **runs).values()
    by_the_normal_law = (1.96 / 0.2) ** 2 / result.estimate
    assert 0 < result.low < result.estimate
    assert by_the_normal_law < result.required < 2 * by_the_normal_law


def line(env, ctl, rng, agents=1):
    """Callers are as impatient as agents are quick, so the number present is Poisson, of mean 2."""
    desk = simpy.Resource(env, agents)
    ctl.watch(desk, "wait", name="desk wait")

    def call():
        with desk.request() as turn:
            if turn in (yield turn | env.timeout(rng.exponential())):
                yield env.timeout(rng.exponential())

    def calls():
        while True:
            yield env.timeout(rng.exponential(0.5))
            env.process(call())

    env.process(calls())


RENEGED = 1 - (1 - np.exp(-2)) / 2
"""Of one agent, who serves at a rate of 1 whenever anyone is there."""


def test_a_watched_wait_says_what_share_left_unserved():
    ctl = simstop.Controller(env := simpy.Environment(), relative=0.2)
    line(env, ctl, np.random.default_rng(1))
    assert f"leaves out the {RENEGED:.0%} of customers" in ctl.run()["desk wait"].message
    report = simstop.replicate(line, until=1000, seed=1, confidence=0.999, max_replications=12)
    assert report["desk reneged"].low < RENEGED < report["desk reneged"].high


@pytest.mark.parametrize(
    ("limits", "agents"), [("wait <= 2", 1), ("wait <= 2 and reneged <= 0.2", 3)]
)
def test_a_choice_that_rests_on_those_who_give_up_says_so_first(limits, agents):
    settings = {"minimize": "agents", "such_that": limits, "until": 100, "seed": 1}
    found = simstop.sweep(line, {"agents": [1, 2, 3, 4]}, **settings)
    assert (found.best, found.message.startswith("Beware")) == ({"agents": agents}, agents == 1)


@pytest.mark.parametrize("is_of_a_text", [True, False])
def test_a_seed_from_the_hash_of_a_text_is_named(is_of_a_text):
    def run(seed):
        return random.Random(hash("north" if is_of_a_text else 7)).random() + seed % 9

    report = simstop.replicate(run, seed=1, max_replications=10)
    assert ("uses hash() of a text" in str(report)) == is_of_a_text
