# The names of unused variables are what is tested.
# ruff: noqa: F841

import dataclasses
import random
import types

import pytest
import simpy

import simstop
from helpers import queue_model


def names(ctl):
    return {name.rpartition(" ")[0] for name in ctl.report()}


@dataclasses.dataclass(slots=True)
class Ward:
    beds: simpy.Resource


def test_each_resource_is_named_after_its_holder(env):
    def make():
        return simpy.Resource(env)

    nurse, tills, rooms = make(), [make(), make()], {"x-ray": make()}
    east, west = Ward(make()), Ward(make())
    plant = types.SimpleNamespace(tank=simpy.Container(env), shelf=simpy.Store(env))
    for till in tills:
        assert till
    simpy.Resource(simpy.Environment())

    def setup():
        porter = make()
        yield env.timeout(5)
        lift = make()
        while porter and lift:
            yield env.timeout(1)

    env.process(setup())
    ctl = simstop.Controller(env, max_time=2000)
    ctl.watch_all()
    ctl.run()
    assert names(ctl) == {
        *("nurse", "tills[0]", "tills[1]", "rooms[x-ray]", "east.beds", "west.beds"),
        *("tank", "shelf", "porter", "lift"),
    }


def test_it_gives_what_watch_gives(env):
    desk, ctl = queue_model(env, simpy.Resource(env), 0.5), simstop.Controller(env)
    ctl.watch_all()
    for measure in "wait", "queue", "utilization":
        ctl.watch(desk, measure)
    report = ctl.run()
    assert report.converged
    for measure in "wait", "queue", "utilization":
        assert report[f"desk {measure}"].estimate == pytest.approx(
            report[measure].estimate, rel=1e-3
        )


def test_an_idle_or_a_full_resource_or_a_tiny_wait_does_not_hold_the_run(env):
    spare, oven = simpy.Resource(env), simpy.Resource(env)
    hall = queue_model(env, simpy.Resource(env, 8), 2)

    def baker():
        while True:
            with oven.request() as request:
                yield request
                yield env.timeout(3)

    env.process(baker())
    ctl = simstop.Controller(env, relative=0.05)
    ctl.watch_all()
    report = ctl.run()
    assert (report.converged, report["hall utilization"].converged) == (True, True)
    assert report["hall wait"].n < 60_000
    assert (report["oven utilization"].estimate, report["spare utilization"].estimate) == (1, 0)
    assert "not waited for" in report["spare wait"].message


def test_a_model_in_which_nothing_varies_stops_too(env):
    spare = simpy.Resource(env)
    queue_model(env, types.SimpleNamespace(request=lambda: simpy.Resource(env).request()), 1)
    ctl = simstop.Controller(env)
    ctl.watch_all()
    assert not ctl.run().converged
    assert (env.now < 100_000, len(ctl.report()) < 30) == (True, True)


def test_a_thousand_resources_do_not_flood_the_screen(env):
    tills = [simpy.Resource(env) for _ in range(1000)]
    env.timeout(1)
    ctl = simstop.Controller(env)
    ctl.watch_all()
    report = ctl.run()
    assert (len(report), "tills[999] wait" in report) == (3000, True)
    assert len(str(report).splitlines()) < 60
    assert "2,992 more" in report._repr_html_()


def test_it_serves_replications():
    def model(env, ctl, rng):
        desk = simpy.Resource(env)
        ctl.watch_all()
        queue_model(env, desk, 0.5, random.getrandbits(32))

    result = simstop.replicate(model, until=1000, confidence=0.997, seed=1)["desk utilization"]
    assert result.low < 0.499 < result.high  # an empty start costs about one unit of work
