"""The model gets exactly its own values, and its generators back."""

import copy
import functools
import pickle
import random
import sys
from unittest import mock

import cloudpickle
import numpy as np
import pytest
import simpy
from scipy import stats

import simstop
from simstop.sim.tracking.methods import TrackedMethod

# ruff: noqa: NPY002


@pytest.fixture
def ctl(env):
    yield simstop.Controller(env)
    env.run(until=env.now + 1)  # which puts the modules back


def feed(env, draw, *tallies):
    def jobs():
        while True:
            yield env.timeout(1)
            value = draw()
            for tally in tallies:
                tally.observe(value)

    env.process(jobs())


@pytest.mark.parametrize(
    ("replaced", "call"),
    [
        ("normalvariate", lambda r: r.lognormvariate(0, 1)),
        ("gammavariate", lambda r: r.betavariate(2, 3)),
        ("_randbelow", lambda r: r.randint(1, 1000)),
        *[("randrange", lambda r: r.randint(1, 1000))] * (sys.version_info < (3, 14)),
    ],
)
def test_a_subclass_may_replace_a_method_that_another_calls(ctl, replaced, call):
    def doubled(self, *args):
        return 2 * getattr(random.Random, replaced)(self, *args) + 1

    own = type("Own", (random.Random,), {replaced: doubled})
    assert call(ctl.track(own(1))) == call(own(1)) != call(random.Random(1))


def test_a_method_may_be_mocked_before_the_run(env, ctl):
    rng, seen = ctl.track(random.Random(1)), []
    feed(env, lambda: seen.append(rng.lognormvariate(0, 1)))
    with mock.patch.object(rng, "normalvariate", return_value=0):
        env.run(until=3)
    assert seen == [1, 1]


SOURCES = {
    "Random": (random.Random, "expovariate"),
    "Generator": (np.random.default_rng, "exponential"),
    "RandomState": (np.random.RandomState, "normal"),
    "random": (lambda seed: random.seed(seed) or random, "expovariate"),
    "numpy.random": (lambda seed: np.random.seed(seed) or np.random, "normal"),
}
COPIES = {
    "deepcopy": copy.deepcopy,
    "pickle": lambda held: pickle.loads(pickle.dumps(held)),
    "cloudpickle": lambda held: pickle.loads(cloudpickle.dumps(held)),
}


@pytest.mark.parametrize("copied", COPIES.values(), ids=COPIES)
@pytest.mark.parametrize(("make", "name"), SOURCES.values(), ids=SOURCES)
def test_a_copy_of_what_holds_a_method_is_what_it_would_have_been(ctl, make, name, copied):
    def story(rng):
        station = {"service": functools.partial(getattr(rng, name), 1.0)}
        if not isinstance(rng, type(random)):
            station["rng"] = rng
        first, twin = station["service"](), copied(station)
        ahead = twin["service"](), "rng" in twin and twin["rng"].random()
        return first, ahead, station["service"](), rng.random()

    plain = story(make(1))
    assert story(ctl.track(make(1))) == plain


def test_a_tracked_method_passes_for_its_own(ctl):
    labels, plain = {random.expovariate: "M"}, random.expovariate
    ctl.track(random)

    class Settings:
        service = random.expovariate

    assert type(random.expovariate) is TrackedMethod
    assert (labels[Settings().service], Settings.service.__name__) == ("M", "expovariate")
    assert (repr(random.expovariate), Settings().service(1e9) < 1) == (repr(plain), True)


def test_a_module_that_is_imported_later_is_put_back_and_tracked_again(tmp_path, monkeypatch):
    (tmp_path / "late_shop.py").write_text("from random import expovariate")
    monkeypatch.syspath_prepend(tmp_path)
    random.seed(1)
    for _ in range(2):
        ctl = simstop.Controller(env := simpy.Environment())
        ctl.track(random)
        shop = __import__("late_shop")
        feed(env, lambda shop=shop: shop.expovariate(1), ctl.tally("x"))
        assert ctl.run()["x"].gain > 20
        assert shop.expovariate is random.expovariate
    del sys.modules["late_shop"]


@pytest.mark.parametrize(("make", "name"), SOURCES.values(), ids=SOURCES)
def test_two_controllers_track_one_source(env, make, name):
    source, controllers = make(1), [simstop.Controller(env, confidence=0.999) for _ in range(2)]
    (rng,) = {ctl.track(source) for ctl in controllers}
    feed(env, lambda: getattr(rng, name)(1.0), *(ctl.tally("x") for ctl in controllers))
    env.run()
    for result in (ctl.report()["x"] for ctl in controllers):
        assert (result.low <= 1 <= result.high, result.gain > 20) == (True, True)
    assert type(vars(source).get(name) if hasattr(source, "__dict__") else 0) is not TrackedMethod


def test_a_controller_that_is_never_run_keeps_nothing(env, ctl):
    simstop.Controller(simpy.Environment()).track(np.random)
    ctl.track(random)
    env.run(until=1)
    assert TrackedMethod not in map(type, (np.random.normal, random.gauss))


def test_scipy_draws_the_same_and_is_tracked_and_put_back(env, ctl):
    law, before = stats.gamma(2), dict(vars(stats.rv_discrete))

    def story():
        np.random.seed(1)
        own = stats.norm.rvs(random_state=3), stats.norm.rvs(), np.random.normal()
        return law.rvs(), stats.poisson.rvs(2), own, stats.truncnorm.rvs(0, 2, size=1).tolist()

    plain = story()
    ctl.track(np.random)
    assert story() == plain
    feed(env, law.rvs, ctl.tally("x"))
    env.run(until=14_000)
    assert ctl.report()["x"].gain > 20
    assert (dict(vars(stats.rv_discrete)), "rvs" in vars(stats.rv_continuous)) == (before, False)
