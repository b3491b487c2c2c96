import pytest

from helpers import command
from stories import DAY, covers

LAPS = """
    import random, simpy

    def race(pace, seed=None):
        env, laps = simpy.Environment(), []
        rng = random if seed is None else random.Random(seed)
        def runner():
            while True:
                laps.append(rng.uniform(0.5, 1.5) * pace)
                yield env.timeout(laps[-1])
        env.process(runner())
        env.run(until=100 * pace)
"""


@pytest.mark.parametrize("word", ["op", "run", "seed", "_"])
def test_scenarios_stay_apart_whatever_their_variable_is_called(replicate, word):
    story = f"PACES = [1, 2, 3, 4, 5, 6, 7]\nfor {word} in range(7): race(PACES[{word}])"
    found = list(replicate(LAPS, story, max_replications=6).values())
    assert [round(result.estimate) for result in found] == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("word", ["policy", "scenario", "capacity"])
@pytest.mark.parametrize("call", ["race(2)", "race(2, seed={})"])
def test_repeats_are_averaged_whatever_their_variable_is_called(replicate, word, call):
    report = replicate(LAPS, f"for {word} in (11, 12, 13, 14): {call.format(word)}")
    assert (list(report), covers(report["laps"], 2)) == (["laps"], True)


def test_scenarios_that_differ_only_after_a_rare_event_stay_apart(replicate):
    story = LAPS.replace("* pace)\n", "/ (pace if rng.random() < 1e-9 else 1))\n", 1)
    story = story.replace("/ (pace if", "* (2 / pace if").replace("100 * pace", "100")
    assert len(replicate(story, "for crew in range(1, 7): race(crew)", max_replications=6)) == 6


def test_a_mean_that_equals_a_runs_number_makes_no_scenario(replicate):
    report = replicate(DAY, "for k in range(3): day(tills=99)", max_replications=6)
    assert list(report) == ["waits", "till wait", "till queue", "till utilization"]


def test_the_long_run_finds_a_scenario_that_comes_after_many_repeats(run):
    found = run(LAPS, "for pace in 1, 5:\n  for k in range(30): race(pace)")["results"]
    assert [covers(found[f"laps [pace={pace}]"], pace) for pace in (1, 5)] == [True, True]


def test_a_trial_that_is_cut_short_does_not_claim_every_scenario(write):
    story = "import time\nfor k in range(1000):\n  race(1)\n  time.sleep(0.05)"
    printed = command("run", write(LAPS, story), "--max-seconds", 3).stdout
    assert "may have further scenarios" in " ".join(printed.split())
