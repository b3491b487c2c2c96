"""Files that earlier releases wrote. They must never be made again."""

import functools
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import simstop

FORMAT_1, FORMAT_2, FORMAT_3 = (Path(__file__).parent / f"format{number}" for number in (1, 2, 3))


def test_files_of_format_1_open():
    result = simstop.Report.load(FORMAT_1 / "report.json")["ramp"]
    assert (result.n, result.estimate, result.status) == (40, 19.5, "exhausted")
    for name, estimate in ("mean.state", 149.5), ("median.state", 149):
        result = simstop.StoppingRule.load(FORMAT_1 / name).result
        assert (result.n, result.estimate, result.confidence) == (300, estimate, 0.9)


def test_what_the_first_release_pickled_opens():
    report = pickle.loads((FORMAT_1 / "report.pickle").read_bytes())
    assert (report["noise"].n, report["noise"].converged, report["ramp"].estimate) == (
        3000,
        True,
        19.5,
    )
    assert "4.998 ± 0.050" in str(report)
    assert str(report["ramp"]).startswith("20 ± 14")
    assert report.to_dict()["results"]["ramp"]["n"] == 40
    assert report.plot()._repr_png_().startswith(b"\x89PNG")
    assert pickle.loads(pickle.dumps(report)) == report
    study = pickle.loads((FORMAT_1 / "study.pickle").read_bytes())
    assert (study.cells[0].replications, "skart" in str(study)) == (3, True)


def test_a_study_checkpoint_of_the_first_release_resumes(tmp_path):
    path = shutil.copy(FORMAT_1 / "skart-study.jsonl", tmp_path)
    run = functools.partial(simstop.study, "ar1-0.9", "skart", 0.9, replications=5)
    assert run(checkpoint=path).cells[0].mean_n == run().cells[0].mean_n


def test_what_auto_now_judges_differently_keeps_its_data_and_says_so(tmp_path):
    result = simstop.StoppingRule.load(FORMAT_1 / "warm-up.state").result
    assert (result.n, "earlier release" in result.message) == (19_456, True)
    assert "earlier" not in simstop.StoppingRule.load(FORMAT_1 / "mean.state").result.message

    path = shutil.copy(FORMAT_1 / "auto-study.jsonl", tmp_path)
    for count in 4, 5:
        study = simstop.study("ar1-0.9", "auto", 0.9, replications=count, checkpoint=path)
        assert "The first 3 replications came from an earlier release" in str(study)


def unpickled(name):
    return pickle.loads((FORMAT_2 / f"{name}.pickle").read_bytes())


def test_a_report_of_format_2_opens_saved_or_pickled():
    report = simstop.Report.load(FORMAT_2 / "report.json")
    wait = report["wait"]
    assert (wait.estimate, wait.n, wait.replications) == (1.3400806812145258, 45, 8)
    assert unpickled("report") == report
    assert "1.3 ± 4.5" in unpickled("report").to_text(all=True)
    assert "0.3 to 5.9" in str(unpickled("report"))


def test_a_rule_of_format_2_goes_on_saved_or_pickled():
    for rule in simstop.StoppingRule.load(FORMAT_2 / "rule.state"), unpickled("rule"):
        assert (rule.result.n, rule.result.estimate, rule.result.confidence) == (300, 149.5, 0.9)
        rule.extend(range(300, 400))
        assert (rule.result.n, rule.result.estimate) == (400, 199.5)


def test_a_pickled_sweep_of_format_2_opens():
    sweep = unpickled("sweep")
    assert (sweep.scenarios, sweep.outcomes) == ([{"doctors": 1}, {"doctors": 2}], ["budget"] * 2)
    assert "7.5 ± 6.7" in str(sweep)
    assert (len(sweep.to_records()), sweep.to_dict()["best"]) == (4, None)
    assert sweep.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_pickled_study_of_format_2_opens():
    study = unpickled("study")
    assert (study.cells[0].mean_n, study.cells[0].published.coverage) == (46_255 / 3, 0.904)
    assert "66.7% ± 27.2%" in str(study)
    assert pickle.loads(pickle.dumps(study)) == study


