"""Files as people save them."""

import bz2
import gzip
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

import simstop
from helpers import output, three_errors
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop.tables.estimates.stacked_runs import combine_runs
from simstop.tables.file_analysis import Selection, analyze_file
from simstop.tables.formats import byte_stream
from simstop.tables.formats.opening import Hints

WAITS = (1000 * output("mm1-0.5", 3000) - 20).round(2)
FRAME = pd.DataFrame(
    {"id": range(3000), "time": np.arange(3000) ** 1.1, "Wait": WAITS, "note": "é"}
)
CSV = FRAME.to_csv(index=False)
EUROPEAN = FRAME.to_csv(index=False, sep=";", decimal=",")
SWAP = str.maketrans(".,", ",.")


def column(form, header="Wait\n"):
    return header + "".join(f"{form(value)}\n" for value in WAITS.tolist())


def with_line(text, number, line):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[: number - 1], f"{line}\n", *lines[number - 1 :]])


@pytest.fixture(params=[1 << 22, 20_001], ids=["one block", "many blocks"])
def read(request, tmp_path, monkeypatch):
    monkeypatch.setattr(byte_stream, "_BLOCK", request.param)

    def read(content, hints=None, goal=None, **selection):
        path = tmp_path / "output [1]"
        if callable(content):
            with path.open("wb") as file:
                content(file)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return analyze_file(str(path), goal or Goal(), Selection(**selection), hints or Hints())

    return read


