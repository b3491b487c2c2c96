"""Tables that hold several series, and tables that only seem to."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import simstop
from helpers import command, output, three_errors
from simstop.stopping.goal import Goal
from simstop.tables.file_analysis import Selection, analyze_file
from simstop.tables.formats import byte_stream
from simstop.tables.formats.opening import Hints


@pytest.fixture(params=["file", "blocks", "frame"])
def analyze(request, tmp_path, monkeypatch):
    """The report, or else the sentence that a file is refused with, or a frame withheld."""
    if request.param == "blocks":
        monkeypatch.setattr(byte_stream, "_BLOCK", 60_000)

    def analyze(frame, columns=(), quantile=None, **options):
        if request.param == "frame":
            report = simstop.analyze(frame, quantile=quantile, **options)
            withheld = [
                each.message
                for each in report.values()
                if "cannot be trusted:" in each.message[:40]
            ]
            assert not (withheld and report.converged)
            return withheld[0] if withheld else report
        path = tmp_path / "table.csv"
        if len(frame) > 10_000 and all(kind.kind in "if" for kind in frame.dtypes):
            pl.DataFrame({name: each.to_numpy() for name, each in frame.items()}).write_csv(path)
        else:
            frame.to_csv(path, index=False)
        where = options.pop("where", {}).items()
        options["where"] = [
            (name, str(each)) for name, values in where for each in np.ravel(values)
        ]
        options["group"] = np.ravel(options.get("group", ())).tolist()
        try:
            selection = Selection(columns, **options)
            return analyze_file(str(path), Goal(quantile=quantile), selection, Hints()).report
        except ValueError as error:
            return str(error)

    return analyze


def monitor(rng, names=("scanner", "nurse")):
    """A row for each change of either of two resources, whose means are 0.2 and 8."""
    parts = [
        pd.DataFrame({"resource": name, "time": np.cumsum(rng.exponential(gap, n)), "busy": busy})
        for name, gap, n, busy in (
            (names[0], 2, 3000, rng.binomial(1, 0.2, 3000)),
            (names[1], 1, 6000, rng.binomial(10, 0.8, 6000)),
        )
    ]
    return pd.concat(parts).sort_values("time")


def scenarios(rng, sizes=(100, 1000), runs=25):
    return pd.concat(
        pd.DataFrame(
            {
                "design": name,
                "run": run,
                "time": np.arange(n) * 1.5,
                "wait": rng.exponential(mean, n),
            }
        )
        for name, mean, n in zip(("base", "extra"), (8, 2), sizes, strict=True)
        for run in range(runs)
    )


def near(result, truth):
    """Within about four standard errors."""
    return result.converged and abs(result.estimate - truth) < 2 * result.half_width


@pytest.mark.parametrize("names", [("scanner", "nurse"), (1, 2)])
def test_two_levels_are_refused_as_one_and_given_apart(analyze, rng, names):
    frame = monitor(rng, names)
    refusal = analyze(frame, ["busy"], time="time")
    assert "'resource'" in refusal
    assert "group" in refusal
    report = analyze(frame, time="time", group="resource")
    assert near(report[f"busy[{names[0]}]"], 0.2)
    assert near(report[f"busy[{names[1]}]"], 8)
    alone = analyze(frame, time="time", where={"resource": names[1]})["busy"]
    assert alone.estimate == pytest.approx(report[f"busy[{names[1]}]"].estimate)


def test_two_like_queues_are_two_levels_all_the_same(analyze, rng):
    frame = pd.concat(
        pd.DataFrame({"desk": desk, "t": np.cumsum(rng.exponential(1, 4000)), "queue": queue})
        for desk, queue in (
            ("a", output("mm1-0.8", 4000).round()),
            ("b", output("mm1-0.8", 4000, 2).round()),
        )
    )
    assert "'desk'" in analyze(frame.sort_values("t"), time="t")
    assert "desk" in analyze(frame, time="t")


def test_snapshots_under_a_code_of_any_name_are_several_levels(analyze, rng):
    frame = pd.DataFrame({"tick": np.repeat(range(1000), 3), "m": [0, 1, 2] * 1000})
    frame["wip"] = rng.poisson([1, 4, 9] * 1000)
    assert "for each 'm'" in analyze(frame, ["wip"], time="tick")


def test_two_levels_side_by_side_are_no_labels_of_each_other(analyze, rng):
    frame = event_log(rng, 0.6)[["time", "present"]]
    frame["a"], frame["b"] = frame["present"].clip(upper=2), (frame["present"] - 2).clip(lower=0)
    assert near(analyze(frame, time="time")["present"], 1.5)


def test_runs_that_are_different_things_are_pointed_to_group(analyze, rng):
    result = analyze(monitor(rng), time="time", by="resource")["busy"]
    assert not result.converged
    assert "group" in result.message


@pytest.mark.parametrize("sizes", [(100, 1000), (300, 300)])
def test_scenarios_with_the_same_run_numbers_are_not_joined(analyze, rng, sizes):
    frame = scenarios(rng, sizes)
    assert "'time' starts again" in analyze(frame, by="run")
    assert "design" in analyze(frame, ["wait"], by="run")
    assert "design" in analyze(frame.drop(columns="time"), by="run")
    report = analyze(frame, by="run", group="design")
    assert list(report) == ["wait[base]", "wait[extra]"]
    assert near(report["wait[base]"], 8)
    assert near(report["wait[extra]"], 2)
    assert report["wait[base]"].replications == 25


def test_scenarios_one_after_another_are_refused_whatever_tells_them_apart(analyze, rng):
    frame = scenarios(rng, runs=1)
    assert "design" in analyze(frame[["design", "wait"]])
    frame["arrival rate"] = np.where(frame["design"] == "base", 0.9, 0.5)
    assert "arrival rate" in analyze(frame[["arrival rate", "wait"]], ["wait"])
    own_numbers = scenarios(rng).assign(
        run=lambda each: each["run"] + 100 * (each["design"] == "base")
    )
    assert "design" in analyze(own_numbers, by="run")


def test_a_runs_own_outcome_is_no_scenario(analyze, rng):
    wait = rng.gamma(9, 1, 200)
    frame = pd.DataFrame({"run": range(200), "longest": wait // 3, "wait": wait})
    assert near(analyze(frame.assign(day=np.where(wait > 9, "bad", "good")), by="run")["wait"], 9)
    in_turn = frame.assign(doctors=[2, 3] * 100, wait=wait / np.tile([1, 3], 100))
    assert "doctors" in analyze(in_turn, by="run")


def test_two_classes_are_pooled_with_a_note(analyze, rng):
    kind = rng.choice(["urgent", "routine"], 4000)
    frame = pd.DataFrame({"kind": kind, "site": rng.choice(["a", "b"], 4000)})
    frame["wait"] = rng.exponential(np.where(kind == "urgent", 1, 3))
    pooled = analyze(frame)["wait"]
    assert near(pooled, 2)
    assert "'kind'" in pooled.message
    assert "site" not in pooled.message
    report = analyze(frame, group=["kind", "site"], where={"site": ["a", "B"]})
    assert len(report) == 4
    expected = simstop.analyze(frame["wait"][(kind == "urgent") & (frame["site"] == "b")])
    assert (report["wait[urgent, b]"].low, report["wait[urgent, b]"].n) == (
        pytest.approx(expected.low),
        expected.n,
    )


@pytest.mark.parametrize("rows", [6, 100, 5000, 40_000])
@pytest.mark.parametrize(
    "names", [("this.SimTime/1[h]", "k"), ("Zeit", "Lauf"), ("arrival", "iteration")]
)
def test_stacked_runs_are_told_by_their_content(analyze, rng, names, rows):
    runs = max(3, 3000 // rows)
    clock = np.cumsum(rng.exponential(1, (runs, rows)), axis=1).ravel()
    frame = pd.DataFrame(
        {"wait": rng.exponential(1, runs * rows).round(3), names[0]: clock.round(3)}
    )
    assert "starts again" in analyze(frame, ["wait"])
    frame[names[1]] = np.repeat(np.arange(runs), rows)
    assert "by" in (refusal := analyze(frame, ["wait"]))
    assert names[1] in refusal
    assert analyze(frame, ["wait"], one_run=True)["wait"].converged


def test_a_clock_that_is_only_roughly_in_order_starts_again_too(analyze, rng):
    came = np.cumsum(rng.exponential(1, (5, 2000)), axis=1) - rng.exponential(4, (5, 2000))
    frame = pd.DataFrame({"came in": came.ravel(), "wait": rng.exponential(1, 10_000)})
    assert "starts again" in analyze(frame, ["wait"])
    assert analyze(frame[:2000], ["wait"])["wait"].converged


def test_dates_that_start_again_are_seen(analyze, rng):
    when = np.tile(pd.date_range("2026-01-01", periods=500, freq="37min"), 4)
    assert "'when' starts again" in analyze(pd.DataFrame({"when": when, "x": rng.random(2000)}))


def event_log(rng, load):
    """One M/M/1 queue: a row for each arrival and departure."""
    present, now, rows = 0, 0.0, []
    for _ in range(8000):
        rate = load + (present > 0)
        now += rng.exponential(1 / rate)
        came = rng.random() < load / rate
        present += 1 if came else -1
        shift = "day" if now % 500 < 300 else "night"
        rows.append(
            (now, "arrival" if came else "departure", shift, "busy" if present else "idle", present)
        )
    return pd.DataFrame(rows, columns=["time", "event", "shift", "state", "present"])


@pytest.mark.parametrize("load", [0.1, 0.6])
def test_the_events_of_one_level_are_one_series(analyze, rng, load):
    assert near(analyze(event_log(rng, load), time="time")["present"], load / (1 - load))


def test_what_starts_again_within_one_run_is_no_new_run(analyze, rng):
    time = np.cumsum(rng.exponential(0.2, 6000))
    frame = pd.DataFrame(
        {"time": time, "day": time // 24, "hour": time % 24, "made today": time % 24 * 5 // 1}
    )
    frame["wait"] = rng.exponential(1, 6000)
    assert near(analyze(frame)["wait"], 1)
    gaps = np.where(rng.random(6000) < 0.85, 0.01, rng.exponential(14, 6000))
    walk = np.cumsum(1 - gaps)
    bursts = pd.DataFrame({"a": walk - np.minimum.accumulate(walk), "b": rng.random(6000)})
    assert near(analyze(bursts)["b"], 0.5)


@pytest.mark.parametrize("name", ["response", "rt"])
@pytest.mark.parametrize("with_clock", [False, True])
def test_an_output_that_only_rises_is_unstable(analyze, rng, name, with_clock):
    service, came = rng.uniform(1.2, 1.8, 5000), np.arange(5000) * 1.0 + 0.5 * rng.random(5000)
    frame = pd.DataFrame({"came": came} if with_clock else {})
    frame["service"], frame[name] = service, np.cumsum(service) - np.arange(5000)
    report = analyze(frame)
    assert (report[name].status, report.converged) == ("unstable", False)


def test_clocks_and_running_totals_do_not_hold_up_a_table(analyze, rng):
    came, wait = np.cumsum(rng.exponential(1, 5000)), rng.random(5000)
    columns = {
        "Zeit": came,
        "wait": wait,
        "raus": came + 3,
        "service_start": came + wait,
        "cum cost": np.cumsum(wait),
        "Day": came // 400,
    }
    assert analyze(pd.DataFrame(columns)).converged


@pytest.mark.parametrize("stuck_from", [0, 1500])
def test_a_stuck_run_is_named(analyze, rng, stuck_from):
    values = rng.normal(size=(4, 4000))
    values[2, stuck_from:] = 0.02
    frame = pd.DataFrame({"chain": np.repeat(range(4), 4000), "x": values.ravel()})
    result = analyze(frame, by="chain")["x"]
    assert not result.converged
    assert "stuck at one value in chain 2," in result.message


def test_a_run_without_its_rare_event_is_not_stuck(analyze, rng):
    frame = pd.DataFrame({"run": np.repeat(range(200), 100), "lost": rng.random(20_000) < 0.02})
    assert near(analyze(frame, by="run")["lost"], 0.02)


@pytest.mark.parametrize(("runs", "rows", "p"), [(200, 50, 0.99), (3000, 1, 0.95), (3, 5000, 0.5)])
def test_a_quantile_is_of_the_pooled_output(analyze, rng, runs, rows, p):
    frame = pd.DataFrame(
        {"run": np.repeat(range(runs), rows), "x": rng.exponential(1, runs * rows)}
    )
    result = analyze(frame, by="run", quantile=p)["x"]
    assert near(result, -np.log(1 - p))
    assert result.estimate == pytest.approx(np.quantile(frame["x"], p), abs=result.half_width / 5)


def test_pooled_quantiles_cover(rng):
    runs = np.repeat(range(60), 20)
    results = [
        simstop.analyze(
            {"run": runs, "x": rng.exponential(1, 1200)}, confidence=0.9, quantile=0.9, by="run"
        )["x"]
        for _ in range(200)
    ]
    assert np.mean([each.low <= np.log(10) <= each.high for each in results]) > 0.9 - three_errors(
        0.9, 200
    )


@pytest.mark.parametrize(("first", "is_known"), [("run_number", True), ("k", False)])
def test_rows_are_taken_for_runs_if_that_is_known_and_else_it_is_suggested(
    analyze, rng, first, is_known
):
    frame = pd.DataFrame({first: range(40), "mean_wait": rng.normal(5, 0.2, 40)})
    result = analyze(frame)["mean_wait"]
    assert (result.converged, result.method == "replications") == (is_known, is_known)
    assert ("If each row is a run" in result.message) != is_known


def test_a_polars_frame_with_dates_and_a_dict_will_do():
    when = pd.date_range("2026-01-01", periods=5, freq="min")
    columns = {"when": when.to_numpy(), "where": ["a"] * 5, "queue": [1, 3, 3, 3, 99]}
    for table in (
        columns,
        pl.DataFrame(columns),
        pd.DataFrame(columns).assign(when=when.tz_localize("UTC")),
    ):
        result = simstop.analyze(table, time="when", delta=30, group="where")["queue[a]"]
        assert (result.n, result.estimate) == (8, 2.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": {"kind": "c"}}, "no row has 'c' in column 'kind': it has 'a', 'b'"),
        ({"group": "knid"}, "unknown column 'knid'"),
        ({"group": "kind", "by": "kind"}, "both"),
        ({"group": "x"}, "more groups than the limit"),
        ({"by": "gap"}, "row 3 .* names the run"),
        ({"delta": 2}, "time="),
    ],
)
def test_a_mistake_in_the_options_is_named(options, words):
    table = {"kind": ["a", "b"] * 6000, "x": np.arange(12_000) * 0.7, "y": np.ones(12_000)}
    with pytest.raises(ValueError, match=words):
        simstop.analyze(table | {"gap": ["u", "v", None] * 4000}, **options)


def test_the_options_need_a_table():
    for data in [1, 2, 3], {"a": [1, 2], "b": [1]}:
        with pytest.raises(ValueError, match="by, group"):
            simstop.analyze(data, group="a")
    with pytest.raises(ValueError, match="the text"):
        simstop.analyze(pd.DataFrame({"a": [1.0, 2.0], "b": ["1.5", "2.5"]}))


def test_the_command_takes_group_and_where(tmp_path, rng):
    scenarios(rng).to_csv(path := tmp_path / "both.csv", index=False)
    found = command(
        "analyze", path, "--group", "design", "--by", "run", "--where", "design=extra", "--json"
    )
    assert list(json.loads(found.stdout)["results"]) == ["wait[extra]"]
    assert "COLUMN=VALUE" in command("analyze", path, "--where", "design").stderr


@pytest.mark.parametrize("relative", [None, 0.05])
def test_runs_give_one_interval_as_values_or_as_a_table(relative):
    values = np.random.default_rng(1).lognormal(0, 1, 120)
    alone = simstop.analyze(values, "replications", relative=relative)
    table = simstop.analyze({"run": np.arange(120), "x": values}, by="run", relative=relative)["x"]
    assert (table.low, table.high) == pytest.approx((alone.low, alone.high))
    assert table.status == alone.status == ("exhausted" if relative else "converged")
