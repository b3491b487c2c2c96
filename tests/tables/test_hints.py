"""Every hint leads somewhere."""

import itertools
import shlex

import numpy as np
import pandas as pd
import pytest

import simstop
from helpers import command, output


def mesa(rng, steps=6, agents=1):
    """Four scenarios of three runs each, in the order in which workers might finish them."""
    runs = list(enumerate(itertools.product(range(3), (10, 50), ("grid", "it's open"))))
    rows = [
        (number, iteration, step, size, layout, 0.5, agent, size + 9 * (layout == "grid"))
        for number, (iteration, size, layout) in (runs[at] for at in rng.permutation(12))
        for step in range(steps)
        for agent in range(agents)
    ]
    names = "RunId", "iteration", "Step", "N", "the layout", "p", "AgentID", "mood"
    frame = pd.DataFrame(rows, columns=names).drop(columns=["AgentID"] * (agents == 1))
    return frame.assign(mood=frame["mood"] + rng.normal(size=len(frame)))


SCENARIOS = {(10, "grid"): 19, (10, "it's open"): 10, (50, "grid"): 59, (50, "it's open"): 50}


def assert_apart(found):
    """A result for each scenario, within five standard errors, and none for anything else."""
    results = {name: each for name, each in found["results"].items() if " - " not in name}
    means = sorted(each["estimate"] for each in results.values())
    assert means == pytest.approx(sorted(SCENARIOS.values()), abs=5 / 3**0.5)
    assert {name.partition("[")[0] for name in results} == {"mood"}


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--by RunId",
        "--by iteration",
        "--group N",
        "--time Step",
        "--column mood --confidence 0.9",
        "--method replications",
        "--versus lowest",
        "--group N --versus 10",
    ],
)
def test_each_route_through_a_mesa_table_ends_after_one_hint(follow, rng, options):
    refusal, found = follow(mesa(rng), *options.split())
    assert refusal
    assert_apart(found)
    assert {each["confidence"] for each in found["results"].values()} == {
        0.9 if "0.9" in options else 0.95
    }