FORMS = {
    "csv": CSV,
    "tsv": FRAME.to_csv(index=False, sep="\t"),
    "pandas index": FRAME.to_csv(),
    "R row names": FRAME.to_csv(index_label=False, sep=" ", quoting=2),
    "quoted": FRAME.to_csv(index=False, quoting=1),
    "quoted lines": FRAME.assign(note='a, "b"\nc').to_csv(index=False),
    "stray quote": CSV.replace("é", '12" pipe'),
    "decimal commas": EUROPEAN,
    "excel hint": f"sep=;\n{EUROPEAN}",
    "aligned": "# made by a model\n# " + FRAME.to_string(index=False) + "\n# done\n",
    "titles": f"Run 3, 12 March\nseed,42\n\n{CSV}",
    "units": with_line(CSV, 2, ",(s),[min],"),
    "empty rows": with_line(with_line(CSV, 2000, ",,,"), 9, " ") + "\n\n",
    "header again": with_line(CSV, 2500, CSV.splitlines()[0]),
    "totals": f"{CSV}Total,,123456,\n",
    "trailing separator": CSV.replace("\n", ",\n"),
    "no last line end": CSV.rstrip(),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    **{
        name: CSV.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman")
    },
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "bzip2": bz2.compress(CSV.encode()),
    "one column": column(str),
    "no header": column(str, ""),
    "one column of decimal commas": column(lambda x: f"{x:.2f}".replace(".", ","), ""),
    "fortran": column(lambda x: f"  {x:.10E}".replace("E", "D"), ""),
    "thousands": column(lambda x: f"{x:,.2f}"),
    "thousands points": column(lambda x: f"{x:,.2f}".translate(SWAP)),
    "thousands spaces": column(lambda x: f"{x:,.2f}".replace(",", "\u00a0")),
    "accounting": column(lambda x: x if x > 0 else f"({-x})"),
    "json lines": FRAME.to_json(orient="records", lines=True) + "\n",
    "npy": lambda file: np.save(file, WAITS),
    "npy table": lambda file: np.save(file, FRAME[["time", "Wait"]].to_numpy()),
    "parquet": lambda file: pl.DataFrame(FRAME.to_dict("list")).write_parquet(file),
    "xlsx": lambda file: FRAME.to_excel(
        file, startrow=2, startcol=1, index=False, engine="openpyxl"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_result_of_the_numbers(read, form):
    (result,) = read(FORMS[form]).report.values()
    expected = simstop.analyze(WAITS)
    assert (result.n, result.low, result.high) == (3000, expected.low, expected.high)


def test_it_says_what_it_left_out_and_columns_can_be_picked_in_any_case(read):
    left_out = read(CSV).left_out
    assert [re.search("index|clock|no numbers", why)[0] for why in left_out.values()] == [
        "index",
        "clock",
        "no numbers",
    ]
    assert list(read(CSV, columns=["WAIT", "2"]).report) == ["Wait", "time"]
    with pytest.raises(ValueError, match=r"unknown column 'wiat'.*id, time, Wait"):
        read(CSV, columns=["wiat"])


def test_a_lone_growing_column_is_an_output(read):
    assert (
        read("".join(f"{i},{i * i}.5\n" for i in range(3000))).report["column 2"].status
        == "unstable"
    )


@pytest.mark.parametrize("line", [2, 2700])
@pytest.mark.parametrize("cell", ["", "NaN", "inf", "n/a", "#DIV/0!", "slow", "1.2.3"])
def test_a_gap_is_reported_with_its_line_or_skipped_and_counted(read, line, cell):
    text = with_line(CSV, line, f"7,7,{cell},x")
    with pytest.raises(ValueError, match=f"line {line}, column 'Wait'.*--skip-missing"):
        read(text)
    found = read(text, columns=["wait"], skip_missing=True)
    assert (found.skipped, found.report["Wait"].n) == ({"Wait": 1}, 3000)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (with_line(column(str), 2, "NA"), "line 2.*'NA'"),
        (with_line(column(str), 1500, "#N/A"), "line 1500"),
        (with_line(CSV, 2700, "1,2,3,456.7,x"), "line 2700 has 5 cells"),
        (with_line(EUROPEAN, 2700, "1;2;3.45;x"), "line 2700.*'3.45'"),
        (with_line("1 2.5 3\n" * 99, 50, "1 3"), "line 50 has 2 cells"),
        (with_line(FORMS["json lines"], 2700, '{"Wait": null}'), "line 2700"),
        (with_line(FORMS["json lines"], 2700, "{oops"), "line 2700 is not a JSON object"),
        (with_line(CSV, 2700, '1,2,3,"open'), "line 2700 opens a quote"),
        ("a;b\n" + "1,234;5,678\n" * 9, "'1,234'.*--decimal"),
        ("12,5\n3,75\n8,25\n", "--decimal.*--delimiter"),
        ("", "empty"),
        ("just,words\n", "no numbers"),
        (gzip.compress(CSV.encode())[:-99], "damaged"),
        (b"PAR1 not really", "damaged"),
        (b"PK\x03\x04 not really", "damaged"),
        (b"\x93NUMPY not really", "damaged"),
        ("1 " * 600_000, "longer than the limit"),
        ("1," * 10_000 + "1\n", "10,001 columns|limit"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_faulty_or_ambiguous_file_is_refused_with_the_cause(read, text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


def test_options_settle_what_is_ambiguous(read):
    def estimates(text, **hints):
        return [result.estimate for result in read(text, Hints(**hints)).report.values()]

    assert estimates("12,5\n3,5\n8,5\n7,5\n", decimal=",") == [8]
    assert estimates("12,5\n3,5\n8,5\n7,5\n", delimiter=",") == [7.5, 5]
    assert estimates('a\n"1,500"\n"2,500"\n', decimal=".") == [2000]
    assert list(read("очередь\n1\n2\n".encode("cp1251"), Hints(encoding="cp1251")).report) == [
        "очередь"
    ]


def test_an_empty_line_in_a_single_column_is_not_passed_over_in_silence(read):
    assert "line 40" in read(with_line(column(str), 40, "")).notes[0]


@pytest.mark.parametrize(
    "clock",
    [
        ["0", "60", "60", "240", "300"],
        [
            f"2024-03-01T23:{time}Z" if time > "1" else f"2024-03-02T00:{time}Z"
            for time in ("57:00", "58:00", "58:00", "01:00", "02:00")
        ],
        [f"13/02/2024 9:0{minute}" for minute in (0, 1, 1, 4, 5)],
        [f"00:0{minute}:00" for minute in (0, 1, 1, 4, 5)],
    ],
)
def test_time_gives_the_time_weighted_average(read, clock):
    text = pd.DataFrame({"when": clock, "queue": [1, 50, 3, 0, 99]}).to_csv(index=False)
    result = read(text, time="WHEN", delta=30).report["queue"]
    assert (result.n, result.delta, result.estimate) == (10, 30, 2)
    assert read(text, time="when").report["queue"].estimate == pytest.approx(2)


def test_a_faulty_or_ambiguous_clock_is_refused(read):
    with pytest.raises(ValueError, match=r"line 4.*--by"):
        read("t,x\n1,1\n5,2\n2,1\n6,0\n", time="t")
    dates = "t,x\n01/02/2024,1\n02/02/2024,5\n04/02/2024,0\n"
    with pytest.raises(ValueError, match="--time-format"):
        read(dates, time="t")
    result = read(dates, time="t", time_format="%d/%m/%Y", delta=86_400).report["x"]
    assert result.estimate == pytest.approx(11 / 3)


def stacked(runs, label="rep"):
    frames = [pd.DataFrame({label: at, "t": range(len(x)), "wait": x}) for at, x in enumerate(runs)]
    return pd.concat(frames).to_csv(index=False)


def test_stacked_runs_each_lose_their_warm_up_and_are_never_read_as_one(read):
    runs = [output("ar1", 4000, seed, phi=0.9) for seed in range(8)]
    result = read(stacked(runs), by="REP").report["wait"]
    cut = result.warmup // 8
    assert (result.replications, result.n, result.converged) == (8, 32_000, True)
    assert cut > 30
    assert result.estimate == pytest.approx(np.mean([run[cut:].mean() for run in runs]))
    for text in stacked(runs), stacked(runs, label="k"):
        with pytest.raises(ValueError, match=r"--by.*--one-run"):
            read(text)
    assert read(stacked(runs), columns=["wait"], one_run=True).report["wait"].replications is None


def test_stacked_runs_cover():

    covered, goal = [], Goal(confidence=0.9)
    for trial in range(100):
        drivers = [Driver(goal, passive=True) for _ in range(5)]
        for run, driver in enumerate(drivers):
            driver.extend(output("mm1-0.5", 10_000, [trial, run], backlog=100))
        result = combine_runs(drivers, None)
        covered.append(result.low <= 1 <= result.high)
    assert np.mean(covered) >= 0.9 - three_errors(0.9, 100)


def test_a_clock_that_is_set_aside_early_is_still_seen_to_start_again(read):
    run = output("normal", 60_000).round(3)
    frame = pd.DataFrame({"n": range(60_000), "wait": run})
    assert list(read(frame.to_csv(index=False)).left_out) == ["n"]
    with pytest.raises(ValueError, match="'n' starts again"):
        read(pd.concat([frame, frame]).to_csv(index=False))
