"""Runs must not spoil one another, and sound ones must not be accused of it."""

import dataclasses
import functools
import itertools
import random
import threading
import time

import numpy as np
import pandas as pd
import pytest

import simstop
from helpers import three_errors
from simstop.stats.run_order import chance_of_one_way, depends_on_order

WAITS = []


def noise(seed):
    return random.Random(seed).expovariate(1)


def day(seed, tellers=1):
    WAITS.extend(np.random.default_rng(seed).exponential(1 / tellers, 9))
    return {"wait": np.mean(WAITS)}


@pytest.mark.parametrize("aim", [{}, {"minimize": "wait"}])
def test_a_list_that_is_never_emptied_is_named(aim):
    with pytest.raises(ValueError, match="WAITS grows with every run"):
        simstop.sweep(day, {"tellers": [1, 2, 3]}, absolute=0.5, seed=1, **aim)


def in_a_class():
    class g:
        served = 0

    def run(seed):
        g.served += random.Random(seed).randrange(40, 60)
        return g.served

    return run


def in_a_default():
    return lambda seed, settings={"mean": 5}: settings.pop("mean", 1) + noise(seed)


def in_an_object():
    class Shop:
        stock = 0.0

        def run(self, seed):
            self.stock = self.stock / 2 + noise(seed)
            return self.stock

    return Shop().run


def with_no_seed():
    rng, waits = np.random.default_rng(1), []
    return lambda seed: waits.append(rng.random()) or np.mean(waits)


def beside_a_sound_output():
    waits = []
    return lambda seed: waits.append(noise(seed)) or {"last": waits[-1], "most": max(waits)}


def in_a_model():
    waits = []
    return lambda env, ctl, rng: waits.append(rng.random()) or ctl.tally("x").extend(waits)


@pytest.mark.parametrize(
    ("make", "until", "words"),
    [
        (in_a_class, None, "a run changes g.served"),
        (in_a_default, None, "the same seed gave output"),
        (in_an_object, None, "a run changes self.stock"),
        (with_no_seed, None, "waits grows"),
        (beside_a_sound_output, None, "waits grows"),
        (in_a_model, 1, "waits grows"),
    ],
)
def test_state_is_caught_wherever_it_is_kept(make, until, words):
    with pytest.raises(ValueError, match=f"keeps state from run to run.*{words}"):
        simstop.replicate(make(), until=until, seed=1)


def test_a_running_total_near_the_machines_uptime_is_no_clock(monkeypatch):
    total = [0.0]
    for name in "monotonic", "perf_counter":
        monkeypatch.setattr(time, name, lambda: 1606.0)  # the total is 1,600 at the first look

    def run(seed):
        total[0] += 50 + noise(seed) / 1000
        return total[0]

    with pytest.raises(ValueError, match="keeps state from run to run"):
        simstop.replicate(run, seed=1)


def test_a_run_that_returns_the_clock_resumes_long_afterwards(tmp_path, monkeypatch):
    def run(seed):
        return {"x": 10 + noise(seed), "finished": time.perf_counter()}

    first = simstop.replicate(run, seed=1, checkpoint=tmp_path / "runs")
    for name in "monotonic", "perf_counter":
        plain = getattr(time, name)
        monkeypatch.setattr(time, name, lambda plain=plain: plain() + 500)
    assert simstop.replicate(run, seed=1, checkpoint=tmp_path / "runs")["x"] == first["x"]


def test_a_run_may_return_its_number_and_its_real_time():
    count, rng = itertools.count(), np.random.default_rng(1)

    def run(seed):
        number = next(count)
        elapsed = 0.02 if number < 15 else 0.01
        return {"x": rng.random(), "run": number, "at": time.time(), "elapsed": elapsed}

    assert simstop.replicate(run, seed=1)["x"].converged


def test_a_stopwatch_by_any_name_may_follow_the_machines_load():
    count, rng = itertools.count(), np.random.default_rng(1)

    def run(seed):
        return {"x": noise(seed), "t": 9 + 5 * np.sin(next(count) / 9) + 3 * rng.random()}

    assert simstop.replicate(run, seed=1).converged


