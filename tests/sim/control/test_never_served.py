"""Overload, deadlock, and output that stops changing."""

import random

import pytest
import simpy

import simstop
from helpers import queue_model


class Stack(simpy.Resource):
    class PutQueue(list):
        def append(self, request):
            self.insert(0, request)


def test_a_wait_whose_queue_keeps_growing_is_unstable(env):
    ctl = simstop.Controller(env, relative=0.3, max_observations=40_000)
    ctl.watch(queue_model(env, Stack(env), 1.15), "wait")
    result = ctl.run()["wait"]
    assert (result.status, result.low) == ("unstable", None)
    assert "keeps growing" in result.message


def test_an_overloaded_priority_queue_is_given_up_early_and_is_not_near_zero(env):
    ctl, rng = simstop.Controller(env, relative=0.05), random.Random(1)
    desk = queue_model(env, simpy.PriorityResource(env), 3, priority=lambda: rng.randrange(5))
    ctl.watch(desk, "wait")
    result = ctl.run(max_observations=1500)["wait"]
    assert "near zero" not in result.message
    assert "keep" in result.message
    assert ctl.run(max_observations=None)["wait"].status == "unstable"
    assert len(desk.queue) < 15_000


@pytest.mark.parametrize("seed", range(3))
def test_a_stable_queue_served_newest_first_still_converges(env, seed):
    ctl = simstop.Controller(env, confidence=0.997)
    ctl.watch(queue_model(env, Stack(env), 0.8, seed), "wait")
    result = ctl.run()["wait"]
    assert result.converged
    assert result.low < 4 < result.high


def assert_told_of_deadlock(result):
    assert not result.converged
    assert "deadlock" in result.message
    assert "longer" not in result.message
    assert "would be needed" not in result.message


def take(place):
    return place.request() if isinstance(place, simpy.Resource) else place.get()


def pool(env):
    store = simpy.Store(env)
    store.items.append("nurse")
    return store


@pytest.mark.parametrize("kind", [simpy.Resource, pool])
@pytest.mark.parametrize("monitor", [False, True])
def test_two_processes_that_wait_for_one_another(env, kind, monitor):
    ctl, places = simstop.Controller(env), [kind(env), kind(env)]
    done = ctl.tally("done")

    def crew(first, second):
        done.observe(random.Random(1).random())
        yield take(first)
        yield env.timeout(1)
        yield take(second)

    def clock():
        while monitor:
            yield env.timeout(1)

    for story in crew(*places), crew(*places[::-1]), clock():
        env.process(story)
    result = ctl.run()["done"]
    assert_told_of_deadlock(result)
    assert "crew()" in result.message
    assert env.now < 200_000


@pytest.mark.parametrize("measure", ["wait", "queue", "utilization"])
def test_a_server_that_is_never_released(env, measure):
    desk = queue_model(env, simpy.Resource(env), 0.5)

    def forgetful():
        yield env.timeout(3000)
        yield desk.request()

    env.process(forgetful())
    ctl = simstop.Controller(env, relative=0.01)
    ctl.watch(desk, measure)
    assert_told_of_deadlock(ctl.run()[measure])


def test_an_idle_worker_is_no_deadlock(env):
    ctl, jobs = simstop.Controller(env, max_observations=300_000), simpy.Store(env)
    ctl.tally("rare")

    def worker():
        yield env.timeout(1)
        while True:
            yield jobs.get()
            yield env.timeout(1)

    def noise(probe):
        rng = random.Random(1)
        while True:
            probe.observe(rng.gauss(10, 1))
            yield env.timeout(1)

    env.process(worker())
    assert "deadlock" not in ctl.run()["rare"].message
    env.process(noise(ctl.tally("x")))
    assert "deadlock" not in ctl.run()["rare"].message


def test_a_long_repair_is_no_deadlock(env):
    desk = queue_model(env, simpy.Resource(env), 0.5)

    def overhaul():
        with desk.request() as request:
            yield request
            yield env.timeout(1e6)

    env.process(overhaul())
    ctl = simstop.Controller(env, max_time=100_000, wait_for_timers=False)
    ctl.watch(desk, "utilization")
    assert "deadlock" not in ctl.run()["utilization"].message


def test_a_wait_that_is_constant_after_its_warm_up(env):
    bays, rng = simpy.Resource(env, 2), random.Random(1)

    def job():
        with bays.request() as request:
            yield request
            yield env.timeout(4)

    def door():
        for _ in range(5):
            env.process(job())
        while True:
            yield env.timeout(rng.uniform(5, 9))
            env.process(job())

    env.process(door())
    ctl = simstop.Controller(env, max_observations=20_000)
    ctl.watch(bays, "wait")
    result = ctl.run()["wait"]
    assert (result.status, result.estimate, result.required) == ("constant", 0, None)
    assert 5 <= result.warmup <= 7


def test_a_deadlock_at_a_store_is_named_only_where_the_source_can_be_read(env):
    story = "def crew():\n    yield env.timeout(1)\n    yield store.get()"
    space = {"env": env, "store": simpy.Store(env)}
    exec(story, space)
    env.process(space["crew"]())
    ctl = simstop.Controller(env)
    ctl.tally("done")
    result = ctl.run()["done"]
    assert (result.status, "deadlock" in result.message) == ("exhausted", False)
