"""A script runs as `python` would run it, from a clean state, and harms nothing."""

import itertools
import json
import os
import signal
import socket
import time

import pytest
from typer.testing import CliRunner

import simstop
from helpers import command
from simstop.cli import app
from stories import DAY, NOISE, QUEUE, covers

SHOW = "\nprint('x', x)\n"


def notebook(*cells):
    return json.dumps({"cells": [{"cell_type": "code", "source": [each]} for each in cells]})


def test_a_notebook_runs_without_its_magics(write):
    cells = (
        "%matplotlib inline\n!pip install simpy\nimport random",
        "%%time\nx = (random.gauss(10, 1)\n % 100)",
        "%%bash\npip install simpy",
        "%time y = 2 * x\ny",
        "x;",
    )
    report = simstop.replicate(
        write(notebook(*cells), name="shop.ipynb"), seed=1, confidence=0.999, max_replications=12
    )
    assert (list(report), covers(report["y"], 20)) == (["y"], True)


@pytest.mark.parametrize(
    "line", ["replicate --max-replications 6 --workers 1", "run --max-time 2000"]
)
def test_input_is_shown_and_asked_once(write, line):
    name = write(QUEUE.replace("2, 1", '2, int(input("How many tills? "))'), "env.run(30)")
    done = CliRunner().invoke(app, [*line.split(), name, "--json", "--seed", "1"], input="2\n1\n")
    assert done.stderr.count("How many tills? ") == 1
    assert json.loads(done.stdout)["results"]["till utilization"]["estimate"] < 0.37


def test_its_file_its_arguments_and_its_modules(write):
    write("COUNT = []", name="site/parts/counter.py")
    story = """
        import os, sys, warnings
        from parts import counter
        os.chdir(os.path.dirname(__file__))
        counter.COUNT.append(1)
        warnings.warn("out of the way")
        assert (__name__, sys.argv[1:], counter.COUNT) == ("__main__", ["--gap", "2"], [1])
    """
    name = write(NOISE, story, SHOW, "sys.exit(0)", name="site/shop.py")
    done = command("replicate", name, "--workers", 1, "--", "--gap", 2)
    assert (done.returncode, done.stdout[:2], done.stderr) == (0, "x ", "")


@pytest.mark.parametrize("holder", ["json", "json.JSONEncoder"])
def test_no_run_sees_what_another_has_left_in_a_library(replicate, holder):
    story = f"import json\n{holder}.runs = getattr({holder}, 'runs', 0) + 1\nx *= {holder}.runs"
    assert replicate(NOISE, story, SHOW)["x"] == replicate(NOISE, SHOW)["x"]


def test_no_window_waits(replicate):
    story = """
        import matplotlib
        matplotlib.use("TkAgg")
        import matplotlib.pyplot as plt
        plt.figure(), plt.pause(1000), plt.show()
    """
    assert covers(replicate(NOISE, story, SHOW, max_replications=5, max_seconds=60)["x"], 10)


@pytest.mark.parametrize(
    "pool", ["multiprocessing.Pool(2)", "concurrent.futures.ProcessPoolExecutor()"]
)
def test_a_pool_does_not_hang_and_its_seeds_are_mixed(replicate, pool, system):
    if system == "no fork":  # where each worker imports the script afresh
        pool = pool.replace("()", "(1)").replace("(2)", "(1)")
    story = f"""
        import concurrent.futures, multiprocessing
        def one(seed):
            random.seed(seed)
            return day()
        if __name__ == "__main__":
            with {pool} as pool:
                print("wait", sum(pool.map(one, [1, 2])) / 2)
    """
    assert replicate(DAY, story, max_replications=3)["wait"].half_width > 0


@pytest.mark.parametrize("name", ["replicate", "run"])
def test_an_exit_and_a_traceback_are_shown_with_the_scripts_own_lines(write, name):
    done = CliRunner().invoke(app, [name, write("import sys\nsys.exit('data.csv is missing')")])
    assert (done.exit_code, "at line 2: data.csv is missing" in done.stderr) == (2, True)
    done = CliRunner().invoke(
        app, [name, write(QUEUE.replace("number += 1", "number += None"), "env.run(99)")]
    )
    assert (done.exit_code, "number += None" in done.stderr) == (1, True)
    assert f"simstop{os.sep}" not in done.stderr


def test_a_script_that_only_defines_a_model_is_told_so(replicate):
    with pytest.raises(ValueError, match=r"name the function in that file too: shop\.py:callable"):
        replicate(DAY)


@pytest.mark.usefixtures("_ctrl_c_works")
@pytest.mark.parametrize("status", ["budget", "interrupted"])
def test_a_run_that_has_begun_is_ended_and_the_others_are_kept(replicate, status, monkeypatch):
    def end_it(warning, clock=time.time):
        if status == "budget":
            monkeypatch.setattr(time, "time", lambda: clock() + 1e6 * next(ticks))
        else:
            os.kill(os.getpid(), signal.SIGINT)

    ticks = itertools.count()
    monkeypatch.setattr("simstop.scripts.hosts._log.warning", end_it)  # that a program is started
    story = "import os, time\nif x > 12: os.system('exit'), time.sleep(1000)"
    report = replicate(NOISE, story, SHOW, max_seconds=900, max_replications=None, relative=1e-9)
    assert (report["x"].status, report["x"].n > 0) == (status, True)


def test_it_says_so_if_no_run_has_ended(replicate):
    report = replicate("import time\ntime.sleep(1000)", max_seconds=0.2)
    assert report.notes == (
        "No run had ended when max_seconds (0.2) was reached: raise max_seconds.",
    )


def test_run_never_repeats_a_script_that_connects(write):
    with socket.create_server(("127.0.0.1", 0)) as server:
        story = f"import socket\nsocket.create_connection({server.getsockname()}).close()\n"
        done = command(
            "run", write(story, QUEUE.replace("while True", "while env.now < 50"), "env.run()")
        )
        server.setblocking(False)
        server.accept()[0].close()
        with pytest.raises(BlockingIOError):
            server.accept()
    assert (done.returncode, "connection, so it is not repeated" in done.stderr) == (2, True)


def test_a_run_functions_printing_is_dropped_on_the_command_line(write):
    name = write("import random\ndef day(seed):\n    print('trace')\n    return random.random()")
    done = command("replicate", f"{name}:day")
    assert (done.returncode, "trace" in done.stdout + done.stderr) == (0, False)
