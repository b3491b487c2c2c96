"""`sweep`: many scenarios, and the best of them."""

import functools
import json
import math
import pickle
import random
import time

import numpy as np
import pandas as pd
import pytest

import simstop
from helpers import command, in_bulk, three_errors
from simstop.experiments.workers.seeds import run_seed
from simstop.stats.selection import beaten


def cost(seed, mean=0.0, deviation=1.0, own=True):
    noise = random.Random(f"{seed} {mean}" if own else seed).gauss(0, deviation)
    return {"cost": 10 + mean + noise, "profit": -mean - noise}


def counts(found):
    return [next(iter(report.values())).replications for report in found.reports]


def test_each_scenario_is_what_replicate_gives():
    found = simstop.sweep(cost, {"mean": [0, 5], "deviation": (1, 3)}, absolute=0.3, seed=1)
    assert found.scenarios == [{"mean": m, "deviation": d} for m in (0, 5) for d in (1, 3)]
    assert (found.best, found.converged) == (None, True)
    for scenario, report in zip(found.scenarios, found.reports, strict=True):
        assert report == simstop.replicate(cost, parameters=scenario, absolute=0.3, seed=1)
    assert counts(found)[1] > 4 * counts(found)[0]


@pytest.mark.parametrize("aim", [{"minimize": "cost"}, {"maximize": "profit"}])
def test_the_effort_goes_to_the_close_ones(aim):
    scenarios = [{"mean": 50, "deviation": 20}, {"mean": 0.01}, {"mean": 0}, {"mean": 3}]
    found = simstop.sweep(cost, scenarios, absolute=0.2, seed=1, **aim)
    assert found.best is scenarios[1] or found.best is scenarios[2]
    assert counts(found)[0] == counts(found)[3] == 20 < counts(found)[1] / 4
    assert sorted(found.outcomes) == ["best", "dropped", "dropped", "too close to tell"]
    assert "The best is mean=0" in found.message
    assert "could not be told from it: mean=0" in found.message
    for report in found.reports:
        assert not any(result.converged for result in report.values())
        assert "for looking" in report["cost"].message


def test_common_random_numbers_settle_it_at_once():
    found = simstop.sweep(
        cost, {"mean": [0.1, 0, 0.2]}, minimize="cost", absolute=0.01, parameters={"own": False}
    )
    # A difference that never varies may yet hide a rare event, so it waits for 60 runs.
    assert (found.best, counts(found)) == ({"mean": 0}, [60] * 3)


@pytest.mark.parametrize("shape", ["normal", "lognormal"])
def test_the_best_is_found_as_often_as_claimed(shape):
    rng, right = np.random.default_rng(1), 0
    for _ in range(100):
        noise = rng.normal(size=(10, 400))
        noise = noise if shape == "normal" else (np.exp(noise - 0.5) - 1) / math.sqrt(math.e - 1)
        values, left = 3 * noise + np.arange(10).clip(max=1)[:, None], np.arange(10)
        for count in range(20, 400, 4):
            left = np.delete(left, beaten(values[left, :count], 1, 10, 0.9, True))
            if len(left) == 1:
                break
        right += left.tolist() == [0]
    assert right / 100 >= 0.9 - three_errors(0.9, 100)


def test_the_bound_is_kim_and_nelsons():
    """For two alternatives and 20 runs: h² = 19((2 · 0.9α)^(−2/19) − 1), W = h²S²/(40δ) − δ/2."""
    differences = np.tile([1.0, -1.0], 10) * 4
    allowed = 19 * (0.09 ** (-2 / 19) - 1) * differences.var(ddof=1) / 40 - 0.5
    for lead, dropped in (allowed * 1.001, [1]), (allowed * 0.999, []):
        assert (
            beaten(np.array([np.zeros(20), differences + lead]), 1, 2, 0.95, True).tolist()
            == dropped
        )


