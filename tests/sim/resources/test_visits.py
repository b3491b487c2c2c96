"""A visit is a customer's, however many requests it takes, and every account of it agrees."""

import math
import random
import statistics
from dataclasses import dataclass, field

import pytest
import simpy
from hypothesis import example, given, settings
from hypothesis import strategies as st

import simstop
from simstop.outputs.asked import Asked
from simstop.sim.fixed_run import Cutoff, FixedRun
from simstop.sim.resources.totals import ResourceTotals
from simstop.stopping.goal import Goal
from stories import covers

END = 500
MEASURES = "wait", "sojourn", "reneged", "throughput", "queue", "busy", "utilization"


@dataclass
class Log:
    """Of the first desk, as the customers saw it."""

    waits: list = field(default_factory=list)
    sojourns: list = field(default_factory=list)
    reneged: list = field(default_factory=list)
    queued: float = 0
    busy: float = 0
    capacity: float = END

    def means(self):
        lists = {"wait": self.waits, "sojourn": self.sojourns, "reneged": self.reneged}
        return {name: statistics.fmean(values) for name, values in lists.items() if values} | {
            "throughput": len(self.sojourns) / END,
            "queue": self.queued / END,
            "busy": self.busy / END,
            "utilization": self.busy / self.capacity,
        }


def withdraw(request):
    if request in request.resource.queue:
        request.cancel()
    request.resource.release(request)


def customer(env, desks, log, arrival, work, priority, patience, tries, resumes, races):
    yield env.timeout(arrival)
    came, waited, desk = env.now, 0, desks[0]
    while True:
        asked = env.now
        requests = [each.request(priority) for each in (desks if races else [desk])]
        mine, began, is_preempted = None, None, False
        try:
            yield env.any_of([*requests, env.timeout(patience)])
            mine = next((each for each in requests if each.triggered), None)
            for other in requests:
                if other is not mine:
                    withdraw(other)
            if mine is not None:
                began = env.now
                yield env.timeout(work)
        except simpy.Interrupt:
            is_preempted = True
        began = env.now if began is None else began
        waited, log.queued = waited + began - asked, log.queued + began - asked
        if mine is not None and mine.resource is desks[1]:
            desks[1].release(mine)
            return
        log.busy, work = log.busy + env.now - began, work - (env.now - began)
        for request in requests:
            withdraw(request)
        if is_preempted and resumes and work:
            continue
        if mine is None and not is_preempted and (tries := tries - 1):
            priority -= 1
            continue
        log.reneged.append(mine is None and not is_preempted)
        log.waits += [waited] * (not log.reneged[-1])
        log.sojourns += [env.now - came] * (mine is not None and not is_preempted)
        return


def build(env, preempts, customers, shifts):
    kind, log = simpy.PreemptiveResource if preempts else simpy.PriorityResource, Log()
    desks = [kind(env), simpy.PriorityResource(env)]

    def shift(time, capacity):
        yield env.timeout(time)
        log.capacity += (capacity - desks[0].capacity) * (END - time)
        desks[0]._capacity = capacity
        desks[0]._trigger_put(None)

    def start():
        for number, (arrival, work, *habits) in enumerate(customers):
            # No one is preempted at the very instant when it is granted, or when it is done.
            offset = number / 64 if preempts else 0
            env.process(customer(env, desks, log, arrival + offset, work + offset / 64, *habits))
        for time, capacity in shifts:
            env.process(shift(time + preempts / 2, capacity))

    return desks[0], log, start


small = st.integers(1, 6)
CUSTOMER = st.tuples(
    st.integers(0, 12),
    small,
    st.integers(1, 3),
    small | st.just(100),
    st.integers(1, 3),
    st.booleans(),
    st.booleans(),
)
MODEL = st.tuples(
    st.booleans(),
    st.lists(CUSTOMER, min_size=4, max_size=12),
    st.lists(st.tuples(st.integers(1, 20), st.integers(1, 3)), max_size=2),
)


@settings(max_examples=150)
@given(MODEL, st.sampled_from(["alone", "together", "filtered"]))
def test_every_watch_gives_what_the_models_own_log_does(model, how):
    run = FixedRun(Goal(), END, Cutoff(math.inf, None, math.inf), Asked(), "", True)
    desk, log, start = build(run.env, *model)
    measures = ["wait"] if how == "alone" else MEASURES
    for measure in measures:
        run.ctl.watch(desk, measure, where=(lambda _: True) if how == "filtered" else None)
    start()
    run.run_until(END)
    summaries = run.measurements({})
    found = {name: each.value for name, each in summaries.items() if each.weight}
    given = {*measures, "reneged"}  # which comes with a wait
    assert found == pytest.approx({k: v for k, v in log.means().items() if k in given})
    assert not any(each.fault for each in summaries.values())


# The capacity falls below the number of users, so the last one preempts and is still not served.
OVER_CAPACITY = True, [(at, 9, rank, 100, 1, False, False) for at, rank in ((0, 3), (0, 3), (5, 1))]


