"""`sweep` with limits: the least that will do."""

import collections
import functools
import json
import math
import pickle
import random

import pytest
import simpy

import simstop
from helpers import command, in_bulk, three_errors
from simstop.experiments.workers.seeds import run_seed

MISSES, MEETS, CLOSE = "misses a limit", "meets the limits", "too close to tell"


def shop(seed, staff, wait=None, price=0.0, deviation=1.0):
    noise = random.Random(f"{seed} {staff} {wait}")
    return {
        "mean wait": noise.gauss(24 / staff if wait is None else wait, deviation),
        "cost": noise.gauss(price, 1),
        "served": noise.gauss(staff, 0.1),
    }


least = functools.partial(simstop.sweep, minimize="staff", such_that="wait <= 10", seed=1)


def staffed(*waits):
    return [{"staff": at, "wait": wait} for at, wait in enumerate(waits, 1)]


def waiting(seed, staff, wait, **more):
    return {"wait": shop(seed, staff, wait, **more)["mean wait"]}


def counts(found):
    return [next(iter(report.values())).replications or 0 for report in found.reports]


def test_the_cheapest_are_tried_first_and_the_dearer_never_run():
    calls = collections.Counter()

    def run(seed, staff):
        calls[staff] += 1
        return shop(seed, staff)

    found = least(run, {"staff": range(6, 0, -1)})
    assert (found.best, found.objective, found.converged) == ({"staff": 3}, "staff", True)
    assert found.outcomes == ["dropped"] * 3 + ["best", MISSES, MISSES]
    assert (counts(found)[:3], set(calls)) == ([0, 0, 0], {1, 2, 3})
    assert all(20 <= count < 30 for count in counts(found)[3:])
    margin = 10 - found.reports[3]["mean wait"].estimate
    assert "The best is staff=3, the least that meets the limits" in found.message
    assert f"which is {margin:.2f} under 10" in found.message
    assert "The next lower, staff=2, misses mean wait <= 10" in found.message
    assert "none that is lower meets mean wait <= 9.5" in found.message
    assert not any(result.converged for report in found.reports for result in report.values())


def test_more_is_not_taken_to_be_better():
    scenarios = staffed(15, 5, 15, 15, 5, 15)
    assert least(waiting, scenarios).best["staff"] == 2
    assert least(waiting, scenarios, minimize=None, maximize="STAFF").best["staff"] == 5


def test_it_takes_every_limit_to_pass_and_one_to_fail():
    found = least(shop, {"staff": [2, 3, 4, 5]}, such_that=["wait <= 10", "3.5 <= served <= 9"])
    assert found.best == {"staff": 4}
    assert "staff=3, misses served >= 3.5: its served is" in found.message


def test_if_none_will_do_the_nearest_is_named():
    found = least(waiting, staffed(20, 12, 15))
    assert (found.best, found.converged, found.outcomes) == (None, True, [MISSES] * 3)
    assert "No scenario meets the limits. The nearest, staff=2, wait=12, misses" in found.message


def test_of_those_that_cost_the_same_the_one_with_most_room_is_best():
    scenarios = [{"staff": 1, "wait": wait, "deviation": 2} for wait in (5, 10, 2, 20)]
    found = least(waiting, scenarios, relative=0.01)
    assert (found.outcomes, counts(found)) == ([MEETS, CLOSE, "best", MISSES], [20] * 4)
    assert found.converged


def test_with_no_objective_each_is_judged_and_the_close_ones_take_longer():
    sort_out = functools.partial(least, waiting, minimize=None, parameters={"deviation": 3})
    found = sort_out(staffed(5, 9.4, 20))
    assert (found.outcomes, found.best, found.converged) == ([MEETS, MEETS, MISSES], None, True)
    assert counts(found)[0] == counts(found)[2] == 20 < counts(found)[1]
    cut = sort_out(staffed(5, 10), relative=1e-3, max_replications=30)
    assert (cut.outcomes, cut.converged) == ([MEETS, CLOSE], False)


def test_those_that_a_leader_dropped_come_back_when_it_misses_a_limit():
    figures = (10.7, 0, 4), (5, 10, 1), (6, 20, 1), (30, -10, 1)
    scenarios = [{"staff": 1, "wait": w, "price": c, "deviation": d} for w, c, d in figures]
    found = least(shop, scenarios, minimize="cost", absolute=1, such_that="mean wait <= 10")
    assert found.outcomes == [MISSES, "best", "dropped", MISSES]
    assert counts(found)[0] > counts(found)[1] == counts(found)[2] == 20
    assert "within 1 of the lowest of those that meet the limits" in found.message
    assert "The next lower, staff=1, wait=10.7" in found.message


def test_the_answer_is_right_as_often_as_claimed():
    ask = functools.partial(least, waiting, staffed(10.5, 9.5), parameters={"deviation": 2})
    right = sum(ask(confidence=0.9, seed=seed).outcomes == [MISSES, "best"] for seed in range(60))
    assert right / 60 >= 0.9 - three_errors(0.9, 60)


@pytest.mark.parametrize(
    ("limit", "outcome", "runs"),
    [
        ("lost <= 0", MEETS, math.log(0.05) / math.log(0.99)),
        ("lost < 0", MISSES, 60),
        ("lost >= -5", MEETS, 60),
        ("lost <= 0.01", MEETS, math.log(0.05 / 4) / math.log(1 - 0.0105)),
    ],
)
def test_an_output_that_never_varies_waits_for_an_event_that_would_matter(limit, outcome, runs):
    found = simstop.sweep(lambda seed, staff: {"lost": 0}, {"staff": [1]}, such_that=limit)
    assert found.outcomes == [outcome]
    assert runs <= counts(found)[0] <= 1.02 * runs + 1


