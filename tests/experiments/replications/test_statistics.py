"""Statistics and curves over independent runs."""

import json
import math
import random

import numpy as np
import pandas as pd
import pytest
import simpy
from scipy import stats

import simstop
from helpers import command, queue_model, three_errors

WIDE = {"confidence": 0.999, "seed": 1}


def covers(result, truth):
    return result.converged and result.low <= truth <= result.high


def days(seed, shift=0.0):
    """One day in five has ten times the values, and they are 3 larger."""
    rng = np.random.default_rng(seed)
    is_busy = rng.random() < 0.2
    x = rng.normal(10 + 3 * is_busy + shift, 1, 200 if is_busy else 20)
    return {
        "x": x,
        "twice": list(2 * x),
        "low": int((x <= 11).sum()),
        "count": len(x),
        "rate": (x <= 11).mean(),
    }


BUSY = 40 / 56  # of all the values
LOW = (1 - BUSY) * stats.norm.cdf(1) + BUSY * stats.norm.cdf(-2)
OWN_LOW = 0.8 * stats.norm.cdf(1) + 0.2 * stats.norm.cdf(-2)
TRUTHS = {
    "p95(x)": 13 + stats.norm.ppf(1 - 0.05 / BUSY),
    "share(x <= 11)": LOW,
    "share(x > 11)": 1 - LOW,
    "sd(x)": math.sqrt(1 + 9 * BUSY * (1 - BUSY)),
    "mean(x)": 10 + 3 * BUSY,
    "low / count": LOW,
    "twice - x": 10.6,
    "sd(twice - x)": math.sqrt(1 + 9 * BUSY * (1 - BUSY)),
    "share(count > 100)": 0.2,
    "per_run(share(x <= 11))": OWN_LOW,
    "p95(twice) - p95(x)": 13 + stats.norm.ppf(1 - 0.05 / BUSY),
}


def test_each_statistic_of_a_run_function_is_of_all_the_runs_together():
    report = simstop.replicate(days, statistics=[*TRUTHS], relative=0.3, **WIDE)
    assert [text for text, truth in TRUTHS.items() if not covers(report[text], truth)] == []
    assert covers(report["x"], 10.6)


def test_statistics_of_runs_of_unequal_size_cover():
    texts, trials = ["share(x <= 11)", "sd(x)", "low / count"], 60
    options = {"statistics": texts, "only": texts, "confidence": 0.8}
    reports = [simstop.replicate(days, seed=seed, **options) for seed in range(trials)]
    for text in texts:
        share = np.mean([covers(report[text], TRUTHS[text]) for report in reports])
        assert share > 0.8 - three_errors(0.8, trials)


def test_it_says_which_mean_it_is_and_gives_the_other():
    report = simstop.replicate(days, statistics="share(x <= 11)", relative=0.2, seed=1)
    assert '"per_run(share(x <= 11))"' in report["share(x <= 11)"].message
    assert '"low / count"' in report["rate"].message
    assert "statistic" not in report["count"].message + report["x"].message


def day(env, ctl, rng, load=0.8):
    desk = queue_model(env, simpy.Resource(env), load, seed=int(rng.integers(2**31)), customers=60)
    ctl.watch(desk, "wait", name="late", quantile=0.9)


def test_a_probes_own_quantile_stays_the_mean_of_the_days_and_names_the_pooled_one():
    options = {"until": math.inf, "relative": 0.1, "seed": 1}
    own = simstop.replicate(day, **options)["late"]
    pooled = simstop.replicate(day, statistics="p90(late)", **options)["p90(late)"]
    assert '"p90(late)"' in own.message
    assert pooled.low > own.high - own.half_width


def test_statistics_of_a_steady_state_leave_out_the_warm_up():
    def model(env, ctl, rng):
        desk = queue_model(env, simpy.Resource(env), 0.5, seed=int(rng.integers(2**31)))
        ctl.watch(desk, "wait")
        ctl.watch(desk, "queue")

    truths = {
        "share(wait <= 1)": 1 - 0.5 * math.exp(-0.5),
        "share(queue < 1)": 0.75,
        "queue / wait": 0.5,
    }
    report = simstop.replicate(model, statistics=[*truths], min_replications=8, **WIDE)
    assert [text for text, truth in truths.items() if not covers(report[text], truth)] == []


def test_a_comparison_a_limit_and_an_objective_take_statistics():
    found = simstop.compare(
        days, days, b_parameters={"shift": 1}, statistics="mean(x)", only="mean", **WIDE
    )
    assert found["mean(x)"].estimate == pytest.approx(-1)
    shifts = {"shift": [-6, -3, 0]}
    found = simstop.sweep(
        days, shifts, maximize="shift", such_that="share(x <= 11.5) >= 0.9", seed=1
    )
    assert (found.best, found.limits[0]["tolerance"]) == ({"shift": -3}, pytest.approx(0.005))
    assert simstop.sweep(days, shifts, minimize="p95(x)", absolute=1, seed=1).best == {"shift": -6}


def test_a_limit_on_the_runs_own_share_is_warned_of_the_pooled_one():
    found = simstop.sweep(days, {"shift": [0]}, such_that="rate >= 0.5", seed=1)
    assert str(found).split("\n- ")[1].startswith("rate [shift=0] is the mean of each run's own")


