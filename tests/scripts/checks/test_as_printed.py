"""Each figure is the one that the script has printed, or else is left out by name."""

import json

import pytest

import simstop
from stories import covers

X = "import datetime, math, random\nx = random.gauss(0, 1)\n"


@pytest.mark.parametrize(
    ("story", "truth"),
    [
        ("n = math.ceil(1 + x / 9)\nprint(f'v: {n}')", 1.5),
        ("n = int(1 + x / 9)\nprint('v:', n)", 0.5),
        ("print(f'v: ${1000 + 100 * x:,.0f}')", 1000),
        ("print(f'v: {1000 + 100 * x:,.1f}'.replace(',', ' '))", 1000),
        ("print(f'v: {1000 + 100 * x:,.1f}'.translate({44: 46, 46: 44}))", 1000),
        ("print(f\"v: {'-' * (x < 0)}${abs(x):.2f}\")", 0),
        ("print('v:', f'({-x:.2f})' if x < 0 else f'{x:.2f}')", 0),
        ("print(f\"v: {abs(x):.2f}{'-' * (x < 0)}\")", 0),
        ("print(f\"v: ({'↑' if x > 0 else '↓'}{abs(x):.2f})\")", 0),
        ("print('v:', '▲' if x > 0 else '▼', f'{abs(x):.2f}')", 0),
    ],
)
def test_signs_thousands_and_the_models_own_rounding(replicate, story, truth):
    result = replicate(X, story, max_replications=60)["v"]
    assert covers(result, truth)
    assert result.half_width < max(0.6, truth / 15)  # 3.5 standard errors are 0.45 of the spread


@pytest.mark.parametrize(
    ("story", "truths"),
    [
        ("t = 60 + 15 * x\nprint(f'v: {t:.1f} min' if t < 60 else f'v: {t / 60:.2f} h')", (60, 1)),
        ("t = round(150 + 20 * x)\nprint(f'v: {t // 60} min {t % 60} s')", (150, 2.5)),
        ("print('v:', datetime.timedelta(hours=round(24 + 3 * x)))", (86400, 24, 1)),
    ],
)
def test_a_quantity_in_parts_or_in_changing_units_is_one_figure(replicate, story, truths):
    (result,) = replicate(X, story, max_replications=60).values()
    assert (result.n, any(covers(result, truth) for truth in truths)) == (60, True)


@pytest.mark.parametrize(
    "story",
    [
        "print(f\"v: {10 + x:.1f} {'crates' if x < 0 else 'pallets'}\")",
        "print(f\"{'Profit' if x > 0 else 'Loss'}: {abs(x):.2f}\")",
        "print(f'v: {(24 + round(x)) % 24:02d}:30')",
    ],
)
def test_what_cannot_be_brought_into_one_form_has_no_interval(replicate, story):
    report = replicate(X, story, "\nprint('w', x)", max_replications=30)
    faulty = [report[name] for name in report if name != "w"]
    assert {(one.low, "Print it in one form" in one.message) for one in faulty} == {(None, True)}


def test_a_dash_between_two_numbers_is_no_sign(replicate):
    story = "print(f'Range {20 + x:.1f}-{30 + x:.1f}, mean {25 + x:.1f}+/-{2 + x / 9:.1f}')"
    report = replicate(X, story)
    assert sorted(round(result.estimate / 5) for result in report.values()) == [4, 5, 6]
    assert "-" in report.summary


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_summary_shows_a_sign_only_once(replicate, seed):
    story = "print('v:', f'(${-x:.2f})' if x < 0 else f'${x:.2f}')"
    assert "(" not in replicate(X, story, seed=seed).summary


def test_a_word_that_the_script_chooses_is_part_of_the_name(replicate):
    story = "net = x - 9\nprint(f\"Result: {abs(net):.2f} {'profit' if net > 0 else 'loss'}\")"
    assert list(replicate(X, story)) == ["Result (loss)"]


def test_a_line_may_have_more_numbers_in_one_scenario(write):
    script = write(X, "N = 1\nprint('Made:', *[f'{9 + x:.2f}'] * N)")
    found = simstop.sweep(script, {"N": [2, 3]}, seed=1, relative=0.2)
    assert found.converged


def test_a_date_is_not_averaged_by_its_parts(replicate):
    story = "day = datetime.date(2025, 4, 30) + datetime.timedelta(9 * x)\n"
    story += "print(f'Due {day:%d/%m}, or {day:%d %B %Y}')\nprint('v', x)"
    assert [name for name, result in replicate(X, story).items() if result.half_width] == ["v"]


