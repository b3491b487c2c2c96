"""Statistics and curves of a table's columns."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstop
from helpers import command

TRUTHS = {
    "p95(end - start)": 2 * math.log(20),
    "share(end - start <= 2)": 1 - math.exp(-1),
    "sd(end - start)": 2.0,
    "end - start": 2.0,
    "cost / parts": 10 / 4,
    "(end - start) / parts": 0.5,
}


def missed(report, truths, label=""):
    results = {text: report[text + label] for text in truths}
    return [
        text
        for text, each in results.items()
        if not (each.converged and each.low <= truths[text] <= each.high)
    ]


def jobs(rng, count):
    start = rng.exponential(1, count).cumsum()
    columns = {"start": start, "end": start + rng.exponential(2, count)}
    return pd.DataFrame(
        columns | {"cost": rng.normal(10, 2, count), "parts": rng.normal(4, 1, count)}
    )


def test_statistics_of_one_series_in_a_file(tmp_path, rng):
    jobs(rng, 20_000).to_csv(path := tmp_path / "jobs.csv", index=False)
    options = [word for text in TRUTHS for word in ("--statistic", text)]
    done = command("analyze", path, "--confidence", 0.999, "--json", *options)
    (tmp_path / "report.json").write_text(done.stdout)
    assert (done.returncode, missed(simstop.Report.load(tmp_path / "report.json"), TRUTHS)) == (
        0,
        [],
    )


def test_a_table_of_only_clocks_has_its_statistic_alone(rng):
    report = simstop.analyze(jobs(rng, 5000)[["start", "end"]], statistics="median(end - start)")
    assert (report.converged, [*report]) == (True, ["median(end - start)"])


@pytest.mark.parametrize("method", ["auto", "replications"])
def test_statistics_of_stacked_runs_are_pooled(rng, method):
    sizes = rng.choice([20, 200], 150)
    frame = pd.concat(jobs(rng, size).assign(run=at) for at, size in enumerate(sizes))
    frame["busy"] = np.repeat(sizes == 200, sizes) + rng.normal(0, 0.01, len(frame))
    report = simstop.analyze(
        frame, method, 0.999, by="run", statistics=[*TRUTHS, "share(busy > 0.5)"]
    )
    assert missed(report, TRUTHS) == []
    if method == "replications":
        assert report["share(busy > 0.5)"].estimate == pytest.approx((frame.busy > 0.5).mean())


def test_statistics_of_one_row_to_a_run_and_their_differences(rng):
    frame = pd.DataFrame({"run": [*range(900)] * 2, "plan": ["a"] * 900 + ["b"] * 900})
    frame = frame.assign(cost=rng.normal(np.repeat([10, 12], 900)), parts=rng.normal(4, 1, 1800))
    truths = {"p90(cost)": 10 + stats.norm.ppf(0.9), "sd(parts)": 1, "cost / parts": 2.5}
    report = simstop.analyze(
        frame, confidence=0.999, group="plan", versus="a", statistics=[*truths]
    )
    assert missed(report, truths, "[a]") == []
    assert missed(report, {"p90(cost)": 2, "sd(parts)": 0, "cost / parts": 0.5}, "[b - a]") == []


def test_a_share_of_a_level_is_by_time(rng):
    level = np.arange(40_000) % 2
    frame = pd.DataFrame({"time": rng.exponential(np.where(level, 1, 3)).cumsum(), "on": level})
    truths = {"share(on >= 1)": 0.75, "sd(on)": math.sqrt(3) / 4}
    assert (
        missed(simstop.analyze(frame, confidence=0.999, time="time", statistics=[*truths]), truths)
        == []
    )


def test_one_series_with_a_statistic_gives_a_report(rng):
    report = simstop.analyze(rng.normal(5, 2, 20_000), confidence=0.999, statistics="sd(output)")
    assert missed(report, {"sd(output)": 2, "output": 5}) == []


def test_a_tables_curves_are_by_step_and_say_how_many_runs_get_there(tmp_path, rng):
    runs = (
        pd.DataFrame({"run": at, "step": range(end), "size": rng.normal(1, 1, end).cumsum()})
        for at, end in enumerate([30] * 40 + [10] * 40)
    )
    pd.concat(runs).to_csv(path := tmp_path / "steps.csv", index=False)
    line = ["analyze", path, "--by", "run", "--over", "step", "--confidence", 0.9999]
    printed = json.loads(command(*line, "--json", "--plot", tmp_path / "steps.png").stdout)
    curve = printed["curves"]["size"]
    assert (curve["times"], curve["runs"]) == ([*range(30)], [80] * 10 + [40] * 20)
    assert all(curve["low"][at] < at + 1 < curve["high"][at] for at in range(30))
    assert "From time 10 on" in " ".join(printed["notes"])
    assert "goes with --by" in command("analyze", path, "--over", "step").stderr


def test_a_curve_over_each_runs_own_times_is_read_on_a_grid(rng):
    times = rng.exponential(1, (60, 200)).cumsum(axis=1)
    frame = pd.DataFrame({"run": np.repeat(range(60), 200), "time": times.ravel()})
    frame["stock"] = np.tile(np.arange(200) + 1.0, 60) + rng.normal(0, 1, len(frame))
    frame["stock"] *= np.where(frame.time < 50, 1, 0.5)
    curve = simstop.analyze(frame, confidence=0.9999, by="run", time="time", over="time").curves[
        "stock"
    ]
    at = curve["times"].index(24)
    assert (curve["low"][at] < 24 < curve["high"][at], curve["runs"][at]) == (True, 60)