def test_a_sound_function_is_run_only_twice_more():
    seeds = []
    report = simstop.replicate(lambda seed: seeds.append(seed) or noise(seed), seed=1)
    assert len(seeds) == report["output"].replications + 2


@pytest.mark.parametrize("draw", [np.exp, np.round, lambda z: z > 0.5])
def test_independent_values_seldom_seem_to_depend_on_their_order(draw):
    rows = draw(np.random.default_rng(1).normal(size=(600, 32))).astype(float)
    assert np.mean([*map(depends_on_order, rows)]) <= 1 / 500 + three_errors(1 / 500, 600)


def test_the_chance_of_going_one_way_is_that_among_all_orders():
    orders = np.array([*itertools.permutations([1.0, 2, 2, 3, 4])])
    share = np.mean([chance_of_one_way(each) < 1 for each in orders])
    assert chance_of_one_way(orders[0]) == pytest.approx(share)


@dataclasses.dataclass
class Settings:
    means: list


def emptied(values):
    first = float(values[0])
    values[:] = [0] * len(values)
    return first


def overwritten(frame):
    first = frame["x"].iloc[0]
    frame.loc[0, "x"] = 0
    return first


@pytest.mark.parametrize(
    ("make", "take"),
    [
        (lambda: {"mean": 5}, lambda each: each.pop("mean", 1)),
        (lambda: Settings([1, 5]), lambda each: each.means.pop()),
        (lambda: {"lock": threading.Lock(), "means": [5]}, lambda each: each["means"].pop()),
        (lambda: np.full(3, 5.0), emptied),
        (lambda: np.full(200_000, 5.0), emptied),
        (lambda: [{"mean": 5} for _ in range(300)], lambda each: each[-1].pop("mean", 1)),
        (lambda: pd.DataFrame({"x": [5.0, 1.0]}), overwritten),
    ],
)
def test_each_run_has_its_own_parameters(make, take):
    given = make()
    run = functools.partial(simstop.replicate, seed=1, max_replications=8)
    found = run(lambda seed, each: take(each) + noise(seed), parameters={"each": given})
    assert found == run(lambda seed: 5 + noise(seed))
    assert take(given) == 5


def test_a_large_table_that_no_run_changes_is_copied_once_for_all_scenarios():
    seen = []

    def run(seed, table, scale):
        seen.append(table["demand"])
        return scale * noise(seed)

    table = {"demand": np.ones(200_000)}
    simstop.sweep(run, {"scale": [1, 2]}, parameters={"table": table}, max_replications=8)
    assert len(set(map(id, seen))) == 1


def test_a_large_table_that_one_scenario_changes_is_whole_for_the_others():
    def run(seed, table, at):
        return (emptied(table) if at == 5 else table[0]) + noise(seed)

    given = {"table": np.full(110_000, 5.0)}
    found = simstop.sweep(run, {"at": range(7)}, parameters=given, max_replications=2)
    assert found.reports == [found.reports[0]] * 7


def test_a_large_table_that_a_late_run_changes_is_refused_or_does_no_harm():
    count = itertools.count()

    def run(seed, table):
        return table[0] + noise(seed) + (next(count) == 20 and emptied(table) - 5)

    try:
        found = simstop.replicate(run, parameters={"table": np.full(200_000, 5.0)}, seed=1)
    except ValueError as error:
        assert "change the parameter table" in str(error)  # noqa: PT017
    else:
        assert found == simstop.replicate(lambda seed: 5 + noise(seed), seed=1)


class Policy:
    pass


class Stream:
    def __init__(self):
        self.rng, self.ahead = np.random.default_rng(1), [0.5]

    def draw(self):
        self.ahead.append(self.rng.random())
        return self.ahead.pop(0)


FIFO = Policy()


def test_generators_and_objects_that_the_model_knows_stay_themselves():
    def run(seed, rngs, stream, policy):
        return {"x": rngs[0].random(), "y": stream.draw() if policy is FIFO else None}

    given = {"rngs": [random.Random(1)], "stream": Stream(), "policy": FIFO}
    assert simstop.replicate(run, parameters=given, seed=1).converged