@settings(max_examples=150)
@given(MODEL)
@example((*OVER_CAPACITY, [(1, 2), (4, 1)]))
def test_a_scripts_totals_give_it_too(model):
    env = simpy.Environment()
    desk, log, start = build(env, *model)
    totals = ResourceTotals(env, [], True, Asked(), None, None)
    totals.add(desk)
    start()
    env.run(END)
    measured = totals.measurements().values()
    found = {m.output.name.measure: m.value for m in measured if m.output.name.label is None}
    true = log.means()
    for measure in "wait", "queue", "utilization":
        assert found.get(measure) == pytest.approx(true.get(measure))
    assert not any(measurement.fault for measurement in measured)


def test_a_class_is_that_of_the_first_request_and_a_queue_goes_by_the_present_one(env):
    desk, ctl = simpy.PriorityResource(env), simstop.Controller(env)
    for measure in "wait", "queue":
        ctl.watch(desk, measure, by=lambda request: request.priority)

    def story():
        first, second = desk.request(0), desk.request(2)
        yield env.timeout(2)
        urgent = desk.request(1)  # before it cancels, which comes to the same
        second.cancel()
        yield env.timeout(3)
        desk.release(first)
        yield urgent
        yield env.timeout(100)

    env.process(story())
    env.run(10)
    found = {name: result.estimate for name, result in ctl.report().items()}
    assert (found["wait[2]"], "wait[1]" in found) == (5, False)
    assert (found["queue[2]"], found["queue[1]"]) == pytest.approx((0.2, 0.3))


@pytest.mark.parametrize("holds_another", [True, False])
def test_a_grant_that_is_handed_back_is_no_service_if_another_is_held(env, holds_another):
    bed, nurse, ctl = simpy.Resource(env), simpy.Resource(env), simstop.Controller(env)
    ctl.watch(nurse, "wait")

    def visit():
        with nurse.request() as turn:
            yield turn

    def story():
        held = {"bed": bed.request()} if holds_another else {}
        yield env.timeout(1)
        yield from visit()
        yield env.timeout(1)
        return held

    env.process(story())
    env.run(5)
    assert ctl.report()["wait"].n == (not holds_another)


def test_an_item_that_is_put_back_for_another_pools_is_not_taken_out(env):
    pools, ctl = [simpy.Store(env), simpy.Store(env)], simstop.Controller(env)
    ctl.watch(pools[1], "throughput")

    def story():
        for pool in pools:
            yield pool.put(object())
        yield env.timeout(1)
        gets = [pool.get() for pool in pools]
        yield env.any_of(gets)
        pools[1].put(gets[1].value)
        yield env.timeout(1)
        yield pools[1].get()
        yield env.timeout(100)

    env.process(story())
    env.run(10)
    assert ctl.report()["throughput"].estimate == pytest.approx(0.1)


def test_a_like_item_from_another_process_is_not_one_handed_back(env):
    machine, parts, ctl = simpy.Resource(env), simpy.Store(env), simstop.Controller(env)
    ctl.watch(parts, "wait")

    def consumer():
        with machine.request() as turn:
            yield turn
            yield parts.get()
            yield env.timeout(100)

    def producer():
        yield env.timeout(2)
        yield parts.put(1)
        yield parts.put(1)

    env.process(consumer()), env.process(producer())
    env.run(5)
    assert ctl.report()["wait"].estimate == 2


def escalating(env, rng):
    """No one leaves, and the server never idles with work waiting, so the wait is M/M/1's."""
    desk = simpy.PriorityResource(env)

    def visit():
        request = desk.request(priority=2)
        yield request | env.timeout(2)
        if not request.triggered:
            request.cancel()
            request = desk.request(priority=1)
            yield request
        yield env.timeout(rng.expovariate(1))
        desk.release(request)

    return desk, visit, 0.6, {"wait": 1.5}


def resuming(env, rng):
    """The number in the system is M/M/1's, which gives the sojourn by Little's law."""
    machine = simpy.PreemptiveResource(env)

    def visit():
        left, priority = rng.expovariate(1), rng.choice([1, 2])
        while left:
            with machine.request(priority) as request:
                try:
                    yield request
                    began = env.now
                    yield env.timeout(left)
                    left = 0
                except simpy.Interrupt:
                    left -= env.now - began

    return machine, visit, 0.6, {"wait": 1.5, "sojourn": 2.5, "throughput": 0.6}


def first_free(env, rng):
    """M/M/2, of which one desk is watched."""
    desks = [simpy.Resource(env), simpy.Resource(env)]

    def visit():
        requests = [desk.request() for desk in rng.sample(desks, 2)]
        yield env.any_of(requests)
        mine = next(request for request in requests if request.triggered)
        for request in requests:
            if request is not mine:
                withdraw(request)
        yield env.timeout(rng.expovariate(1))
        mine.resource.release(mine)

    return desks[0], visit, 1, {"wait": 1 / 3, "throughput": 0.5}


@pytest.mark.parametrize("model", [escalating, resuming, first_free])
def test_a_long_run_gives_the_value_from_theory(env, model):
    rng, ctl = random.Random(1), simstop.Controller(env, confidence=0.999)
    resource, visit, rate, truths = model(env, rng)

    def door():
        while True:
            yield env.timeout(rng.expovariate(rate))
            env.process(visit())

    env.process(door())
    for measure in truths:
        ctl.watch(resource, measure)
    report = ctl.run()
    assert report.converged
    assert [name for name, true in truths.items() if not covers(report[name], true)] == []
