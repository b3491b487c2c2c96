"""A probe that does not see what it claims to withholds its result, and says what to write."""

import random
import re

import pytest
import simpy

import simstop
from helpers import queue_model


class QuickGet(simpy.Store):
    def get(self):
        if self.items and not self.get_queue:
            return self._env.event().succeed(self.items.pop())
        return super().get()


class QuickBothWays(QuickGet):
    def put(self, item):
        return super().put(item) if self.get_queue else self.items.append(item)


class Polite(simpy.Store):
    def get(self):
        self.asked = True
        return super().get()


def pool_model(env, ctl, rng, kind=QuickGet, measure="wait"):
    """M/M/1 with a mean wait of 1, whose server is stocked by hand."""
    pool = kind(env, capacity=1)
    ctl.watch(pool, measure)
    pool.items.append("nurse")

    def patient():
        nurse = yield pool.get()
        yield env.timeout(rng.expovariate(1) if type(rng) is random.Random else rng.exponential())
        pool.put(nurse)

    def door():
        gaps = random.Random(rng.random())
        while True:
            yield env.timeout(gaps.expovariate(0.5))
            env.process(patient())

    env.process(door())


@pytest.mark.parametrize("kind", [QuickGet, QuickBothWays])
@pytest.mark.parametrize(
    ("measure", "probe"), [("wait", "tally"), ("throughput", "rate"), ("utilization", "level")]
)
def test_a_subclass_with_a_short_cut_is_withheld(env, kind, measure, probe):
    ctl = simstop.Controller(env, relative=0.05)
    pool_model(env, ctl, random.Random(1), kind, measure)
    result = ctl.run()[measure]
    assert (result.status, result.low, f"ctl.{probe}(" in result.message) == (
        "exhausted",
        None,
        True,
    )


def test_a_subclass_that_goes_by_the_usual_way_is_followed(env):
    ctl = simstop.Controller(env, relative=0.3, confidence=0.999)
    pool_model(env, ctl, random.Random(1), Polite)
    result = ctl.run()["wait"]
    assert (result.converged, result.low < 1 < result.high) == (True, True)


@pytest.mark.parametrize(("edits", "status"), [(1, "converged"), (10**9, "exhausted")])
def test_a_queue_that_is_edited_by_hand_is_withheld_unless_that_is_rare(env, edits, status):
    desk, ctl = queue_model(env, simpy.Resource(env), 0.7), simstop.Controller(env)
    ctl.watch(desk, "wait")

    def bouncer(left=edits):
        while left:
            yield env.timeout(5)
            if desk.queue:
                desk.queue.pop().succeed()  # and goes past the desk
                left -= 1

    env.process(bouncer())
    assert ctl.run()["wait"].status == status


def test_replications_withhold_it_too():
    report = simstop.replicate(pool_model, until=50, seed=1, relative=0.001)
    result = report["wait"]
    assert (report.converged, result.low, "ctl.tally(" in result.message) == (False, None, True)


def buffer_model(env, period, start=0, gap=lambda rng: rng.expovariate(0.5)):
    """Emptied once in every period, so that its time average is a quarter of that."""
    rng, buffer = random.Random(1), []

    def fill():
        while True:
            yield env.timeout(gap(rng))
            buffer.append(env.now)

    def flush():
        yield env.timeout(start)
        while True:
            yield env.timeout(period)
            buffer.clear()

    env.process(fill())
    env.process(flush())
    return buffer


@pytest.mark.parametrize(
    ("period", "delta", "start"), [(10, 10, 0), (10, 20, 0), (30, 10, 0), (7, 10, 0), (3.3, 3.3, 1)]
)
def test_a_sample_in_step_with_a_timer_is_withheld_and_the_offered_delta_is_right(
    period, delta, start
):
    def sampled(delta):
        env, calls = simpy.Environment(), []
        ctl, buffer = simstop.Controller(env, confidence=0.999), buffer_model(env, period, start)
        ctl.sample("buffer", lambda: calls.append(env.now) or len(buffer), delta)
        result = ctl.run()["buffer"]
        assert len(calls) == result.n
        return result

    withheld = sampled(delta)
    assert (withheld.status, f"timer of {period}" in withheld.message) == ("exhausted", True)
    result = sampled(float(re.search(r"delta=([\d.]+),", withheld.message)[1]))
    assert (result.converged, result.low < period / 4 < result.high) == (True, True)


def test_a_model_that_moves_in_whole_steps_may_be_sampled_at_each(env):
    ctl = simstop.Controller(env)
    buffer = buffer_model(env, 1, gap=lambda rng: rng.randint(0, 1))
    ctl.sample("buffer", lambda: len(buffer), 1)
    assert ctl.run().converged


def test_a_timer_that_does_not_move_the_value_is_no_matter_if_several_phases_are_seen(env):
    desk, ctl = queue_model(env, simpy.Resource(env), 0.5), simstop.Controller(env)
    buffer_model(env, 8)
    ctl.sample("queue", lambda: len(desk.queue), 1)
    assert ctl.run().converged


@pytest.mark.parametrize("late_fee", [0, 5])
def test_a_class_that_stays_constant_is_not_waited_for_until_it_varies(env, late_fee):
    ctl, rng = simstop.Controller(env, relative=0.05, max_observations=10**6), random.Random(1)
    fee = ctl.tally("fee")

    def door():
        while True:
            yield env.timeout(1)
            fee["adult"].extend(rng.uniform(5, 15) for _ in range(9))
            fee["child"].observe(late_fee * rng.random() * (env.now > 1500))

    env.process(door())
    report = ctl.run()
    assert report.converged
    assert report["fee[child]"].status == ("converged" if late_fee else "constant")
    assert late_fee or env.now < 3000
