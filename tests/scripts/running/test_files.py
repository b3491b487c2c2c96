"""Whatever a script does to files, and by whatever means, the user's own stay as they were."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

import simstop
from helpers import command
from simstop.scripts.running import write_guard
from stories import NOISE, QUEUE, covers

SHOW = "\nprint('x', x)\n"
FILES = "old.csv", "log.txt", "gone.csv", "moved.csv", "days.parquet", "days.h5", "late.txt"
FOLDERS = "work", "code", "results", "far/away", "home/Desktop"

WRITER = """
    import multiprocessing, os, pathlib, subprocess, sys
    import h5py, pyarrow as pa, pyarrow.fs, pyarrow.parquet as pq

    MEAN = 10
    FOLDERS = [".", os.path.dirname(__file__), "../results/", FAR, pathlib.Path.home() / "Desktop"]

    def by_python(at):
        assert open(at("log.txt")).read() == "mine", "a run has not started clean"
        open(at("old.csv"), "w").close()
        with open(at("log.txt"), "a") as log:
            log.write(" more")
        assert open(at("log.txt")).read() == "mine more"
        os.rename(at("moved.csv"), at("new.csv"))
        os.remove(at("gone.csv"))

    def by_libraries(at):
        pq.write_table(pa.table({"x": [1]}), at("days.parquet"))
        assert pq.read_table(at("days.parquet"))["x"][0].as_py() == 1
        with h5py.File(at("days.h5"), "w") as file:
            file["x"] = [1]
        with h5py.File(at("days.h5"), "a") as file:
            file["y"] = [2]
        disk = pa.fs.LocalFileSystem()
        disk.move(os.path.abspath(at("new.csv")), os.path.abspath(at("newer.csv")))
        disk.delete_file(os.path.abspath(at("old.csv")))

    def by_the_shell(at):
        line = "echo a > {0} && echo b >> {1} && mv {0} {2} && rm {3}"
        line = line.format(*map(at, ("late.txt", "log.txt", "x.txt", "days.h5")))
        subprocess.run(line, shell=True, check=True)

    def in_a_child(answer):
        for folder in FOLDERS:
            open(os.path.join(folder, "days.parquet"), "w").close()
            os.rename(os.path.join(folder, "log.txt"), os.path.join(folder, "child.txt"))
        answer.put(MEAN)

    class Saver:
        def __del__(self, open=open, paths=[os.path.join(f, "late.txt") for f in FOLDERS]):
            for path in paths:
                open(path, "w").close()

    def saving(env):
        try:
            yield env.event()
        finally:
            open("log.txt", "w").close()

    if __name__ == "__main__":
        for folder in FOLDERS:
            for means in by_python, by_libraries, by_the_shell:
                means(lambda name: os.path.join(folder, name))
        if CHILD:
            answer = multiprocessing.Queue()
            multiprocessing.Process(target=in_a_child, args=(answer,)).start()
            assert answer.get(timeout=100) == 50
        saver = Saver()
        saver.itself = saver
        env.process(saving(env))
        env.run(30)
"""


@pytest.fixture
def project(write, tmp_path, monkeypatch):
    """Saves a script among the user's files. Gives its name, and a check of those files."""

    def contents():
        return {
            path: path.is_file() and (path.stat().st_mtime_ns, path.open("rb").read(100))
            for path in tmp_path.rglob("*")
        }

    def save(*pieces):
        for folder in FOLDERS:
            for name in FILES:
                write("mine", name=f"{folder}/{name}")
        write(f"FAR = {str(tmp_path / 'far/away')!r}\n", *pieces, name="code/shop.py")
        monkeypatch.chdir(tmp_path / "work")
        monkeypatch.setenv("HOME", str(tmp_path / "home"))
        before = contents()
        return "../code/shop.py", lambda: contents() == before

    return save


@pytest.mark.parametrize(
    "line",
    [
        "run --relative 0.5 --set CHILD=1 --set MEAN=50",
        "replicate --max-replications 6 --workers 2",
        "compare --max-replications 2 --workers 1 --set-b TILLS=2",
        "sweep --max-replications 2 --workers 1 --vary TILLS=1,2",
    ],
)
def test_no_means_of_writing_changes_a_real_file(project, line):
    name, is_unchanged = project("CHILD = 0\n", QUEUE, WRITER)
    done = command(line.split()[0], name, *line.split()[1:], "--seed", 1)
    assert "till wait" in done.stdout, done.stderr
    assert is_unchanged()