SHAPES = {
    "two steps": lambda rng: mesa(rng, 2),
    "the last step": lambda rng: mesa(rng).query("Step == 5"),
    "agents": lambda rng: mesa(rng, 2, 4),
    "no RunId": lambda rng: mesa(rng).drop(columns="RunId"),
    "side by side": lambda rng: mesa(rng).drop(columns="RunId").sort_values("Step", kind="stable"),
    "a gap": lambda rng: mesa(rng).assign(mood=lambda each: each["mood"].mask(each.index == 9)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_so_does_each_shape_of_it(follow, rng, shape):
    assert_apart(follow(SHAPES[shape](rng))[1])


def test_a_frames_hint_is_a_call_that_works(rng):
    data = mesa(rng)
    call = simstop.analyze(data, relative=0.5)["mood"].message.rpartition("Use: ")[2]
    assert "relative=0.5" in call
    assert_apart(eval(call, {"analyze": simstop.analyze, "data": data}).to_dict())


def test_a_hint_keeps_the_options_for_reading(tmp_path, rng):
    mesa(rng).to_csv(path := tmp_path / "runs.csv", index=False, sep=";")
    refusal = command("analyze", path, "--delimiter", ";", "--where", "N=10").stderr
    words = shlex.split(refusal.rpartition("Use: simstop ")[2])
    assert words[-2:] == ["--delimiter", ";"]
    assert "mood[it's open]" in command(*words).stdout


@pytest.mark.parametrize(("clock", "steps"), [("Step", 3), ("Step", 150), ("Schritt", 20)])
def test_step_is_a_clock_however_short_the_runs(follow, rng, clock, steps):
    run, step = np.indices((30, steps)).reshape(2, -1)
    mood = 5 + 5 * np.exp(-step / 4) + rng.normal(0, 0.3, len(step))
    refusal, found = follow(
        pd.DataFrame({"RunId": run, clock: step, "mood": mood}), "--by", "RunId"
    )
    assert (refusal, list(found["results"])) == ("", ["mood"])
    assert "counts the" in found["left_out"][clock]


def test_runs_that_never_settle_are_pointed_to_their_last_step(follow, rng):
    run, step = np.indices((20, 40)).reshape(2, -1)
    frame = pd.DataFrame({"run": run, "Step": step, "sick": rng.normal(step, 1)})
    *_, option, value = follow(frame, "--by", "run")[1]["notes"][0].removesuffix(".").split()
    result = follow(frame, "--by", "run", option, value)[1]["results"]["sick"]
    assert result["estimate"] == pytest.approx(frame["sick"][step == 39].mean())


def test_a_blank_label_is_a_group(follow, rng):
    cut = np.arange(300) >= 270
    frame = pd.DataFrame(
        {"duration": rng.normal(60 - 45 * cut, 5), "cut_off": np.where(cut, "end", None)}
    )
    refusal, found = follow(frame)
    assert "--group cut_off" in refusal
    counts = {"duration[(blank)]": 270, "duration[end]": 30}
    assert {name: each["n"] for name, each in found["results"].items()} == counts
    assert {
        name: each.n for name, each in simstop.analyze(frame, group="cut_off").items()
    } == counts
    assert follow(frame, "--where", "cut_off=(blank)")[1]["results"]["duration"]["n"] == 270


def test_a_row_with_no_run_is_skipped_on_request(follow, rng):
    frame = pd.DataFrame({"run": [*np.repeat(range(5), 4), None], "y": rng.random(21)})
    assert follow(frame)[1]["results"]["y"]["n"] == 20


def test_one_row_to_a_run_needs_more_runs_and_no_longer_one(tmp_path, rng):
    frame = pd.DataFrame({"rep": range(12), "wait": rng.normal(5, 1, 12)})
    frame.to_csv(path := tmp_path / "runs.csv", index=False)
    printed = " ".join(command("analyze", path).stdout.split())
    assert ("make more runs" in printed, "runs are needed" in printed) == (True, True)
    assert "for longer" not in printed


def test_experiments_below_one_another_need_a_column_to_name_them(rng):
    frame = pd.DataFrame(
        {"run": np.arange(90) % 30, "wait": rng.normal(np.arange(90) // 30 * 9, 1)}
    )
    assert (
        "add a column that names each scenario" in simstop.analyze(frame, by="run")["wait"].message
    )


def events(stays, **more):
    came = np.arange(len(stays)) * 2.0
    kinds = ("arrival", came), ("start", came + stays / 2), ("depart", came + stays)
    parts = (
        pd.DataFrame({"entity_id": range(len(stays)), "event": kind, "time": time})
        for kind, time in kinds
    )
    return pd.concat(parts).sort_values("time", kind="stable").assign(**more)


def test_an_event_log_gives_the_time_from_first_to_last(follow):
    stays = output("mm1-0.5", 400) + 1
    log = events(stays)[:-1]
    found = follow(log)[1]
    assert found["results"] == simstop.analyze(log).to_dict()["results"]
    assert list(found["results"]) == ["arrival to depart"]
    by_departure = stays[np.argsort(np.arange(400) * 2 + stays)][:-1]
    assert found["results"]["arrival to depart"]["low"] == pytest.approx(
        simstop.analyze(by_departure).low
    )
    assert "one row to an event" in found["notes"][0]
    assert "1 that have no 'depart'" in found["notes"][1]


def test_the_entities_of_each_run_are_kept_apart(follow):
    log = pd.concat([events(np.full(50, 3.0), run=1), events(np.full(50, 5.0), run=2)])
    result = follow(log.sort_values("time"))[1]["results"]["arrival to depart"]
    assert (result["estimate"], result["n"]) == (4, 100)


def test_an_event_log_with_a_level_or_with_nothing_is_named_as_one(follow, rng):
    log = events(rng.exponential(1, 100), queue=rng.poisson(2, 300))
    note = follow(log)[1]["notes"][0]
    assert "--time time" in note
    assert "--column 'arrival to depart'" in note
    assert (
        follow(log, "--column", "arrival to depart")[1]["results"]["arrival to depart"]["n"] == 100
    )
    assert "time" not in simstop.analyze(log)
    result = simstop.analyze(log[["event", "time"]])["time"]
    assert result.status == "exhausted"
    assert "one row to an event" in result.message
