import dataclasses
import json
import os
import signal
import subprocess
import sys
import textwrap

import pytest
from typer.testing import CliRunner

import simstop
from helpers import output, shell
from simstop.cli import app

MODEL = textwrap.dedent(
    """
    import dataclasses, random, sys
    from neighbour import MEAN

    @dataclasses.dataclass
    class Part:
        size: "int" = 1

    def model(env, ctl, rng, scale=1.0, fault=None):
        print("a model's own chatter", flush=True)
        x = ctl.tally("x")
        def story():
            while True:
                yield env.timeout(1)
                if env.now == 50 and fault == "crash":
                    {}["missing"]
                if env.now == 50 and fault == "ready":
                    print("ready", file=sys.stderr, flush=True)
                value = scale * random.gauss(MEAN, 1)
                x.observe(None if env.now == 50 and fault == "none" else value)
        env.process(story())
    """
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MODEL)
    (tmp_path / "neighbour.py").write_text("MEAN = 5")
    (tmp_path / "waits.txt").write_text("\n".join(map(str, output("mm1-0.5", 20_000))))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    return tmp_path


def invoke(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def printed(line):
    return json.loads(invoke(f"{line} --json").stdout, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("model", "mean"), [("mm1", 9), ("mh21", 8), ("lifo", 3.2), ("siro", 3.2), ("tandem", 6.4)]
)
def test_the_queues_converge(model, mean):
    content = printed(f"run {model} --seed 1 --confidence 0.997")
    wait = content["results"]["wait"]
    assert (content["format_version"], content["converged"]) == (2, True)
    assert wait["low"] < mean < wait["high"]
    assert set(wait) == {field.name for field in dataclasses.fields(simstop.Result)} - {
        "_trace",
        "_notes",
        "_description",
    }


@pytest.mark.parametrize("spec", ["mine.py:model", "mine:model"])
def test_a_users_model_is_seeded_and_takes_parameters(folder, spec):
    first, second = (printed(f"run {spec} --seed 4 --set scale=2") for _ in range(2))
    assert first == second
    assert first["results"]["x"]["estimate"] == pytest.approx(10, abs=3 * 2 / 19_000**0.5)


def test_exit_status_reviews_and_plot(folder):
    assert invoke("run mm1 --max-observations 100").exit_code == 1
    done = invoke("run mm1-0.3 --method abatch --seed 1 --reviews --plot run.svg")
    assert done.exit_code == 0
    assert "sigma" in done.stdout
    assert (folder / "run.svg").read_text().startswith("<?xml")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run mm1 --confidence 95", "did you mean 0.95?"),
        ("run mm1 --relative 0", "must be positive"),
        ("run mm1 --method best", "skart"),
        ("run mm7", "tandem"),
        ("run mm1 --set lod=1", "did you mean 'load'"),
        ("run mm1 --set load", "name=value"),
        ("run mm1 --set load=high", "must be a number"),
        ("run mm1 --plot nowhere/run.png", "cannot save"),
        ("run mm1 --quantile 0.9 --method skart", "no quantile form"),
        ("run mm1-0.9-queue-length --quantile 0.9", "no quantile form"),
        ("run absent.py:model", "no file absent.py"),
        ("run absent:model", "no module"),
        ("run mine.py", "mine.py:callable"),
        ("run mine.py:modle", "did you mean 'model'"),
        (
            "run mine.py:model --set fault=none",
            "observation 50 (index 49) is None, not a number (mine.py, line",
        ),
        ("analyze absent.csv", "cannot open"),
        ("analyze waits.txt --delta 1", "--time"),
        ("study mine.py:model", "--mean"),
        ("study mm1 --checkpoint nowhere/study.jsonl", "no folder"),
        ("compare mm1", "second model"),
        ("replicate mm1 --workers 0", "workers"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(folder, line, words):
    done = invoke(line)
    assert done.exit_code == 2
    assert words in done.stderr
    assert done.stderr.count("\n") == 1


def test_an_error_in_the_model_gets_its_traceback_and_the_report_so_far(folder):
    done = shell("run", "mine.py:model", "--set", "fault=crash", "--json")
    assert done.returncode == 1
    assert '{}["missing"]' in done.stderr
    assert json.loads(done.stdout)["results"]["x"]["n"] == 49


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_prints_the_report_so_far(folder):
    line = "run mine.py:model --set fault=ready --absolute 1e-9 --json"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        [sys.executable, "-m", "simstop", *line.split()], preexec_fn=restore, **pipes
    ) as process:
        assert "ready\n" in iter(process.stderr.readline, "")
        process.send_signal(signal.SIGINT)
        stdout, stderr = process.communicate()
    assert (process.returncode, stderr) == (1, "")
    assert json.loads(stdout)["results"]["x"]["status"] == "interrupted"


def test_analyze_gives_a_verdict_for_a_file_and_for_a_pipe(folder):
    assert "output: enough" in invoke("analyze waits.txt --relative 0.2").stdout
    short = shell("analyze", "-", "--relative", "0.01", input=(folder / "waits.txt").read_text())
    assert short.returncode == 1
    assert "× more data is needed for ±1%" in short.stdout
    assert printed("analyze waits.txt --quantile 0.9")["results"]["output"]["quantile"] == 0.9


def test_study_replicate_and_compare_print_what_the_functions_return():
    study = simstop.study("ar1-0.9", ["skart", "asap"], replications=6)
    assert printed("study ar1-0.9 --method skart --method asap --replications 6") == json.loads(
        json.dumps(study.to_dict())
    )
    day = simstop.replicate("clinic", until=60, seed=1)
    assert printed("replicate clinic --until 60 --seed 1") == day.to_dict() | {"seed": 1}
    assert "b is lower" in invoke("compare clinic --set-b doctors=3 --until 480 --seed 1").stdout


def test_list_names_the_models_and_the_methods():
    listed = invoke("list").stdout
    assert all(name in listed for name in ("mm1-0.9-backlog", "8.2465", "heidelberger-welch"))


def test_the_calendar_options_reach_every_command(folder):
    def found(line):
        content = printed(f"{line} --seed 1")
        return content["time"], content["results"]["x"]["warmup_time"]

    assert found("run mine.py:model --period 700 --min-time 30000") == (30_100, 700)
    assert found("run mine.py:model --no-wait-for-timers")[0] == 19_456
    for command in "replicate mine.py:model", "compare mine.py:model --set-b scale=2":
        end, warmup = found(f"{command} --period 700 --min-time 20000 --max-replications 2")
        assert (end >= 20_000, end % 700, warmup % 700) == (True, 0, 0)
    (result,) = printed("analyze waits.txt --period 700")["results"].values()
    assert (result["n"], result["warmup"] % 700, result["warmup_time"]) == (19_600, 0, None)
    (folder / "timed.csv").write_text("t,x\n" + "".join(f"{100 + i},{i % 7}\n" for i in range(500)))
    result = printed("analyze timed.csv --time t --period 7")["results"]["x"]
    assert (result["estimate"], result["n"] % 7) == (pytest.approx(3), 0)
