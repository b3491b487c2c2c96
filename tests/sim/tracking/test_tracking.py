"""Results with tracked draws, on models in several styles."""

import json
import math
import random

import numpy as np
import pytest
import simpy

import simstop
from helpers import command, three_errors
from simstop.result import Report
from simstop.sim.tracking.tracker import Tracker
from simstop_models import PRESETS


def desk(ctl, env, gap, service, servers=1):
    resource = simpy.Resource(env, servers)

    def customer():
        with resource.request() as request:
            yield request
            yield env.timeout(service())

    def door():
        while True:
            yield env.timeout(gap())
            env.process(customer())

    env.process(door())
    return resource


def mm1(seed=1, track=True, **settings):
    """At load 0.7, so with a mean wait of 7/3."""
    env, rng = simpy.Environment(), random.Random(seed)
    ctl = simstop.Controller(env, **{"confidence": 0.999} | settings)
    if track:
        ctl.track(rng)
    return env, ctl, desk(ctl, env, lambda: rng.expovariate(0.7), lambda: rng.expovariate(1))


def holds(result, truth):
    return result.converged and result.low <= truth <= result.high


def test_every_kind_of_result_is_narrower_and_right():
    _, ctl, resource = mm1()
    truths = {"wait": 7 / 3, "queue": 49 / 30, "utilization": 0.7, "throughput": 0.7}
    for measure in truths:
        ctl.watch(resource, measure)
    ctl.watch(resource, "wait", "slow", quantile=0.9)
    ctl.sample("present", lambda: len(resource.queue) + resource.count, 1.0)
    report = ctl.run()
    for name, truth in (truths | {"slow": math.log(7) / 0.3, "present": 7 / 3}).items():
        assert holds(report[name], truth), name
        assert report[name].gain > 2, name
    wait = report["wait"]
    plain = wait.reviews[-1].statistics
    ratio = (plain["plain_high"] - plain["plain_low"]) / (wait.high - wait.low)
    assert ratio**2 == pytest.approx(wait.gain, rel=0.1)


def test_the_run_is_several_times_shorter_and_takes_the_same_course():
    def run(**settings):
        _, ctl, resource = mm1(relative=0.025, confidence=0.9, **settings)
        ctl.watch(resource, "wait")
        return ctl.run()["wait"]

    tracked = run(track=True)
    plain = run(track=False, max_observations=3 * tracked.n + 1)  # far enough to tell
    assert tracked.converged
    assert tracked.n < plain.n / 3
    assert plain.gain is None
    first = tracked.reviews[0].statistics
    assert (first["plain_low"], first["plain_high"]) == (
        plain.reviews[0].low,
        plain.reviews[0].high,
    )


def test_with_a_period_it_keeps_to_whole_periods():
    env, rng = simpy.Environment(), np.random.default_rng(1)
    ctl = simstop.Controller(env, period=500, confidence=0.999)
    rng, sold = ctl.track(rng), ctl.ratio("spent a visit")

    def shop():
        while True:
            yield env.timeout(1)
            sold.add(
                rng.gamma(2, 5 if env.now % 500 < 100 else 1) + random.Random(env.now).random(), 1
            )

    env.process(shop())
    result = ctl.run()["spent a visit"]
    assert holds(result, 0.2 * 10 + 0.8 * 2 + 0.5)
    assert result.gain > 20
    assert env.now % 500 == result.warmup_time % 500 == 0


def test_the_state_is_found_in_a_store_that_no_probe_watches():
    class Ward:
        def __init__(self, env, tally):
            self.env, self.tally = env, tally
            env.process(self.open())

        def open(self):
            yield self.env.timeout(10)
            self.nurses = simpy.Store(self.env)
            self.nurses.items += ["day", "night"]
            while True:
                yield self.env.timeout(random.expovariate(1.6))
                self.env.process(self.patient(self.env.now))

        def patient(self, came):
            nurse = yield self.nurses.get()
            self.tally.observe(self.env.now - came)
            yield self.env.timeout(random.expovariate(1))
            self.nurses.put(nurse)

    random.seed(1)
    env = simpy.Environment()
    ctl = simstop.Controller(env, confidence=0.999)
    ctl.track(random)
    Ward(env, ctl.tally("wait"))
    result = ctl.run()["wait"]
    assert holds(result, 0.8**2 / (1 - 0.8**2))
    assert result.gain > 4  # the draws alone give about 2


