"""A draw's law is that of the library, and a model is the same wherever it is installed."""

import importlib
import sys

import joblib
import numpy as np
import pytest
import simpy

import simstop
from simstop.sim.tracking import distributions
from simstop.stats import laws
from simstop.support.generators import state_of


def tracked_mean(draw, rng, **settings):
    env = simpy.Environment()
    ctl = simstop.Controller(env, confidence=0.999, **settings)
    rng, tally = ctl.track(rng), ctl.tally("x")

    def lots():
        while True:
            yield env.timeout(1)
            tally.observe(draw(rng))

    env.process(lots())
    return ctl.run()["x"]


def test_a_binomials_count_is_rounded_down_as_numpy_does():
    result = tracked_mean(lambda rng: rng.binomial(10.1, 0.3), np.random.default_rng(1))
    assert (result.gain > 5, result.low < 3 < result.high) == (True, True)


def test_a_law_that_its_own_draws_belie_is_dropped(monkeypatch):
    wrong = distributions.Distribution(laws.poisson, lambda x, mean: (x, (x, 1.05 * mean)))
    monkeypatch.setitem(distributions.NUMPY, "poisson", wrong)
    result = tracked_mean(lambda rng: rng.poisson(3), np.random.default_rng(1))
    assert (result.gain, result.low < 3 < result.high) == (None, True)


@pytest.mark.parametrize("kind", ["MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64"])
def test_a_random_state_may_be_on_any_bit_generator(kind):
    rng, twin = (np.random.RandomState(getattr(np.random, kind)(5)) for _ in range(2))
    assert state_of(rng) == state_of(twin)
    result = tracked_mean(lambda rng: rng.exponential(2), rng)
    assert (result.gain > 5, result.low < 2 < result.high) == (True, True)
    assert state_of(rng) != state_of(twin)


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_workers_do_not_depend_on_the_callers_joblib_backend(backend):
    settings = {"until": 60, "seed": 1, "max_replications": 8}
    with joblib.parallel_config(backend=backend):
        assert simstop.replicate("clinic", workers=2, **settings) == simstop.replicate(
            "clinic", **settings
        )


WARD = """
import simpy

class Ward:
    def __init__(self, env):
        self.beds, self.nurses = simpy.Resource(env), simpy.Resource(env)

def model(env, ctl, rng):
    ward = Ward(env)

    def patient():
        with ward.beds.request() as bed, ward.nurses.request() as nurse:
            yield bed & nurse
            yield env.timeout(rng.exponential(1))

    def door():
        while True:
            yield env.timeout(rng.exponential(2))
            env.process(patient())

    env.process(door())
    ctl.watch_all()
"""


def test_a_model_gives_one_result_whether_it_is_installed_or_not(tmp_path, monkeypatch):
    def report(folder, name):
        (tmp_path / folder / name).mkdir(parents=True)
        (tmp_path / folder / name / "__init__.py").write_text(WARD)
        monkeypatch.syspath_prepend(tmp_path / folder)
        monkeypatch.setitem(sys.modules, name, importlib.import_module(name))
        return simstop.replicate(f"{name}:model", until=50, seed=1, max_replications=70, track=True)

    own, installed = report("project", "own_ward"), report("site-packages", "installed_ward")
    assert ("beds wait" in own, installed) == (True, own)
