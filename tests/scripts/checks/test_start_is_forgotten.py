import random

import pytest

from helpers import command
from stories import QUEUE, covers

RUNNER = """
    import random, simpy
    {setup}
    env, laps = simpy.Environment(), []

    def runner():
        {first}
        while True:
            laps.append(random.expovariate(1 / pace))
            yield env.timeout(laps[-1])

    env.process(runner())
    env.run(until=2000)
"""
SEEDED = RUNNER.format(setup="random.seed(5); pace = random.uniform(1, 9)", first="")
SEEDED += '    print("First lap", laps[0] / 1e6 + pace)'
PACE = random.Random(5).uniform(1, 9)


@pytest.mark.parametrize(
    ("setup", "first"),
    [("pace = random.uniform(1, 19)", ""), ("", "pace = random.choice([1, 4, 9, 26])")],
    ids=["before the clock", "in a process"],
)
def test_what_is_drawn_once_is_replicated_instead(run, setup, first):
    found = run(RUNNER.format(setup=setup, first=first), options="--relative 0.1 --max-seconds 4")
    assert (found["results"], "does not forget its start" in found["reason"]) == ({}, True)


def test_the_long_run_keeps_what_a_seeded_script_draws_in_its_setup(run):
    assert covers(run(SEEDED)["results"]["laps"], PACE)


def test_replicate_names_what_is_drawn_in_the_setup_and_can_keep_it(replicate):
    assert "draws pace before its clock starts" in " ".join(replicate(SEEDED).notes)
    report = replicate(SEEDED, fixed_setup=True)
    assert report["First lap"].estimate == pytest.approx(PACE, abs=1e-3)
    assert report["laps"].half_width > 0


@pytest.mark.parametrize("seed", [1, 2])
def test_independent_output_is_given_no_warm_up(run, seed):
    assert run(SEEDED, options=f"--seed {seed}")["warmup_time"] == 0


def test_nothing_is_claimed_of_the_bias_of_the_scripts_own_run(write):
    printed = command("run", write(QUEUE, "env.run(50)"), "--seed", 1, "--relative", 0.2).stdout
    assert ("itself runs until 50" in printed, "bias" in printed) == (True, False)


@pytest.mark.parametrize(
    "story",
    [
        QUEUE.replace("waits.append(", "if came > 20: waits.append(") + "    env.run(40)",
        QUEUE + "    env.run(20); waits.clear(); env.run(40)",
    ],
    ids=["by the clock", "in two runs"],
)
def test_resources_say_that_they_ignore_the_scripts_own_warm_up(replicate, story):
    assert "script's own warm-up" in replicate(story)["till wait"].message