def test_reading_the_report_changes_nothing():
    reports = []
    for peek in False, True:
        env, ctl, resource = mm1(relative=0.03, confidence=0.9)
        ctl.watch(resource, "wait")

        def reader(env=env, ctl=ctl, peek=peek):
            while True:
                yield env.timeout(2500)
                if peek:
                    ctl.report()

        env.process(reader())
        reports.append(ctl.run()["wait"])
    assert reports[0] == reports[1]


def test_a_warm_up_that_only_the_corrected_output_shows_is_cut():
    env, rng = simpy.Environment(), random.Random(1)
    ctl = simstop.Controller(env, confidence=0.999)
    tally = ctl.tally("job")
    ctl.track(rng)

    def learner():
        while True:
            yield env.timeout(1)
            slow = 0.05 * math.exp(-env.now / 1000)
            tally.observe(rng.expovariate(1) + slow + random.Random(env.now).gauss(0, 0.05))

    env.process(learner())
    result = ctl.run()["job"]
    assert holds(result, 1)
    assert result.warmup > 2000
    assert result.gain > 20


def plain_and_tracked(build):
    results = []
    for track in False, True:
        env = simpy.Environment()
        ctl = simstop.Controller(env)
        ctl.watch(build(env, ctl, ctl.track if track else lambda source: source), "wait")
        results.append(ctl.run()["wait"])
    plain, tracked = results
    assert (tracked.low, tracked.high, tracked.n) == (plain.low, plain.high, plain.n)
    assert tracked.gain is None
    return tracked.message


@pytest.mark.parametrize(("both", "words"), [(True, "Two tracked"), (False, "foretells")])
def test_two_generators_with_one_seed_are_named_and_not_used(both, words):
    def build(env, ctl, track):
        gaps, services = np.random.default_rng(1), track(np.random.default_rng(1))
        gaps = track(gaps) if both else gaps
        return desk(ctl, env, lambda: gaps.exponential(1.5), services.exponential)

    message = plain_and_tracked(build)
    assert words in message
    assert "same seed" in message


@pytest.mark.parametrize("style", ["ignores what track returns", "arrays"])
def test_a_model_that_draws_nothing_through_it_is_told(style):
    def build(env, ctl, track):
        tracked = track(rng := np.random.default_rng(1))
        if style == "arrays":
            times = iter(tracked.exponential(size=100_000))
            return desk(ctl, env, lambda: 2 * next(times), lambda: next(times))
        return desk(ctl, env, lambda: rng.exponential(2), rng.exponential)

    assert "No draw was tracked" in plain_and_tracked(build)


@pytest.mark.parametrize("style", ["unrelated", "drawn in advance"])
def test_draws_that_do_not_help_do_no_harm(style):
    def build(env, ctl, track):
        own, tracked = random.Random(1), track(random.Random(2))
        if style == "unrelated":
            desk(ctl, env, lambda: tracked.expovariate(0.5), lambda: tracked.expovariate(1))
            return desk(ctl, env, lambda: own.expovariate(0.5), lambda: own.expovariate(1))
        times = iter([tracked.expovariate(1) for _ in range(100_000)])
        return desk(ctl, env, lambda: 2 * next(times), lambda: next(times))

    assert plain_and_tracked(build) == ""


def test_an_overloaded_model_is_still_unstable():
    env, rng = simpy.Environment(), random.Random(1)
    ctl = simstop.Controller(env, max_observations=30_000)
    ctl.track(rng)
    ctl.watch(desk(ctl, env, lambda: rng.expovariate(1.2), lambda: rng.expovariate(1)), "wait")
    result = ctl.run()["wait"]
    assert (result.converged, result.gain) == (False, None)
    assert "growing" in result.message


