"""``simstop run script.py``, on scripts in the common styles. Each queue here has a load of 0.5."""

import json
import re
import sys
import textwrap

import pytest
import simpy
from typer.testing import CliRunner

from simstop.cli import app

FLAT = """
    import random, simpy

    def customer(env, name, counter):
        print(name, "arrives")
        with counter.request() as request:
            yield request
            yield env.timeout(random.expovariate(1))

    def source(env, counter):
        while True:
            yield env.timeout(random.expovariate(0.5))
            env.process(customer(env, "someone", counter))

    random.seed(42)
    env = simpy.Environment()
    nurse = simpy.Resource(env)
    env.process(source(env, nurse))
    env.run(until=100)
    raise SystemError("what follows the run must not happen")
"""

CLASSES = """
    import argparse, random, simpy

    class g:
        gap = 2
        runs = 10

    class Model:
        def __init__(self, log):
            self.env, self.log = simpy.Environment(), log
            self.nurse = simpy.Resource(self.env)
            self.spare = simpy.Resource(self.env)

        def arrivals(self):
            while True:
                self.env.process(self.attend())
                yield self.env.timeout(random.expovariate(1 / g.gap))

        def attend(self):
            with self.nurse.request() as request:
                yield request
                self.log.write(".")
                yield self.env.timeout(random.expovariate(1))

        def run(self):
            self.env.process(self.arrivals())
            self.env.run(until=100)

    class Trial:
        def run_trial(self):
            for _ in range(g.runs):
                with open("log.txt", "w") as log:
                    try:
                        Model(log).run()
                    except Exception:
                        pass

    if __name__ == "__main__":
        parser = argparse.ArgumentParser()
        parser.add_argument("--gap", type=float, required=True)
        g.gap = parser.parse_args().gap
        Trial().run_trial()
"""

SETUP = """
    import random, simpy

    class Clinic:
        def __init__(self, env):
            self.nurse = simpy.Store(env, 1)
            self.nurse.put("on duty")

    def patient(env, clinic):
        who = yield clinic.nurse.get()
        yield env.timeout(random.expovariate(1))
        clinic.nurse.put(who)

    def setup(env):
        clinic = Clinic(env)
        while True:
            yield env.timeout(random.expovariate(0.5))
            env.process(patient(env, clinic))

    env = simpy.Environment()
    env.process(setup(env))
    while env.now < 100:
        env.step()
"""

MANY = FLAT.replace(
    "nurse = simpy.Resource(env)", "nurse = [simpy.Resource(env) for _ in range(30)]"
).replace("env.process(source(env, nurse))", "for each in nurse: env.process(source(env, each))")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(script, line=""):
        (tmp_path / "clinic.py").write_text(textwrap.dedent(script))
        before = simpy.Environment.run, simpy.Environment.step, sys.argv, sys.path[:]
        done = CliRunner().invoke(app, ["run", "clinic.py", *line.split()])
        assert before == (simpy.Environment.run, simpy.Environment.step, sys.argv, sys.path)
        return done

    return invoke


@pytest.mark.parametrize(
    ("script", "arguments", "name"),
    [
        (FLAT, "", "nurse"),
        (CLASSES, "-- --gap 2", "nurse"),
        (SETUP, "", "nurse"),
        (MANY, "", "nurse (all 30)"),
    ],
    ids=["flat", "classes", "setup", "many"],
)
def test_an_unchanged_script_gives_the_known_means(run, script, arguments, name):
    done = run(script, f"--json --seed 1 --relative 0.2 --confidence 0.999 {arguments}")
    content = json.loads(done.stdout)
    assert (done.exit_code, content["time"] > 100, done.stderr) == (0, True, "")
    for measure, truth in ("wait", 1), ("utilization", 0.5):
        result = content["results"][f"{name} {measure}"]
        assert result["low"] < truth < result["high"]


def test_it_says_how_long_the_model_needs(run):
    printed = run(FLAT, "--relative 0.2").stdout
    assert re.search(r"This model needs .*a run to time [\d,]{6}", printed)
    assert "itself runs until 100" in printed
    assert "arrives" not in printed


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("import simpy\nenv = simpy.Environment()", "without calling env.run"),
        ("import sys\nsys.exit(0)", "without calling env.run"),
        ("import simpy\nsimpy.Environment().run(5)", "no Resource, Store or Container"),
        (
            "import simpy, simstop\nsimstop.Controller(simpy.Environment()).run()",
            "already has a Controller",
        ),
    ],
)
def test_a_script_that_cannot_be_measured_says_why(run, script, words):
    done = run(script)
    assert (done.exit_code, words in done.stderr) == (2, True)


def test_an_error_in_the_script_keeps_what_was_found(run):
    done = run(FLAT.replace('print(name, "arrives")', "1 / (env.now < 500)"))
    assert (done.exit_code, done.stderr.splitlines()[-1][:17]) == (1, "ZeroDivisionError")
    assert "nurse wait" in done.stdout
