"""Settings are told from outputs, whatever the order of the rows."""

import numpy as np
import pandas as pd
import pytest

import simstop


def doses(rng, counts=(30, 30, 30), levels=(10, 20, 30)):
    means = np.repeat([40, 200, 900][: len(counts)], counts)
    return pd.DataFrame(
        {
            "run": range(1, sum(counts) + 1),
            "x": np.repeat(levels, counts),
            "days": rng.normal(means, 10).round(),
        }
    )


def shuffled(frame, rng):
    return frame.iloc[rng.permutation(len(frame))]


TABLES = {
    "numbered as planned": doses,
    "numbered in turn": lambda rng: doses(rng).assign(run=np.arange(90).reshape(30, 3).T.ravel()),
    "numbered afresh": lambda rng: doses(rng).assign(run=np.arange(90) % 30),
    "numbered as they end": lambda rng: doses(rng, (30, 24, 35)).assign(run=rng.permutation(89)),
    "not numbered": lambda rng: doses(rng, (30, 24, 35)).drop(columns="run"),
    "counted under another name": lambda rng: (
        doses(rng).rename(columns={"run": "i"}).assign(i=np.arange(90) % 30)
    ),
    "the setting last": lambda rng: doses(rng, (30, 24, 35), (1, 2, 3))[["days", "x"]],
    "text": lambda rng: doses(rng, (30, 21), ("old", "new")).drop(columns="run"),
    "on or off": lambda rng: doses(rng, (30, 21), (0, 1)),
}


@pytest.mark.parametrize("method", ["auto", "replications"])
@pytest.mark.parametrize("table", TABLES)
def test_scenarios_in_any_order_are_refused_and_then_given_apart(follow, rng, table, method):
    frame = shuffled(TABLES[table](rng), rng)
    refusal, found = follow(frame, "--method", method)
    assert "from one 'x' to the next" in refusal
    means = {f"days[{x}]": mean for x, mean in frame.groupby("x")["days"].mean().items()}
    assert {name: each["estimate"] for name, each in found["results"].items()} == pytest.approx(
        means
    )
    assert {each["method"] for each in found["results"].values()} == {"replications"}

    report = simstop.analyze(frame, method)
    assert not report.converged
    assert "x" not in report
    assert report["days"].message.endswith("analyze(data, group=['x'], method='replications')")


@pytest.mark.parametrize("name", ["servers", "queue_capacity", "failure_rate"])
def test_settings_drawn_at_random_are_found_by_their_round_values(rng, name):
    values = rng.choice([2, 4, 8], 600)
    frame = pd.DataFrame({name: values, "wait": rng.exponential(16 / values)})
    for method in "auto", "replications":
        assert f"group=[{name!r}]" in simstop.analyze(frame, method)["wait"].message


def test_a_sweep_with_one_run_at_each_value_is_not_pooled(rng):
    frame = pd.DataFrame({"run": range(40), "x": np.arange(40) * 0.5, "y": rng.normal(range(40))})
    assert "group=['x']" in simstop.analyze(shuffled(frame, rng), "replications")["y"].message


def test_long_runs_merged_by_time_are_refused_if_named_as_scenarios_and_else_noted(rng):
    rate = rng.choice([0.2, 0.5], 600)
    frame = pd.DataFrame(
        {"rate": rate, "time": np.cumsum(rng.random(600)), "y": rng.normal(9 * rate)}
    )
    assert "use group='rate'" in simstop.analyze(frame)["y"].message
    assert not simstop.analyze(frame.rename(columns={"rate": "scenario"})).converged
    assert "group" not in simstop.analyze(frame.rename(columns={"rate": "busy"}))["y"].message


def test_twenty_values_of_a_setting_are_no_clock(follow, rng):
    frame = pd.DataFrame({"run": np.arange(100) % 5, "beds": np.arange(100) // 5 + 1})
    frame["wait"] = rng.normal(100 / frame["beds"], 1)
    assert len(follow(frame, "--method", "replications")[1]["results"]) == 20


@pytest.mark.parametrize(
    "options",
    [
        {"method": "replications"},
        {"group": "x"},
        {"group": "x", "by": "run", "versus": "lowest"},
        {"group": "x", "versus": 20, "relative": 0.01},
        {"where": {"x": 10}, "method": "replications"},
    ],
    ids=str,
)
def test_shuffling_one_row_to_a_run_changes_nothing(rng, options):
    frame = doses(rng).assign(run=np.arange(90) % 30, lost=rng.poisson(1, 90), time=rng.random(90))
    orders = frame, shuffled(frame, rng), frame.sort_values("time"), frame.sort_values("days")
    first, *others = (simstop.analyze(each, **options) for each in orders)
    assert [(repr(each), each.to_dict()) for each in others] == [(repr(first), first.to_dict())] * 3


def test_shuffling_changes_nothing_without_run_numbers_nor_with_many_runs(follow, rng):
    few = doses(rng).drop(columns="run")
    many = pd.DataFrame({"seed": rng.integers(1 << 40, size=400), "y": rng.gamma(2, 1, 400)})
    for frame, options in (few, ["--method", "replications"]), (many, []):
        assert follow(frame, *options) == follow(frame.sort_values(frame.columns[-1]), *options)


def test_settings_get_no_interval(follow, rng):
    frame = doses(rng).assign(days=rng.normal(5, 1, 90), lost=0)
    frame.insert(1, "size", 50)
    refusal, found = follow(frame, "--method", "replications")
    assert not refusal
    assert list(found["results"]) == ["days", "lost"]
    assert ["setting" in found["left_out"][name] for name in ("size", "x")] == [True, True]
    assert "pools the runs of every 'x'" in found["results"]["days"]["message"]


def test_like_scenarios_with_the_same_seeds_are_not_pooled(follow, rng):
    y = np.tile(rng.normal(5, 1, 30), 3) + rng.normal(0, 0.01, 90)
    frame = doses(rng).assign(seed=np.arange(90) % 30 + 100, days=y)
    assert "the same 'seed'" in follow(frame, "--method", "replications")[0]


def test_an_outcome_that_splits_another_is_pooled_with_a_note(rng):
    took_off = rng.random(100) < 0.3
    frame = pd.DataFrame(
        {"run": range(100), "big": took_off, "sick": rng.normal(took_off * 500 + 20, 5)}
    )
    report = simstop.analyze(frame, "replications")
    assert (report["big"].estimate, report.converged) == (pytest.approx(took_off.mean()), True)
    assert "differ clearly by 'big'" in report["sick"].message


def test_sound_tables_are_seldom_objected_to(benchmark_module):
    """At the documented rates, 1% on average, over 4 of 64 has a chance of 1 in 2,000."""
    checks = benchmark_module("table_checks")
    assert (
        sum(checks.objects(make, seed) for make in checks.SOUND.values() for seed in range(8)) <= 4
    )