def test_a_scenario_with_no_steady_state_is_unstable_and_the_others_go_on():
    settings = {"seed": 1, "parameters": {"name": "mm1"}}
    found = simstop.sweep(in_bulk, {"load": [1.2, 0.5, 0.3]}, relative=0.05, **settings)
    assert found.outcomes == ["unstable", "converged", "converged"]
    assert found.reports[0]["wait"].status == "unstable"
    assert abs(found.reports[1]["wait"].estimate - 1) < 2 * found.reports[1]["wait"].half_width
    assert "load=1.2: In the pilot run" in found.message
    chosen = simstop.sweep(
        in_bulk, {"load": [1.2, 0.5, 0.3]}, maximize="wait", absolute=0.1, **settings
    )
    assert (chosen.best, chosen.converged) == ({"load": 0.5}, True)
    assert "of those that could be compared" in chosen.message


def fragile(seed, rooms):
    if rooms == 0 or (rooms == 1 and seed % 7 == 0):
        raise KeyError("no room")
    return cost(seed, rooms)


@pytest.mark.parametrize("aim", [{}, {"minimize": "cost"}])
def test_an_error_names_its_scenario_and_loses_none_of_the_rest(aim):
    found = simstop.sweep(fragile, {"rooms": [0, 1, 2, 5]}, absolute=0.5, seed=1, **aim)
    assert found.outcomes == [
        "failed",
        "failed",
        *(["best", "dropped"] if aim else ["converged"] * 2),
    ]
    assert not found.converged
    assert "rooms=0: replication 0 of fragile" in found.message
    assert "Traceback" in found.reports[0]["cost"].message
    assert found.reports[1]["cost"].replications > 0
    with pytest.raises(RuntimeError, match=r"every scenario failed\. In rooms=0"):
        simstop.sweep(fragile, {"rooms": [0, 0]})


def test_those_that_a_leader_dropped_come_back_when_it_fails(tmp_path):
    failing = run_seed(1, 24)

    def run(seed, mean, deviation):
        return cost(seed, mean / (mean != 0.5 or seed != failing), deviation)

    scenarios = [{"mean": m, "deviation": d} for m, d in ((0.5, 0.1), (1.5, 0.1), (5, 9), (9, 0.1))]
    job = functools.partial(simstop.sweep, run, scenarios, minimize="cost", absolute=0.5, seed=1)
    found = job(checkpoint=tmp_path)
    assert found.outcomes == ["failed", "best", "dropped", "dropped"]
    assert counts(found)[3] == 20, "the one that came back had beaten it too"
    assert found == job(checkpoint=tmp_path) == job()


def test_a_scenario_is_judged_by_its_values_and_not_by_its_runs():
    def run(seed, mean, share):
        return cost(seed, mean, 2) if random.Random(seed).random() < share else None

    scenarios = [{"mean": 1, "share": 0.2}, {"mean": 0, "share": 1}]
    found = simstop.sweep(run, scenarios, minimize="cost", absolute=0.5, seed=1)
    result = found.reports[0]["cost"]
    assert result.n >= 20
    assert f"leaves out {result.replications - result.n} replications" in found.message
    cut = simstop.sweep(run, scenarios, minimize="cost", absolute=9, max_replications=40, seed=1)
    assert cut.best is None


def test_an_output_that_is_always_zero_is_shown_and_copies_are_not():
    def run(seed, mean):
        return {"lost": 0} | {f"x{at}": cost(seed, mean)["cost"] for at in range(8)}

    found = simstop.sweep(run, {"mean": [0, 1]}, min_replications=20, seed=1)
    assert (found.outcomes, found.converged) == (["converged"] * 2, True)
    assert "lost was 0 in all" in found.message
    assert repr(found).split()[:3] == ["mean", "lost", "x0"]
    assert "For 7 more outputs, see to_text(all=True)" in repr(found)
    assert "x7" in found.to_text(all=True)


def test_a_scenario_that_never_gives_the_objective_is_set_aside():
    def run(seed, open_):
        return {"wait": random.random() + open_ if open_ else None}

    found = simstop.sweep(run, {"open_": [0, 1, 2]}, minimize="wait", absolute=0.1, seed=1)
    assert (found.outcomes, found.converged) == (["no value", "best", "dropped"], False)