def test_a_number_is_not_named_by_the_unit_of_the_one_before(replicate):
    report = replicate(X, "print(f'Broken: {3 + x / 9:.1f} boxes + {7 + x / 9:.1f} loose')")
    assert [round(report[name].estimate) for name in report if "loose" in name] == [7]


def test_a_rank_is_called_so(replicate):
    story = """
        times = sorted([(5 + x, "Bus"), (5 - x, "Tram")])
        for rank, (time, name) in enumerate(times, 1): print(f"{rank}. {name} {time:.2f} min")
    """
    report = replicate(X, story)
    assert {name.startswith("rank") for name in report if report[name].estimate < 2} == {True}


def test_a_frames_headers_may_have_spaces_and_its_cells_units(replicate):
    story = """
        import pandas
        rows = [
            {"Site": site, "Mean stay": f"{k + x / 99:.3f} d", "Range": f"[{1 + x / 99:.2f}, 9]",
             "Gain (%)": f"{10 * k + x / 9:.1f}%"}
            for site, k in (("Old town", 2), ("Dock", 3))
        ]
        print(pandas.DataFrame(rows).to_string(index=False))
    """
    report = replicate(X, story)
    truths = {"Mean stay [Old town]": 2, "Mean stay [Dock]": 3, "Gain (%) [Dock]": 30}
    assert [covers(report[name], truth) for name, truth in truths.items()] == [True] * 3
    header, row, _ = report.summary.splitlines()
    assert header.index("Mean stay") < row.index(" d") < header.index("Range")


@pytest.mark.parametrize(
    "story",
    [
        "print(dict(sorted(sizes.items(), key=lambda _: random.random())))",
        "for k in random.sample([1, 2, 3], 3): print(f'Size {k}: {sizes[k]:.3f}')",
        "for k in [1, 2, 3][:: 1 if x < 1.3 else -1]: print(f'Size {k}: {sizes[k]:.3f}')",
        "for k in random.sample([1, 2, 3], 3): print(f'{\"ABCD\"[k]}:\\n  size {sizes[k]:.3f}')",
    ],
)
def test_entries_in_a_changing_order_keep_their_own_labels(replicate, story):
    report = replicate(
        X, "sizes = {k: 10 * k + x / 9 for k in (1, 2, 3)}\n", story, max_replications=40
    )
    means = sorted(round(result.estimate) for result in report.values() if result.half_width)
    assert means == [10, 20, 30]


def test_a_long_listing_is_not_judged_by_its_first_lines(replicate):
    story = "for k in range(700): print(f'Waited {k / 70 + random.random():.2f}')\nprint('v', x)"
    report = replicate(X, story)
    assert (list(report), "Left out, as a listing" in " ".join(report.notes)) == (["v"], True)


def test_a_script_with_nothing_but_a_varying_listing_is_told_so(replicate):
    with pytest.raises(ValueError, match=r"only in a listing .*'Job … took …'"):
        replicate(X, "for k in range(random.randint(2, 30)): print(f'Job {k} took {x:.2f}')")


def test_a_first_run_with_no_number_does_not_refuse_the_script(replicate):
    story = "print(f'Lost: {x:.2f}' if x < 0 else 'All is well')"
    assert all("Lost" in replicate(X, story, seed=seed) for seed in (1, 2, 3))


def test_a_function_that_a_library_compiles_is_left_as_it_is(replicate):
    story = """
        import types
        def compiled(function):  # as Numba does, it knows only the names of the author's code
            assert set(function.__code__.co_names) <= {"int", "round"}
            return function
        @compiled
        def slot(u): return int(round(u * 10, 1))
        print("v", slot(random.random()))
    """
    assert replicate(X, story)["v"].half_width > 0


def notebook(*cells):
    return json.dumps({"cells": [{"cell_type": "code", "source": cell} for cell in cells]})


@pytest.mark.parametrize("magic", ["mean = %time max(50, 2)", "%run -i other.py", "%run other.py"])
def test_a_magic_that_computes_or_loads_is_run(write, magic):
    write("mean = 50", name="other.py")
    name = write(notebook(X, "mean = 10", magic, "print('v', mean + x)"), name="shop.ipynb")
    assert covers(simstop.replicate(name, seed=1, confidence=0.999, max_replications=12)["v"], 50)


@pytest.mark.parametrize("magic", ["%store -r mean", "lines = !cat data.txt", "%%R\nx <- 1"])
def test_a_magic_that_plain_python_cannot_run_is_refused(write, magic):
    with pytest.raises(ValueError, match="which only Jupyter can run"):
        simstop.replicate(write(notebook(X, magic, "print('v', x)"), name="shop.ipynb"))