def test_python_finds_what_it_has_written_by_any_name(project, tmp_path, monkeypatch):
    monkeypatch.setenv("AWAY", str(tmp_path / "far" / "away"))  # which the script's text lacks
    story = """
        import glob, io, os, pathlib, shutil, sqlite3, numpy
        for folder in ".", os.environ["AWAY"]:
            here = pathlib.Path(folder)
            (here / "out/deep").mkdir(parents=True)
            numpy.savetxt(here / "out/deep/x.txt", [x])
            assert glob.glob(f"{here}/out/*/*") == [f"{here}/out/deep/x.txt"]
            os.replace(here / "out", here / "in")
            x = float(numpy.loadtxt(here / "in/deep/x.txt"))
            os.remove(here / "old.csv")
            assert "old.csv" not in os.listdir(here) and (here / "log.txt").read_text() == "mine"
            with sqlite3.connect(here / "runs.db") as base:
                base.execute("create table runs (x)")
            base.close()
        io.FileIO("log.txt", "w").close()
        shutil.rmtree("../results")
        os.mkdir("../results")
        assert os.listdir("../results") == []
        os.chdir("in")
        assert os.path.isfile("deep/x.txt") and os.path.isfile("../../code/shop.py")
    """
    name, is_unchanged = project(NOISE, story, SHOW)
    report = simstop.replicate(name, seed=1, confidence=0.999, max_replications=12)
    assert (covers(report["x"], 10), is_unchanged()) == (True, True)


def test_a_write_that_cannot_be_redirected_is_refused(project, tmp_path, monkeypatch):
    monkeypatch.setenv("LOG", str(tmp_path / "far/away/log.txt"))
    name, is_unchanged = project("import io, os\nio.FileIO(os.environ['LOG'], 'w')")
    with pytest.raises(RuntimeError, match="cannot redirect"):
        simstop.replicate(name)
    assert is_unchanged()


def test_an_input_that_is_edited_between_two_calls_is_read_again(write):
    name = write(NOISE, "x += float(open('more.txt').read())", SHOW)
    for more in 0, 100:
        write(f"{more}", name="more.txt")
        report = simstop.replicate(name, seed=1, confidence=0.999, max_replications=8)
        assert covers(report["x"], 10 + more)


def test_a_module_that_the_script_writes_is_imported_as_written(replicate, write, tmp_path):
    write("MORE = 1", name="settings.py")
    story = "open('settings.py', 'w').write('MORE = 100')\nimport settings\nx += settings.MORE"
    assert covers(replicate(NOISE, story, SHOW)["x"], 110)
    assert (tmp_path / "settings.py").read_text() == "MORE = 1"


def test_an_absolute_path_may_be_a_url_in_pieces_or_an_argument(project, tmp_path):
    far = tmp_path / "far/away"
    story = f"""
        import os, sys, pyarrow.fs
        disk, path = pyarrow.fs.FileSystem.from_uri("file://{far}/old.csv")
        pieces = os.path.join("/{far.parts[1]}", *{far.parts[2:]}, "gone.csv")
        for path in path, pieces, sys.argv[1]:
            disk.delete_file(path)
    """
    name, is_unchanged = project(NOISE, story, SHOW)
    done = command("replicate", name, "--max-replications", 2, "--", far / "log.txt")
    assert (done.stdout[:2], is_unchanged()) == ("x ", True), done.stderr


def test_a_link_of_the_users_leads_into_the_copy(project, tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "work/saved").symlink_to(tmp_path / "results")
    story = "import os\nassert os.system('cd sav*; rm old.csv && echo 1 > log.txt') == 0"
    name, is_unchanged = project(NOISE, story, SHOW)
    assert (simstop.replicate(name, max_replications=3)["x"].n, is_unchanged()) == (3, True)


def test_tracebacks_and_printed_paths_are_the_users_own(write, tmp_path):
    write("open(__file__ + '.csv')", name="part.py")
    with pytest.raises(RuntimeError) as raised:
        simstop.replicate(write("__import__('part')"))
    assert f'"{tmp_path / "part.py"}", line 1' in str(raised.value)
    assert "simstop-scratch" not in str(raised.value)
    name = write(NOISE, "import os\nprint('Saved', x, 'in', os.getcwd())")
    done = command("replicate", name, "--max-replications", 6)
    assert (f"in {tmp_path}" in done.stdout, "simstop-scratch" in done.stdout) == (True, False)


