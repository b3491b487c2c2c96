"""A table of days is not a steady state, and its rows are not always alike."""

import numpy as np
import pandas as pd
import pytest

import simstop
from helpers import command, three_errors


def stacked(values):
    runs, steps = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"run": runs, "step": steps, "wait": values.ravel()})


def steady_waits(rng, runs, count):
    """Of M/M/1 at a load of 0.7."""
    shape = runs, 1000 + count
    walk = (rng.exponential(0.7, shape) - rng.exponential(1, shape)).cumsum(axis=1)
    return (walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0))[:, -count:]


@pytest.fixture
def days(rng):
    """Each opens with a rush, and their lengths differ."""
    frame = stacked(rng.exponential(1, (60, 200)) + 20 * (np.arange(200) < 10))
    return frame[frame.step < 140 + frame.run]


def test_with_the_method_for_runs_each_day_gives_its_whole_mean(days):
    found = simstop.analyze(days, by="run", method="replications")["wait"]
    assert (found.status, found.warmup, found.replications) == ("converged", 0, 60)
    assert found.estimate == pytest.approx(days.groupby("run").wait.mean().mean())


def test_a_cut_that_moves_the_mean_is_told_with_both_and_with_the_command(days, tmp_path):
    days.to_csv(path := tmp_path / "days.csv", index=False)
    printed = " ".join(command("analyze", path, "--by", "run").stdout.split())
    assert f"takes wait from {days.groupby('run').wait.mean().mean():.3g} to " in printed
    assert printed.endswith("--by run --method replications")


def test_steady_runs_are_seldom_called_unsettled(rng):
    frames = (stacked(steady_waits(rng, 12, 170)) for _ in range(60))
    alarms = ["halfway" in simstop.analyze(frame, by="run")["wait"].message for frame in frames]
    assert np.mean(alarms) < 0.05 + three_errors(0.05, 60)


def changes(rng, count=6000):
    """M/M/1 at a load of 0.5, with a row at each change."""
    time, present, rows = 0.0, 0, []
    for _ in range(count):
        rate = 0.5 + (present > 0)
        time += rng.exponential(1 / rate)
        present += 1 if rng.random() < 0.5 / rate else -1
        rows.append((time, min(present, 1), present))
    return pd.DataFrame(rows, columns=["time", "busy", "present"])


@pytest.mark.parametrize("rows_to_a_change", [1, 2])
def test_a_level_that_is_logged_at_each_change_is_not_averaged_by_row(rng, rows_to_a_change):
    frame = changes(rng)
    frame = frame.loc[frame.index.repeat(rows_to_a_change)]
    busy = simstop.analyze(frame)["busy"]
    assert (busy.status, "use time='time'" in busy.message) == ("exhausted", True)
    timed = simstop.analyze(frame, time="time", confidence=0.999)["busy"]
    assert timed.low < 0.5 < timed.high


def test_the_queue_that_arrivals_see_is_no_such_level(rng):
    frame = changes(rng, 20_000)
    seen = frame[frame.present.diff() > 0][["time", "present"]]
    assert "logged" not in simstop.analyze(seen)["present"].message


@pytest.fixture
def outbreaks(rng):
    """Their mean is 10 × 0.9 ** step, and each stops when it has died out."""
    cases = [np.full(300, 10)]
    for _ in range(20):
        cases.append(rng.poisson(0.9 * cases[-1]))
    frame = stacked(np.array(cases).T).rename(columns={"wait": "ill"})
    return frame[frame.ill.shift(1).ne(0) | frame.step.eq(0)]


def test_a_late_step_is_not_judged_by_the_survivors(outbreaks):
    report = simstop.analyze(outbreaks, group="step")
    assert (report["ill[1]"].status, report["ill[20]"].status) == ("converged", "exhausted")
    with_zeros = outbreaks.ill[outbreaks.step == 20].sum() / 300
    assert f"as 0 gives {with_zeros:.3g}." in report["ill[20]"].message


def test_runs_that_die_out_have_no_steady_state(outbreaks):
    assert simstop.analyze(outbreaks, by="run")["ill"].status == "unstable"


@pytest.mark.parametrize("number", [None, 41])
def test_a_simulators_own_row_of_means_is_no_run(rng, number):
    values = rng.normal(0.8, 0.03, 40)
    frame = pd.DataFrame({"run": [*range(1, 41), number], "use": [*values, values.mean()]})
    report = simstop.analyze(frame)
    assert (report["use"].n, "own summary" in str(report)) == (40, True)