@pytest.mark.parametrize(
    ("scenarios", "settings", "words"),
    [
        ({"maen": [1, 2]}, {}, "did you mean 'mean'"),
        ([{"mean": 1}, {"men": 2}], {}, "in the scenario men=2"),
        ({"mean": range(101), "deviation": range(100)}, {}, "limit of 10,000"),
        ({"mean": range(10**12)}, {}, "limit of 10,000"),
        ({"mean": []}, {}, "no scenarios"),
        ([1, 2], {}, "no dict of parameters"),
        ({"mean": range(500)}, {"minimize": "cots", "absolute": 1}, "did you mean 'cost'"),
        ({"mean": [1, 2]}, {"minimize": "cost", "relative": 0.1}, "give `absolute`"),
        ({"mean": [1, 2]}, {"minimize": "cost", "maximize": "profit", "absolute": 1}, "not both"),
    ],
)
def test_a_mistake_is_refused_before_the_long_work(scenarios, settings, words):
    calls = []

    def run(seed, mean=0, deviation=1):
        calls.append(seed)
        return cost(seed, mean, deviation)

    with pytest.raises(ValueError, match=words):
        simstop.sweep(run, scenarios, **settings)
    assert len(calls) <= 5


def test_an_unknown_objective_of_a_steady_state_is_refused_after_one_pilot():
    started = []

    def model(env, ctl, rng, load):
        started.append(load)
        in_bulk(env, ctl, rng, "mm1", load=load)

    with pytest.raises(ValueError, match="unknown objective 'queue'"):
        simstop.sweep(model, {"load": [0.3, 0.4]}, minimize="queue", absolute=1)
    assert started == [0.3]


WARD_TEXT = '''
import simpy


def ward(env, ctl, rng, nurses):
    """Staff in a Store, and a cost that weighs them against waiting."""
    pool, spent = simpy.Store(env), ctl.rate("cost", per=60)
    pool.items += range(nurses)
    arrivals, care = rng.spawn(2)

    def patient(work):
        came, nurse = env.now, (yield pool.get())
        spent.add(env.now - came)
        yield env.timeout(work)
        pool.put(nurse)

    def door():
        while True:
            yield env.timeout(gap := arrivals.exponential(10))
            spent.add(nurses * gap / 2)
            env.process(patient(care.exponential(15)))

    env.process(door())
'''
WARD = {"minimize": "cost", "absolute": 3, "until": 600, "seed": 1}


def test_the_result_is_the_same_for_any_workers_and_from_a_checkpoint(tmp_path):
    (tmp_path / "ward.py").write_text(WARD_TEXT)
    ward = f"{tmp_path / 'ward.py'}:ward"
    here = simstop.sweep(ward, {"nurses": [2, 3, 4]}, **WARD)
    assert here.best == {"nurses": 3}
    assert simstop.sweep(ward, {"nurses": [2, 3, 4]}, workers=2, **WARD) == here
    path = tmp_path / "sweep.jsonl"
    cut = simstop.sweep(ward, {"nurses": [2, 3, 4]}, checkpoint=path, max_replications=12, **WARD)
    assert (cut.best, cut.outcomes) == (None, ["budget"] * 3)
    assert "Still in the running" in cut.message
    lines = len(path.read_text().splitlines())
    assert simstop.sweep(ward, {"nurses": [2, 3, 4]}, checkpoint=path, **WARD) == here
    assert len(path.read_text().splitlines()) == lines + sum(counts(here)) - 36


def test_pilots_on_workers_give_the_same_steady_state():
    settings = {"relative": 0.1, "seed": 1, "parameters": {"name": "mm1"}}
    here, there = (
        simstop.sweep(in_bulk, {"load": [0.3, 0.5]}, workers=n, **settings) for n in (1, 2)
    )
    assert here == there