def test_a_published_method_says_that_it_does_not_use_them():
    _, ctl, resource = mm1(method="skart")
    ctl.watch(resource, "wait")
    result = ctl.run()["wait"]
    assert result.gain is None
    assert "only auto" in result.message


def test_the_gain_is_shown_saved_and_drawn(tmp_path):
    _, ctl, resource = mm1()
    ctl.watch(resource, "wait")
    report = ctl.run()
    assert "gain" in str(report["wait"])
    assert report.to_records()[0]["gain"] > 1
    report.save(tmp_path / "report.json")
    loaded = Report.load(tmp_path / "report.json")
    assert loaded["wait"].gain == report["wait"].gain > 1
    labels = (label for axes in loaded.plot().axes for label in axes.get_legend_handles_labels()[1])
    assert "untracked interval" in labels


@pytest.mark.parametrize("name", ["mm1-0.9", "tandem", "mh21", "lognormal-service"])
def test_the_twins_of_the_coverage_study_give_the_models_own_controls(name, benchmark_module):
    env = simpy.Environment()
    ctl = simstop.Controller(env)
    PRESETS[name](env, ctl, ctl.track(np.random.default_rng(1)))
    env.run(until=400)
    theirs = Tracker.of(ctl._coordinator).recorder.draws().totals
    twin = benchmark_module("tracked_twins").Twin(name, np.random.default_rng(1), 1000)
    ours = twin.controls(np.array([400.0])).sums[0]
    assert len(theirs) > 10
    # The first gap is drawn before the state is found, and the twin leaves it out.
    unmatched = [key for key, total in theirs.items() if not np.isclose(ours, total).any()]
    assert all(key.endswith("|1") and key.split("|")[1].startswith("2.") for key in unmatched)
    assert len(unmatched) <= 3


def test_intervals_cover_on_the_twins(benchmark_module):
    on_twin = benchmark_module("tracking").on_twin
    covered, _, gains = np.array([on_twin("mh21", 0.1, seed) for seed in range(40)]).T
    assert covered.mean() >= 0.9 - three_errors(0.9, 40)
    assert np.median(gains) > 5


def test_a_long_busy_period_that_the_draws_explain_does_not_hold_the_run_open():
    line = "run mm1 --relative 0.2 --track --seed 3 --json"
    result = json.loads(command(*line.split()).stdout)["results"]["wait"]
    assert (result["n"], result["low"] <= 9 <= result["high"]) == (19_456, True)
    assert result["reviews"][-1]["statistics"]["shortfall"] > 2  # of the plain output


@pytest.mark.parametrize("helps", [False, True])
def test_a_tracker_that_does_not_pay_steps_aside(helps):
    env, own, other = simpy.Environment(), random.Random(1), random.Random(2)
    ctl, seen = simstop.Controller(env, relative=0.006), []
    tally = ctl.tally("x")
    ctl.track(other)

    def jobs():
        while True:
            yield env.timeout(1)
            seen.append("random" in vars(other))
            tally.observe(other.expovariate(1) * helps + own.expovariate(2))

    env.process(jobs())
    result = ctl.run()["x"]
    assert (result.converged, result.message, result.gain is not None) == (True, "", helps)
    assert all(seen) if helps else sum(seen) < 0.4 * len(seen)


@pytest.mark.parametrize(("relative", "stays"), [(0.1, False), (0.005, True)])
def test_a_large_network_is_tracked_only_for_a_long_run(relative, stays, benchmark_module):
    ctl = simstop.Controller(env := simpy.Environment(), relative=relative)
    benchmark_module("tracked_models").ten_stations(env, ctl, 1, ctl.track)
    env.run(until=5500)
    before = (recorder := Tracker.of(ctl._coordinator).recorder).count
    env.run(until=5510)
    assert (recorder.count > before) == stays