@pytest.mark.parametrize("ending", ["crash", "Ctrl-C", "kill"])
def test_nothing_is_harmed_by_a_sudden_end(project, tmp_path_factory, ending):
    temp = tmp_path_factory.mktemp("temp")
    story = """
        import ctypes, os, tempfile
        def saving():
            try:
                yield env.timeout(1000)
                os.system("rm old.csv")
                ctypes.string_at(0) if os.environ["END"] == "crash" else open("../begun", "w")
                yield env.event()
            finally:
                open("log.txt", "w").close()
        env.process(saving())
        env.run(30)
    """
    name, is_unchanged = project(QUEUE, story)
    line = [sys.executable, "-m", "simstop", "run", name, "--relative", "1e-9", "--json"]
    with subprocess.Popen(
        [*line, "--max-seconds", "6" if ending == "kill" else "300"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(temp), "END": ending},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while process.poll() is None and not any("begun" in files for *_, files in os.walk(temp)):
            time.sleep(0.05)
        process.send_signal(signal.SIGKILL if ending == "kill" else signal.SIGINT)
        printed, errors = process.communicate()
    if ending == "Ctrl-C":
        assert json.loads(printed)["results"]["till wait"]["status"] == "interrupted"
    assert (b"its process ended" in errors) == (ending == "crash")
    deadline = time.monotonic() + 100
    while any(temp.iterdir()) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert (is_unchanged(), list(temp.iterdir())) == (True, [])


def sparse(path, size):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(b"mine")
        file.truncate(size)


def test_a_huge_folder_is_read_and_not_copied(project, tmp_path):
    for number in range(5):
        sparse(tmp_path / f"work/film{number}.mp4", 10**10)
    for number in range(1500):
        sparse(tmp_path / f"work/photos/{number // 1200}/{number}.jpg", 4)
    story = """
        import os, pathlib, shutil, tempfile
        scratch = os.path.dirname(tempfile.gettempdir())
        assert int(os.popen(f"du -sk {scratch}").read().split()[0]) < 20_000
        assert os.popen("head -c 4 film0.mp4").read() == "mine"
        assert len(list(pathlib.Path().rglob("*.jpg"))) == 1500
        films = sorted(pathlib.Path().glob("film*"))
        assert [film.stat().st_size for film in films] == [10**10] * 5
        assert films[1].open().read(4) == "mine" and not films[1].is_symlink()
        films[1].write_text("new")
        films[2].unlink()
        assert films[3].rename("other.mp4").open().read(4) == "mine"
        with open("pho" + "tos/0/7.jpg", "a") as photo:
            assert photo.write("!") and photo.tell() == 5
        os.rename("pho" + "tos", "pictures")
        assert sum(len(files) for *_, files in os.walk("pictures")) == 1500
    """
    name, is_unchanged = project(NOISE, story, SHOW)
    assert (simstop.replicate(name, max_replications=2)["x"].n, is_unchanged()) == (2, True)


def test_a_library_that_would_write_past_the_copy_is_stopped_or_told_of(
    project, system, tmp_path, caplog
):
    sparse(tmp_path / "work/big.parquet", 10**9)
    story = """
        import pyarrow as pa
        if WRITES:
            pa.OSFile("big.parquet", "ab")
    """
    name, is_unchanged = project(NOISE, "WRITES = False\n", story, SHOW)
    if system == "fork" and write_guard.is_available():
        with pytest.raises(RuntimeError, match="not in its copy of your folders"):
            simstop.replicate(name, parameters={"WRITES": True})
        assert (is_unchanged(), caplog.messages) == (True, [])
    else:
        simstop.replicate(name, max_replications=2)
        assert [f"may use {tmp_path}/work/big.parquet" in each for each in caplog.messages] == [
            True
        ]


def test_a_connection_is_told_once_and_before_it_is_made(replicate, monkeypatch):
    def count_connections(message):
        with pytest.raises(BlockingIOError):
            server.accept()
        told.append(message)

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        told = []
        monkeypatch.setattr("simstop.scripts.hosts._log.warning", count_connections)
        story = f"import socket\nsocket.create_connection({server.getsockname()}).close()"
        replicate(NOISE, story, SHOW, max_replications=3, workers=2)
    assert told == ["shop.py makes a network connection. What that does cannot be undone."]


def test_a_child_process_has_the_runs_seeds_and_chance_of_its_own(replicate):
    story = """
        import multiprocessing, random
        def draw(answers):
            own = random.random()
            random.seed(1)
            answers.put((own, random.random()))
        if __name__ == "__main__":
            answers = multiprocessing.Queue()
            for _ in range(2):
                multiprocessing.Process(target=draw, args=(answers,)).start()
            (a, seeded), (b, again) = answers.get(), answers.get()
            assert a != b and seeded == again
            print("x", seeded)
    """
    assert replicate(story, max_replications=2)["x"].half_width > 0