JOBS = {
    "replicate": lambda count, **more: simstop.replicate(
        "clinic", until=60, max_replications=count, **more
    ),
    "steady": lambda count, **more: simstop.replicate("mm1-0.5", max_replications=count, **more),
    "sweep": lambda count, **more: simstop.sweep(
        "clinic", {"doctors": [1, 2]}, until=60, max_replications=count, **more
    ),
    "script": lambda count, **more: simstop.replicate("shop.py", max_replications=count, **more),
    "tracked-script": lambda count, **more: simstop.replicate(
        "shop.py", track=True, max_replications=count, **more
    ),
    "script-sweep": lambda count, **more: simstop.sweep(
        "shop.py", {"TILLS": [1, 2]}, max_replications=count, **more
    ),
    "compare": lambda count, **more: simstop.compare(
        "clinic", "clinic", b_parameters={"doctors": 3}, until=60, max_replications=count, **more
    ),
    "study": lambda count, **more: simstop.study(
        "mm1-0.8", "skart", 0.9, replications=count, **more
    ),
}


@pytest.fixture
def _scripts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "shop", "preempts":
        shutil.copy(FORMAT_3 / f"{name}.txt", f"{name}.py")


@pytest.mark.usefixtures("_scripts")
@pytest.mark.parametrize(
    ("folder", "job", "count", "new_rows"),
    [
        (FORMAT_2, "replicate", 10, 2),
        (FORMAT_2, "steady", 4, 1),
        (FORMAT_2, "sweep", 7, 2),
        (FORMAT_2, "study", 5, 2),
        (FORMAT_3, "script", 8, 2),
        (FORMAT_3, "tracked-script", 8, 2),
        (FORMAT_3, "script-sweep", 7, 2),
        (FORMAT_3, "compare", 6, 2),
        (FORMAT_3, "steady", 3, 1),
    ],
)
def test_a_checkpoint_resumes(tmp_path, folder, job, count, new_rows):
    def rows():
        return [json.loads(line) for line in path.read_text().splitlines()[1:]]

    path = Path(shutil.copy(folder / f"{job}.jsonl", tmp_path))
    before = rows()
    assert str(JOBS[job](count, checkpoint=path)) == str(JOBS[job](count, seed=1))
    assert (rows()[: len(before)], len(rows())) == (before, len(before) + new_rows)


@pytest.mark.usefixtures("_scripts")
def test_runs_whose_waits_were_a_requests_are_kept_and_it_says_so(tmp_path):
    path = Path(shutil.copy(FORMAT_3 / "preempts.jsonl", tmp_path))
    with pytest.raises(ValueError, match=r"earlier release .* counted each request apart"):
        simstop.replicate("preempts.py", max_replications=8, checkpoint=path)
    assert path.read_bytes() == (FORMAT_3 / "preempts.jsonl").read_bytes()


def test_a_scripts_report_opens_and_is_saved_again_just_as_it_was(tmp_path):
    report = simstop.Report.load(FORMAT_3 / "script-report.json")
    assert report == pickle.loads((FORMAT_3 / "script-report.pickle").read_bytes())
    assert (report.summary[:10], report["till wait"].replications) == ("Mean wait:", 6)
    report.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (FORMAT_3 / "script-report.json").read_bytes()


def test_a_rule_that_was_past_its_budget_keeps_its_result_there():
    rule = simstop.StoppingRule.load(FORMAT_3 / "past-budget.state")
    for each in rule, pickle.loads(pickle.dumps(rule)):
        assert (each.result.n, each.result.status) == (300, "budget")
        assert each.result.estimate == pytest.approx(np.random.default_rng(1).random(300).mean())