def test_an_unstable_scenario_misses_an_upper_limit_and_no_pilot_is_wasted():
    started = set()

    def model(env, ctl, rng, load):
        started.add(load)
        in_bulk(env, ctl, rng, "mm1", load=load)

    most = functools.partial(
        least, model, {"load": [0.3, 0.5, 1.2]}, minimize=None, maximize="load"
    )
    found = most(such_that="wait <= 2")
    assert (found.outcomes, started) == (["dropped", "best", MISSES], {0.5, 1.2})
    assert "load=1.2, is unstable, and so misses wait <= 2" in found.message
    assert most(such_that="wait >= 0.5").outcomes == ["dropped", "best", "unstable"]


def test_a_cheaper_one_that_cannot_be_judged_is_named():
    def run(seed, staff):
        fails = staff == 1 and seed == run_seed(1, 7)
        return {"wait": None if staff == 2 else waiting(seed, staff, 5 / (not fails))["wait"]}

    found = least(run, {"staff": [1, 2, 3]})
    assert (found.outcomes, found.converged) == (["failed", "no value", "best"], False)
    assert "These could not be judged: staff=1; staff=2" in found.message


def test_an_output_that_is_often_missing_is_judged_on_twenty_values():
    def run(seed, staff):
        return waiting(seed, staff, 5) if random.Random(seed).random() < 0.3 else {"wait": None}

    found = least(run, {"staff": [1]})
    assert 20 <= found.reports[0]["wait"].n < counts(found)[0]
    assert "with no data" in found.message


def test_a_wait_that_leaves_out_a_long_queue_is_not_passed():
    def newest_first(env, ctl, rng, staff):
        desk = simpy.PriorityResource(env, staff)

        def customer(arrival):
            yield env.timeout(arrival)
            with desk.request(-arrival) as request:
                yield request
                yield env.timeout(rng.uniform(2, 3))

        for arrival in range(30):
            env.process(customer(arrival))
        ctl.watch(desk, "wait")

    found = least(newest_first, {"staff": [1, 3]}, such_that="wait <= 2", until=30)
    assert (found.best, found.outcomes) == (None, [CLOSE, MEETS])
    assert "staff=1: wait leaves out those still waiting" in found.message


def test_a_budget_leaves_no_best_and_a_checkpoint_goes_on(tmp_path):
    def run(seed, staff, wait):
        return {"wait": random.Random(seed + staff).gauss(wait, 4)}

    ask = functools.partial(least, run, staffed(20, 10.6, 2, 1))
    cut = ask(max_replications=25, checkpoint=tmp_path)
    assert (cut.best, cut.converged) == (None, False)
    assert cut.outcomes == [MISSES, "budget", MEETS, "dropped"]
    assert "The limits are met by staff=3" in cut.message
    assert ask(checkpoint=tmp_path) == ask() == ask(workers=2)
    assert ask().best["staff"] == 3


def test_ctrl_c_returns_what_there_is():
    def run(seed, staff):
        if staff == 2 and seed == run_seed(1, 9):
            raise KeyboardInterrupt
        return shop(seed, staff)

    found = least(run, {"staff": [1, 2, 3]})
    assert (found.best, found.outcomes) == (None, [MISSES, "interrupted", "interrupted"])
    assert "Still in the running, lowest staff first: staff=2; staff=3" in found.message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"such_that": "wiat <= 10"}, "unknown output 'wiat'"),
        ({"such_that": "s <= 10"}, "fits several outputs"),
        ({"such_that": "staff <= 3"}, "staff is a parameter"),
        ({"such_that": "exit(1) <= 3"}, "unknown output"),
        ({"such_that": []}, "say what it must achieve"),
        ({"minimize": "staf"}, "name a parameter that is varied: staff, wait"),
        ({"minimize": "wait"}, "must give it a number"),
    ],
)
def test_a_mistake_is_refused_before_the_long_work(settings, words):
    calls = []

    def run(seed, staff, wait):
        calls.append(seed)
        return shop(seed, staff)

    with pytest.raises(ValueError, match=words):
        least(run, {"staff": [1, 2], "wait": [None]}, **{"such_that": "cost <= 1"} | settings)
    assert len(calls) <= 5


def test_the_limits_go_into_json_a_pickle_and_the_picture():
    found = least(shop, {"staff": [2, 3, 4]}, such_that="served >= 2.5")
    limit = {"output": "served", "sign": ">=", "bound": 2.5, "tolerance": 0.125}
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["limits"] == [limit]
    assert pickle.loads(pickle.dumps(found)) == found
    assert "served &gt;= 2.5" in found._repr_html_()
    first, second, _ = found.plot().axes
    drawn = [line.get_ydata()[0] for line in first.lines if line.get_label().startswith("limit")]
    assert (first.get_ylabel(), drawn) == ("served", [2.5])
    assert not any(line.get_label().startswith("limit") for line in second.lines)


BANK = """
import random
TELLERS = 3
print(f"Average wait with {TELLERS} tellers: {random.gauss(24 / TELLERS, 1):.2f} minutes")
"""


def test_the_command_asks_a_script(tmp_path):
    (tmp_path / "bank.py").write_text(BANK)
    question = "--minimize", "TELLERS", "--such-that", "average wait <= 10"
    done = command(
        *("sweep", tmp_path / "bank.py", "--vary", "TELLERS=0..5", *question),
        *("--seed", 1, "--workers", 1, "--min-replications", 8, "--json"),
    )
    found = json.loads(done.stdout)
    assert found["outcomes"] == ["failed", MISSES, MISSES, "best", "dropped", "dropped"]
    assert (done.returncode, "1" in found["limits"][0]["output"]) == (1, False)
