"""The short report, its notes, and the page."""

import html.parser
import json
import pickle
import random
import sys

import numpy as np
import pytest
import simpy

import simstop
from helpers import command, queue_model, three_errors
from simstop.result.description import Spread
from simstop.result.figures import with_notes
from simstop.result.notes import Gravity, NoteKind, detail, minor, warning
from simstop.result.terms import CommandLine, in_terms, on_the_command_line

HOSTILE = "</pre><script>alert(1)</script> $x$ & \x1b[31m"


def day(seed, shift=0.0):
    wait = random.expovariate(1) + shift
    return {"wait": wait, "again": wait, "cost": random.gauss(50, 5), "lost": 0}


def flat(report):
    return " ".join(str(report).split())


def test_a_copy_is_shown_once_and_kept_in_the_report():
    report = simstop.replicate(day, relative=0.2, seed=1, max_replications=400)
    names = [line.split()[0] for line in str(report).split("\n\n")[0].splitlines()]
    assert names == ["name", "wait", "cost", "lost"]
    assert "again = wait" in str(report)
    assert "again" in report.to_dict()["results"]
    assert "\nagain " in report.to_text(all=True)


@pytest.mark.parametrize("runs", [19, 60, 400])
def test_nine_further_runs_in_ten_fall_in_the_spread(runs):
    rng, trials = np.random.default_rng(1), 2000
    spreads = [Spread.of(rng.exponential(size=runs)) for _ in range(trials)]
    inside = [each.low <= rng.exponential() <= each.high for each in spreads]
    assert np.mean(inside) == pytest.approx(0.9, abs=three_errors(0.9, trials))
    assert {sum(each.counts) for each in spreads} == {runs}


def test_a_histogram_of_counts_has_equally_many_in_each_bar():
    spread = Spread.of(np.arange(100.0))
    assert len(set(spread.counts[:-1])) == 1


def test_an_interval_of_what_is_never_negative_stays_above_zero():
    few = simstop.replicate(lambda seed: random.expovariate(1) ** 4, max_replications=7, seed=1)
    series = simstop.analyze(np.random.default_rng(1).exponential(size=40) ** 6)
    for result in few["output"], series:
        assert result.low >= 0 > result.estimate - result.half_width
    signed = simstop.replicate(lambda seed: random.gauss(0.1, 5), max_replications=7, seed=1)
    assert signed["output"].low < 0


def test_three_notes_at_most_and_the_gravest_first():
    result = simstop.Result(1.0, 0.9, 1.1, 0.1, 0.95, 100, 0, "auto", "converged")
    odd = NoteKind("{name} is odd.", short="{names} {names:is|are} odd.")
    broken = NoteKind("{name} is broken.", Gravity.BROKEN)
    results = {name: with_notes(result, [odd(name)]) for name in "abc"}
    notes = [detail("Detail."), minor("Minor."), "Usual.", warning("Warning.")]
    report = simstop.Report(results, notes=notes)
    assert str(report).splitlines()[-3:] == ["- Warning.", "- a, b and c are odd.", "- Usual."]
    assert "For 1 more note, see to_text(all=True)." in flat(report)
    assert all(str(note) in report.to_text(all=True) for note in notes)
    results["d"] = with_notes(result, [broken("d")], status="exhausted")
    assert str(simstop.Report(results, notes=notes)).splitlines()[-3] == "- d is broken."


@pytest.mark.parametrize(
    ("python", "typed"),
    [
        ("raise max_seconds.", "raise --max-seconds."),
        ("give an `absolute` precision", "give an --absolute precision"),
        ("set wait_for_timers=False).", "set --no-wait-for-timers)."),
        ("run until all are served (until=math.inf)", "run until all are served (--until inf)"),
        ("an absolute max_seconds_left", "an absolute max_seconds_left"),
        ("the column 'max_seconds' of ward.max_seconds", None),
        ("my max_seconds wait is high", None),
    ],
)
def test_an_option_is_named_as_it_is_typed(python, typed):
    names = "max_seconds", "absolute", "wait_for_timers", "until"
    flags = {name: f"--{name.replace('_', '-')}" for name in names}
    with on_the_command_line(CommandLine(flags)):
        assert in_terms(python, ["my max_seconds wait"]) == (typed or python)
    assert in_terms(python) == python


def test_the_command_line_names_flags_and_its_json_is_as_in_python():
    line = ["replicate", "clinic", "--until", "60", "--max-replications", "9", "--seed", "1"]
    printed = " ".join(command(*line).stdout.split())
    assert "raise --max-replications to about" in printed
    assert "max_replications" not in printed + command(*line, "--all").stdout
    own = simstop.replicate("clinic", until=60, max_replications=9, seed=1).to_dict()
    assert json.loads(command(*line, "--json").stdout) == own | {"seed": 1}
    assert "--min-replications (20)" in command(*line, "--min-replications", 20).stderr


