"""Measure speed and memory as ratios within one run, for docs/evidence/performance.md.

Name some of the benchmarks to run only those, and print without writing.
"""

import contextlib
import gc
import io
import itertools
import json
import os
import platform
import random
import runpy
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import numpy as np
import simpy
from pages import markdown, write_section
from tracked_models import ten_stations, unrelated

import simstop
from simstop.stats import Floats
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop_models import PRESETS
from simstop_models.preset import Process

Rows = Iterator[tuple[str, str, str]]
Work = Callable[[], object]


def ratio(ours: Work, base: Work, repeats: int) -> float:
    """The median over interleaved pairs, which take turns to go first, after one pair unscored."""
    ratios = []
    for repeat in range(repeats + 1):
        seconds = {}
        for work in (ours, base) if repeat % 2 else (base, ours):
            gc.collect()
            started = time.perf_counter()
            work()
            seconds[work] = time.perf_counter() - started
        ratios.append(seconds[ours] / seconds[base])
    return median(ratios[1:])


def waits(n: int, seed: int = 1) -> Floats:
    twin = PRESETS["mm1"].twin(np.random.default_rng(seed))
    return np.concatenate([next(twin) for _ in range(n // 16_384 + 1)])[:n]


def in_new_process(code: str) -> str:
    command = [sys.executable, "-c", f"import sys; sys.path.insert(0, {sys.path[0]!r}); {code}"]
    # An installed package has its bytecode, so a checkout must be allowed to keep its own.
    plain = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    return subprocess.run(command, capture_output=True, text=True, check=True, env=plain).stdout


def peak_megabytes() -> float:
    """Of this process, on Linux."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1.024e-3


def mm1(measure: str | None, track: bool = False) -> None:
    """The textbook model, with the cheapest random numbers, so that any overhead shows."""
    env, rng = simpy.Environment(), random.Random(1)
    desk = simpy.Resource(env)
    ctl = simstop.Controller(env, relative=1e-6) if measure else None
    tally = ctl.tally("wait") if ctl and measure == "tally" else None
    rate = ctl.rate("served") if ctl and measure == "rate" else None
    ratio = ctl.ratio("share waited") if ctl and measure == "ratio" else None
    if ctl and measure and not (tally or rate or ratio):
        ctl.watch(desk, measure)
    if ctl and track:
        ctl.track(rng)

    def customer() -> Process:
        arrived = env.now
        with desk.request() as request:
            yield request
            if tally:
                tally.observe(env.now - arrived)
            elif rate:
                rate.add()
            elif ratio:
                ratio.add(env.now - arrived, 2.0)
            yield env.timeout(rng.expovariate(1.0))

    def source() -> Process:
        while True:
            yield env.timeout(rng.expovariate(0.8))
            env.process(customer())

    env.process(source())
    env.run(until=62_500)
    if ctl:
        ctl.report()


def overhead() -> Rows:
    own = {"tally": 1.07, "rate": 1.1, "ratio": 1.1}
    for measure, target in (own | {"wait": 1.15, "queue": 1.2}).items():
        probe = f"a `{measure}`" if measure in own else f'`watch(resource, "{measure}")`'
        found = ratio(lambda measure=measure: mm1(measure), lambda: mm1(None), 15)
        yield (
            f"SimPy M/M/1 with {probe}, against the bare model",
            f"≤ {target:.2f}×",
            f"{found:.2f}×",
        )


def tracking() -> Rows:
    found = ratio(lambda: mm1("wait", track=True), lambda: mm1(None), 15)
    yield "SimPy M/M/1, watched and tracked, against the bare model", "≤ 1.3×", f"{found:.2f}×"

    def queue(env, ctl, seed, track) -> None:
        PRESETS["mm1-0.9"](env, ctl, track(np.random.default_rng(seed)))

    for what, model, relative, target in (
        ("`mm1-0.9`", queue, 0.0375, 0.2),
        ("ten stations", ten_stations, 0.035, 1.15),
        ("a queue that the tracked draws do not feed", unrelated, 0.035, 1.15),
    ):
        seconds = {True: 0.0, False: 0.0}
        for seed, track in itertools.product(range(6), seconds):
            started, env = time.perf_counter(), simpy.Environment()
            ctl = simstop.Controller(env, confidence=0.9, relative=relative)
            model(env, ctl, seed, ctl.track if track else lambda source: source)
            assert ctl.run().converged
            seconds[track] += time.perf_counter() - started
        what = (
            f"Real time to ±{100 * relative:g}% on {what}, tracked against untracked, over 6 seeds"
        )
        yield what, f"≤ {target}×", f"{seconds[True] / seconds[False]:.2f}×"


SCRIPT = """
import random, simpy

waits, services, stays, arrived, served = [], [], [], 0, 0

def customer(env, desk):
    global served
    came = env.now
    with desk.request() as request:
        yield request
        began = env.now
        yield env.timeout(random.expovariate(1.0))
    OUTPUTS

def source(env, desk):
    global arrived
    while True:
        yield env.timeout(random.expovariate(0.9))
        COUNT
        env.process(customer(env, desk))

random.seed(1)
env = simpy.Environment()
desk = simpy.Resource(env)
env.process(source(env, desk))
env.run(until=200_000)
"""
OUTPUTS = (
    "waits.append(began - came); services.append(env.now - began); stays.append(env.now - came); "
    "served += 1"
)
BARE = SCRIPT.replace("OUTPUTS", "").replace("COUNT", "")
COLLECTING = SCRIPT.replace("OUTPUTS", OUTPUTS).replace("COUNT", "arrived += 1")


@contextlib.contextmanager
def saved(text: str) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "desk.py").write_text(text)
        yield os.path.join(folder, "desk.py")


def script() -> Rows:
    """Both in this process, to the same end time. Ours includes its trial of the script."""
    from typer.testing import CliRunner

    from simstop.cli import app

    for what, text, count in (
        ("`simstop run` on an M/M/1 script, untracked, against the script alone", BARE, 3),
        ("The same, with three lists and two counters", COLLECTING, 8),
    ):
        with saved(text) as path:

            def ours(count: int = count) -> None:
                command = ["run", path, "--relative", "1e-6", "--max-time", "200000", "--json"]
                found = json.loads(CliRunner().invoke(app, [*command, "--no-track"]).stdout)
                assert (found["time"], len(found["results"])) == (200_000, count)

            found = ratio(ours, lambda: runpy.run_path(path), 7)
        yield what, "≤ 1.4×", f"{found:.2f}×"


def whole_script() -> Rows:
    """The script's own work is without its imports, and ours without the start of its hosts."""
    short = COLLECTING.replace("200_000", "1300").replace("random, simpy", "pandas, random, simpy")
    with saved(f'{short}print(f"Mean wait: {{pandas.Series(waits).mean():.2f}}")') as path:
        code = compile(Path(path).read_text(), path, "exec")

        def own(runs: int = 200) -> None:
            with contextlib.redirect_stdout(io.StringIO()):
                for _ in range(runs):
                    exec(code, {})

        def on(workers: int) -> Work:
            return lambda: simstop.replicate(
                path, relative=1e-6, seed=1, max_replications=200, workers=workers
            )

        own(1)
        started = time.perf_counter()
        own(50)
        milliseconds = 20 * (time.perf_counter() - started)
        what = (
            f"A replication of a {milliseconds:.0f} ms script that imports pandas, against its work"
        )
        yield what, "≤ 1.6×", f"{ratio(on(1), own, 5):.2f}×"
        yield (
            "The same on two cores, against one",
            "≥ 1.7× faster",
            f"{ratio(on(1), on(2), 5):.2f}× faster",
        )


def extend() -> Rows:
    data = waits(10**7)
    for method in "skart", "auto":

        def feed(method: str = method) -> None:
            rule = simstop.StoppingRule(method, relative=1e-6)
            for chunk in np.split(data, 100):
                rule.extend(chunk)
            assert rule.result.n == len(data)

        found = ratio(feed, lambda: np.cumsum(data), 15)
        yield (
            f"`extend` on 10⁷ values with `{method}`, against `np.cumsum`",
            "≤ 1.4×",
            f"{found:.2f}×",
        )


def peer() -> Rows:
    from kim_convergence import run_length_control

    paths = [waits(3_000_000, seed) for seed in range(3)]

    def ours() -> None:
        for path in paths:
            rule, used = simstop.StoppingRule(confidence=0.9, relative=0.075), 0
            while not rule.done:
                count = rule.needed
                rule.extend(path[used : used + count])
                used += count
            assert rule.result.converged

    def theirs() -> None:
        for path in paths:
            used = [0]

            def more(count: int, path: Floats = path, used: list[int] = used) -> Floats:
                used[0] += count
                return path[used[0] - count : used[0]].copy()

            run_length_control(
                get_trajectory=more,
                maximum_run_length=len(path),
                maximum_equilibration_step=len(path) // 2,
                relative_accuracy=0.075,
                confidence_coefficient=0.9,
                fp="return",
                fp_format="json",
            )

    found = 1 / ratio(ours, theirs, 3)
    what = "Time to stop on `mm1-0.9` at ±7.5%, against kim-convergence"
    yield what, "≥ 50× faster", f"{found:.0f}× faster"


def importing() -> Rows:
    def load(names: str) -> Work:
        return lambda: in_new_process(f"import {names}")

    found = ratio(load("simstop"), load("simpy, numpy, scipy.special"), 21)
    yield "`import simstop`, against simpy, numpy and scipy.special", "≤ 1.3×", f"{found:.2f}×"


def feed_a_billion() -> None:
    rule = simstop.StoppingRule(relative=1e-9, max_observations=None)
    rng, seconds = np.random.default_rng(1), []
    for _ in range(1000):
        chunk = rng.random(1_000_000)
        started = time.perf_counter()
        rule.extend(chunk)
        seconds.append(time.perf_counter() - started)
    assert rule.result.n == 10**9
    print(json.dumps([peak_megabytes(), sum(seconds) / sum(seconds[:100])]))


def billion() -> Rows:
    megabytes, growth = json.loads(in_new_process("import speed; speed.feed_a_billion()"))
    yield "10⁹ observations through one rule: peak memory", "< 200 MB", f"{megabytes:.0f} MB"
    yield "The same: time, against that of the first 10⁸", "about 10×", f"{growth:.1f}×"

    moves = []
    for seed in range(10):
        data, results = waits(2_000_000, seed), []
        for exact in 1 << 21, 1 << 16:
            driver = Driver(Goal(), passive=True)
            driver.series.exact = exact
            driver.extend(data)
            results.append(driver.analyze())
        fine, coarse = results
        shift = max(abs(fine.low - coarse.low), abs(fine.high - coarse.high))
        moves.append(shift / (fine.high - fine.low))
    what = "How far a cap 32 times smaller moves the interval, at most, over 10 runs"
    yield what, "≤ 1% of its width", f"{max(moves):.2%}"


def run_probes(count: int, steps: int, each: int = 1) -> None:
    """At each step, give each of `count` probes `each` observations."""
    env, rng = simpy.Environment(), np.random.default_rng(1)
    ctl = simstop.Controller(env, relative=1e-6)
    tallies = [ctl.tally(str(index)) for index in range(count)]

    def story() -> Process:
        for _ in range(steps):
            yield env.timeout(1)
            for tally in tallies:
                tally.observe(random.random()) if each == 1 else tally.extend(rng.random(each))

    env.process(story())
    ctl.run()


def probes() -> Rows:
    found = ratio(lambda: run_probes(200, 25_000), lambda: run_probes(20, 25_000), 5)
    yield "200 probes against 20, 25,000 observations each", "≤ 11×", f"{found:.1f}×"
    code = "import speed; speed.run_probes(200, 40, 50_000); print(speed.peak_megabytes())"
    yield (
        "200 probes of 2 million observations: peak memory",
        "bounded",
        f"{float(in_new_process(code)):.0f} MB",
    )


def workers() -> Rows:
    seconds = {}
    for count in 1, 2:
        call = f"simstop.replicate('mm1', relative=0.02, seed=1, workers={count})"
        started = time.perf_counter()
        in_new_process(f"import simstop; {call}")
        seconds[count] = time.perf_counter() - started
    what = f"`replicate` on two workers against one, on a run of {seconds[1]:.0f} s"
    yield what, "≥ 1.7× faster", f"{seconds[1] / seconds[2]:.2f}× faster"


def run_function() -> Rows:
    def run(seed: int) -> dict[str, float]:
        rng = random.Random(seed)
        values = [rng.expovariate(1) for _ in range(60_000)]
        return {"mean": sum(values) / len(values), "most": max(values), "first": values[0]}

    def ours() -> None:
        simstop.replicate(run, relative=1e-6, seed=1, max_replications=100)

    started = time.perf_counter()
    run(0)
    milliseconds = 1000 * (time.perf_counter() - started)
    found = ratio(ours, lambda: [run(seed) for seed in range(100)], 7)
    what = f"`replicate` on a run function of {milliseconds:.0f} ms, against a plain loop"
    yield what, "≤ 1.1×", f"{found:.2f}×"


def analyze_path(path: str, columns: list[str], group: tuple[str, ...] = ()) -> None:
    from simstop.tables.file_analysis import Selection, analyze_file
    from simstop.tables.formats.opening import Hints

    analyze_file(path, Goal(), Selection(columns, group=group), Hints())


def files() -> Rows:
    import polars as pl

    wait = waits(10**7)
    frame = pl.DataFrame(
        {"customer": np.arange(len(wait)), "time": np.cumsum(wait + 1), "wait": wait}
    )
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "output")
        for what, table in (
            ("one column", frame[["wait"]]),
            ("an index, a clock and an output", frame),
        ):
            table.write_csv(path)
            found = ratio(lambda: analyze_path(path, []), lambda: pl.read_csv(path), 9)
            yield (
                f"`analyze` on 10⁷ CSV rows of {what}, against polars alone",
                "≤ 2×",
                f"{found:.2f}×",
            )
        frame.write_parquet(path)
        found = ratio(lambda: analyze_path(path, []), lambda: pl.read_parquet(path), 5)
        yield "The same three columns as Parquet", "≤ 2×", f"{found:.2f}×"
        peaks = []
        for unread in 1, 30:
            extra = (pl.col("wait").alias(f"x{index}") for index in range(unread))
            frame.head(2_000_000).select("wait", *extra).write_csv(path)
            call = f"speed.analyze_path({path!r}, ['wait'])"
            code = f"import speed; {call}; print(speed.peak_megabytes())"
            peaks.append(float(in_new_process(code)))
    yield "Peak memory with 30 columns unread, against 1", "about 1×", f"{peaks[1] / peaks[0]:.2f}×"


def groups() -> Rows:
    import polars as pl

    wait, rng = waits(10**7), np.random.default_rng(1)
    desks = pl.Series([f"desk {at}" for at in range(100)]).gather(rng.integers(100, size=len(wait)))
    frame = pl.DataFrame({"desk": desks, "time": np.cumsum(wait + 1), "wait": wait})
    with tempfile.TemporaryDirectory() as folder:
        path, peaks = os.path.join(folder, "output"), []
        frame.write_csv(path)
        found = ratio(lambda: analyze_path(path, [], ("desk",)), lambda: pl.read_csv(path), 7)
        what = "`analyze --group` on 10⁷ CSV rows of a label, a clock and an output, in 100 groups"
        yield f"{what}, against polars alone", "≤ 3×", f"{found:.2f}×"
        call = f"speed.analyze_path({path!r}, [], ('desk',))"
        code = f"import speed; {call}; print(speed.peak_megabytes())"
        for _ in range(2):
            peaks.append(float(in_new_process(code)))
            with open(path, "ab") as file:
                for lap in range(1, 4 * (len(peaks) == 1)):
                    later = frame.with_columns(pl.col("time") + lap * frame["time"][-1])
                    later.write_csv(file, include_header=False)
    yield (
        "The same: peak memory, and with four times the rows",
        "bounded",
        "{:.0f} MB, {:.0f} MB".format(*peaks),
    )


def plots() -> Rows:
    def plot_of(n: int) -> Work:
        rule, chunk = simstop.StoppingRule(relative=1e-9, max_observations=None), waits(10**5)
        for _ in range(n // len(chunk)):
            rule.extend(chunk)
        return lambda: rule.result.plot()._repr_png_()

    found = ratio(plot_of(10**8), plot_of(10**5), 5)
    yield "Drawing a result of 10⁸ observations, against one of 10⁵", "about 1×", f"{found:.2f}×"


def main() -> None:
    everything = (
        overhead,
        tracking,
        script,
        whole_script,
        extend,
        peer,
        importing,
        billion,
        probes,
        workers,
        run_function,
        files,
        groups,
        plots,
    )
    rows = []
    for benchmark in everything:
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            for row in benchmark():
                print(*row, sep="  |  ", flush=True)
                rows.append(row)
    if not sys.argv[1:]:
        machine = f"{os.cpu_count()} cores ({platform.machine()}), {platform.system()}"
        versions = f"Python {platform.python_version()}, NumPy {np.__version__}"
        table = markdown(["What", "Target", "Measured"], rows)
        write_section("performance.md", "speed", f"{table}\n\nMeasured on {machine}, {versions}.")


if __name__ == "__main__":
    main()