def test_tracked_draws_choose_sooner():
    settings = {"minimize": "queue", "absolute": 0.03, "until": 480, "seed": 1}
    plain, tracked = (
        simstop.sweep(
            "clinic", {"arrival_gap": [8, 8.02]}, track=track, min_replications=100, **settings
        )
        for track in (False, True)
    )
    assert plain.best == tracked.best == {"arrival_gap": 8.02}
    assert tracked.reports[0]["queue"].half_width < 0.8 * plain.reports[0]["queue"].half_width


@pytest.mark.parametrize("cause", ["interrupted", "budget"])
def test_a_sweep_that_is_cut_short_returns_what_it_has(cause, monkeypatch):
    calls = []

    def run(seed, mean):
        calls.append(seed)
        if cause == "interrupted" and len(calls) == 32:
            raise KeyboardInterrupt
        return cost(seed, mean)

    for name in "monotonic", "time":
        monkeypatch.setattr(time, name, lambda: 1e9 + len(calls))  # each run takes a second
    found = simstop.sweep(run, {"mean": [0, 1, 2]}, absolute=1e-4, max_seconds=300, seed=1)
    assert found.outcomes == [cause] * 3
    assert 0.9 * len(calls) < sum(counts(found)) <= len(calls)


def test_it_prints_and_goes_into_pandas_json_and_a_picture(tmp_path):
    def run(seed, n, rule):
        return cost(seed, n + (rule is min))

    found = simstop.sweep(
        run, {"n": np.arange(3), "rule": [min, "<b>$x$"]}, minimize="cost", absolute=0.5, seed=1
    )
    assert repr(found).split()[:6] == ["n", "rule", "cost", "profit", "replications", "outcome"]
    assert "&lt;b&gt;" in found._repr_html_()
    frame = pd.DataFrame(found.to_records())
    assert frame[["n", "name", "outcome"]].to_numpy()[2].tolist() == [0, "cost", "best"]
    assert frame["result_n"].min() >= 20
    content = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (content["best"], content["scenarios"][0]["rule"]) == ({"n": 0, "rule": "<b>$x$"}, "min")
    assert pickle.loads(pickle.dumps(found)) == found
    figure = found.plot(tmp_path / "sweep.png")
    assert [(axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes] == [
        ("n", "cost"),
        ("n", "profit"),
    ]
    assert (
        sum(
            len(each.get_segments())
            for each in figure.axes[0].collections
            if hasattr(each, "get_segments")
        )
        == 2 * 6  # an interval, and the spread of the runs
    )


def test_very_many_scenarios_are_abridged_with_the_best_in_view():
    found = simstop.sweep(
        cost, {"mean": range(300, 0, -1)}, minimize="cost", absolute=2, min_replications=5, seed=1
    )
    assert found.best["mean"] <= 3
    assert len(repr(found).splitlines()) < 80
    assert " best" in repr(found).split("\n\n")[0]
    assert found.plot().axes


def test_the_command(tmp_path):
    common = "sweep", "clinic", "--until", 480, "--seed", 1
    picture = tmp_path / "sweep.svg"
    done = command(
        *common,
        "--vary",
        "doctors=2..3",
        "--vary",
        "consultation=10,14.5",
        "--minimize",
        "wait",
        "--absolute",
        1,
        "--json",
        "--plot",
        picture,
    )
    assert (done.returncode, json.loads(done.stdout)["best"]) == (
        0,
        {"doctors": 3, "consultation": 10},
    )
    assert picture.stat().st_size
    assert command(*common, "--vary", "doctors=2,3", "--max-replications", 6).returncode == 1
    assert "name=2,3,4" in command(*common, "--vary", "doctors").stderr


def test_a_rival_that_meets_its_budget_is_not_beaten():
    def model(env, ctl, rng, size):
        ctl.tally("x").extend(rng.normal(0, size**0.5, size))

    settings = {"minimize": "x", "absolute": 1e-3, "until": 1, "seed": 1}
    found = simstop.sweep(model, {"size": [1, 100]}, max_observations=3000, **settings)
    assert (found.best, found.outcomes) == (None, ["budget", "budget"])