def test_each_probe_says_what_it_is_and_a_resource_has_one_line(env):
    ctl = simstop.Controller(env, relative=0.3)
    desk = queue_model(env, simpy.Resource(env), 0.5)
    ctl.watch_all()
    ctl.watch(desk, "throughput", name="done", per=60)
    ctl.sample("held", lambda: desk.count, delta=1)
    lines = str(ctl.run()).splitlines()
    assert "per 60 units of time" in lines[1]
    assert "time average" in lines[2]
    assert [line.split()[0] for line in lines[4:6]] == ["resource", "desk"]
    assert lines[4].split() == ["resource", "wait", "queue", "utilization"]


def test_a_saved_or_pickled_report_is_shown_as_it_was(tmp_path):
    report = simstop.replicate(day, relative=0.01, seed=1, max_replications=70)
    report.save(tmp_path / "report.json")
    for again in simstop.Report.load(tmp_path / "report.json"), pickle.loads(pickle.dumps(report)):
        assert (str(again), again.to_dict()) == (str(report), report.to_dict())
        assert again.plot().subfigs[0].axes[0].patches[0].get_label() == "70 runs"


def test_the_picture_has_each_main_outputs_runs_and_then_the_narrowing():
    report = simstop.replicate(day, relative=0.2, seed=1, max_replications=400)
    panels = [part.axes[0] for part in report.plot().subfigs if part.axes]
    assert [axes.get_xlabel() for axes in panels] == ["value in one run"] * 2 + ["runs"]
    assert panels[0].lines[0].get_xdata()[0] == report["wait"].estimate


def scenarios():
    rng = np.random.default_rng(1)
    means = np.repeat([5, 3, 3.1], 40)
    table = {
        "policy": np.repeat(["a", "b", "c"], 40),
        "wait": rng.normal(means),
        "cost": rng.normal(9 * means),
    }
    return simstop.analyze(table, "replications", group="policy", versus="a")


def test_a_comparison_has_one_sentence_to_an_output_and_its_groups_side_by_side():
    report = scenarios()
    words = str(report).split("\n\n")[1].splitlines()
    assert [line.partition(":")[0] for line in words if "is real" in line] == ["wait", "cost"]
    assert not [line for line in words if line.startswith("- ")]
    axes = report.plot().subfigs[0].axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["a", "b", "c"]


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_page_needs_no_network_and_a_users_text_stays_text(tmp_path):
    def run(seed, label):
        return {HOSTILE: random.gauss(5, 1)}

    options = {"seed": 7, "relative": 0.2}
    report = simstop.replicate(run, parameters={"label": HOSTILE}, **options)
    for found in report, simstop.sweep(run, {"label": [HOSTILE, "b"]}, **options):
        text = found.to_html(tmp_path / "page.html")
        page = Page(text)
        assert (tmp_path / "page.html").read_text("utf-8") == text
        assert "script" not in [tag for tag, _ in page.tags]
        links = [each[key] for _, each in page.tags for key in ("src", "href") if key in each]
        assert links
        assert all(link.startswith("data:image/png") for link in links)
        for words in "<script>alert(1)", "relative=0.2", "seed=7", f"simstop {simstop.__version__}":
            assert words in page.text


def test_the_pages_command_makes_the_same_report_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = command("run", "mm1-0.5", "--relative", 0.2, "--html", "page.html")
    text = Page((tmp_path / "page.html").read_text("utf-8")).text
    line = text.partition("To make this again")[2].partition("Seed")[0].split()
    assert "--seed" in line
    assert command(*line[1:]).stdout == first.stdout
    refused = command("run", "mm1", "--html", "nowhere/page.html")
    assert (refused.returncode, "folder that exists" in refused.stderr) == (2, True)


def test_a_page_without_matplotlib_says_why_it_has_no_pictures(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.delitem(sys.modules, "simstop.result.canvas", raising=False)
    assert "simstop[plot]" in Page(scenarios().to_html()).text


def test_the_help_opens_with_a_script_and_sorts_the_options():
    assert "simstop bank.py" in "".join(command("--help").stdout.splitlines()[:6])
    sections = command("replicate", "--help").stdout.split("\n\n")
    (shown,) = (section for section in sections if section.startswith("What to show:"))
    assert all(flag in shown for flag in ("--all", "--json", "--plot", "--html"))
    assert sections[-1].split()[:2] == ["Other:", "--help"]