def test_a_checkpoint_of_statistics_and_curves_resumes_and_does_not_grow_with_the_observations(
    tmp_path,
):
    def run(seed, size):
        values = np.random.default_rng(seed).random(size)
        return {"x": values, "path": dict(enumerate(values[:3].cumsum()))}

    sizes = []
    for size in 200, 50_000:
        path, options = (
            tmp_path / f"{size}.jsonl",
            {"statistics": "p95(x)", "curves": True, "seed": 1},
        )
        options["parameters"] = {"size": size}
        simstop.replicate(run, max_replications=3, checkpoint=path, **options)
        resumed = simstop.replicate(run, max_replications=8, checkpoint=path, **options)
        assert resumed.to_dict() == simstop.replicate(run, max_replications=8, **options).to_dict()
        sizes.append(path.stat().st_size)
    assert sizes[1] < 1.1 * sizes[0]
    with pytest.raises(ValueError, match="holds other replications"):
        simstop.replicate(run, checkpoint=path, **options | {"statistics": "share(x < 0.5)"})


def test_a_statistic_that_fits_no_output_is_refused_early():
    runs = []

    def run(seed):
        runs.append(seed)
        return {"a": [random.random()], "b": [random.random(), 1]}

    with pytest.raises(ValueError, match="unknown output 'c'; choose from: a, b"):
        simstop.replicate(run, statistics="p95(c)")
    with pytest.raises(ValueError, match=r"not in pairs.*per_run\(a - b\)"):
        simstop.replicate(run, statistics="p95(a - b)")
    assert len(runs) < 20


def test_a_ratio_to_what_is_near_zero_is_not_trusted():
    def run(seed):
        return {"a": random.gauss(5, 1), "b": random.gauss(0, 1)}

    assert not simstop.replicate(run, statistics="a / b", max_replications=300, seed=1).converged


def ward(env, ctl, rng):
    beds, stays, arrivals = ctl.level("beds"), ctl.tally("stay"), ctl.rate("arrivals")

    def patient():
        beds.add(1)
        arrivals.add()
        stays.observe(env.now + rng.normal())
        yield env.timeout(rng.exponential(5))
        beds.add(-1)

    def door():
        while True:
            yield env.timeout(rng.exponential(0.5))
            env.process(patient())

    env.process(door())


def missed(curve, truth):
    points = zip(curve["times"], curve["low"], curve["high"], strict=True)
    return [time for time, low, high in points if not low - 1e-9 <= truth(time) <= high + 1e-9]


def test_a_models_curves_follow_the_theory_and_change_no_result():
    options = {"until": 20, "confidence": 0.9999, "seed": 1}
    report = simstop.replicate(ward, curves=True, **options)
    assert report == simstop.replicate(ward, **options)
    assert missed(report.curves["beds"], lambda time: 10 * (1 - math.exp(-time / 5))) == []
    assert missed(report.curves["arrivals"], lambda time: 2 * time) == []
    assert missed(report.curves["stay"], lambda time: time) == []
    assert (report.curves["beds"]["times"][-1], {*report.curves["beds"]["runs"]}) == (20, {60})


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_a_long_series_is_a_curve_and_without_curves_the_limit_is_named(form):
    def run(seed):
        return {
            "walk": form(dict(enumerate(np.random.default_rng(seed).normal(1, 1, 150).cumsum())))
        }

    report = simstop.replicate(run, curves=True, confidence=0.9999, seed=1)
    assert (report.converged, missed(report.curves["walk"], lambda step: step + 1)) == (True, [])
    with pytest.raises(ValueError, match="150 entries, past the limit of 100"):
        simstop.replicate(run)


def test_a_curve_says_when_it_is_of_the_survivors_alone(tmp_path):
    def run(seed, most=12):
        steps = random.randrange(4, most)
        return {
            "last": random.random(),
            "size": {step / 2: step + random.random() for step in range(steps)},
        }

    report = simstop.replicate(
        run, curves=True, only=["last", "size"], max_replications=200, seed=1
    )
    runs = report.curves["size"]["runs"]
    assert runs == sorted(runs, reverse=True)
    assert runs[-1] < runs[0] / 4
    assert "From time 2 on, the curve of size is of only the runs" in " ".join(report.notes)
    report.save(tmp_path / "report.json")
    assert simstop.Report.load(tmp_path / "report.json").curves == report.curves
    found = simstop.sweep(run, {"most": [5, 9]}, curves=True, max_replications=9, seed=1)
    *_, shared = (part.axes[0] for part in found.plot().subfigs if part.axes)
    assert {"most=5", "most=9"} <= {*shared.get_legend_handles_labels()[1]}


def test_the_command_line_has_both(tmp_path):
    line = ["replicate", "clinic", "--until", 100, "--max-replications", 6, "--json"]
    printed = json.loads(
        command(*line, "--statistic", "sd(wait)", "--plot", tmp_path / "a.png").stdout
    )
    assert ([*printed["curves"]], next(iter(printed["results"]))) == (["queue", "wait"], "sd(wait)")
    assert "curves" not in json.loads(command(*line).stdout)
    assert command(*line, "--statistic", "p95(").returncode == 2
