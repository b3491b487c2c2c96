"""What the short report of a script shows, and what it must not leave out."""

import re

import pytest

from helpers import command
from stories import covers

DESK = """
    import random, simpy
    LOAD, END, waits, log = 0.6, 300, [], []
    total_wait = served = turned_away = 0

    def job(env, number):
        global total_wait, served, turned_away
        came = env.now
        if len(desk.queue) > 9999:
            turned_away += 1
        with desk.request() as turn:
            yield turn
            waits.append(env.now - came)
            log.append({"id": random.randrange(10**6), "wait": env.now - came})
            total_wait += env.now - came
            served += 1
            yield env.timeout(random.expovariate(1 / LOAD))

    def door(env):
        for number in range(10**9):
            yield env.timeout(random.expovariate(1))
            env.process(job(env, number))

    env = simpy.Environment()
    desk, spare = simpy.Resource(env), simpy.Resource(env)
    env.process(door(env))
    env.run(until=END)
"""
PRINT = """
    print(f"Mean wait: {sum(waits) / len(waits):.3f}")
"""


def flat(report):
    return " ".join(str(report).split())


def test_a_script_alone_is_replicated_and_its_figure_is_not_repeated(write):
    done = command(write(DESK, PRINT), "--seed", 1, "--relative", 0.2, "--workers", 1)
    lines = done.stdout.splitlines()
    assert (done.returncode, len(lines) <= 12) == (0, True)
    assert [line.split()[0] for line in lines[:6] if line] == ["Mean", "resource", "desk", "spare"]
    assert not {"waits", "log.wait", "log.id", "exhausted"} & {*done.stdout.split()}
    assert "One run's Mean wait is between" in done.stdout
    everything = command("--all", "shop.py", "--seed", 1, "--relative", 0.2, "--workers", 1)
    assert {"waits", "log.wait", "log.id"} <= {*everything.stdout.split()}


def test_what_is_always_zero_is_shown_as_zero(replicate):
    report = replicate(DESK)
    rows = {line.split()[0]: line.split()[1:] for line in str(report).splitlines() if line}
    assert (rows["turned_away"][0], rows["spare"]) == ("0", ["0", "0%"])
    assert "log.id" not in rows
    assert report["turned_away"].status == "constant"


@pytest.mark.parametrize(
    ("load", "is_told"), [(1.25, True), (1.1, True), (0.9, False), (0.6, False)]
)
def test_an_overloaded_model_is_told_so_first(replicate, load, is_told):
    report = replicate(DESK, PRINT, parameters={"LOAD": load, "END": 500}, max_replications=20)
    notes = str(report).split("\n- ")[1:]
    assert ["overloaded" in note for note in notes] == [is_told] + [False] * (len(notes) - 1)


def test_a_rare_figure_that_the_author_prints_is_said_not_to_be_known(replicate):
    story = """
        import random
        print(f"Late: {100 * sum(random.random() < 0.002 for _ in range(50)) / 50:.2f}%")
        print(f"Size: {random.gauss(50, 1):.2f}")
    """
    report = replicate(story, relative=0.05, confidence=0.95, max_replications=2000)
    late = report["Late"]
    assert (report.converged, report["Size"].converged) == (False, True)
    assert 0 <= late.low < 0.2 < late.high
    assert late.replications < 500
    assert "Late is often 0, and not yet known to ±5%" in flat(report)


def test_a_list_whose_length_varies_is_one_figure(replicate):
    story = """
        import random
        sizes = [random.expovariate(1) for _ in range(random.randrange(7) * random.choice([1, 3]))]
        print({"count": len(sizes), "sizes": sizes, "pair": [random.random(), 5 + random.random()]})
    """
    report = replicate(story, max_replications=60)
    assert len(report.summary.splitlines()) == 1
    assert [
        covers(each, true) for each, true in zip(report.values(), (6, 1, 0.5, 5.5), strict=True)
    ] == [True] * 4


@pytest.mark.parametrize(
    "row",
    [
        "{:<10}{:>8}{:>8}",
        "| {:<10} | {:>6} | {:>6} |",
        "{:<10}  {:<8}{:<8}",
        "|{:<10}|{:^8}|{:^8}|",
    ],
)
def test_the_authors_table_stays_lined_up(replicate, row):
    story = f"""
        import random
        row = {row!r}
        print(head := row.format("ward", "wait", "beds"))
        print("".join("+" if each == "|" else "-" for each in head))
        for name, size in ("acute", 900), ("day case", 2), ("rehab", 40):
            values = random.gauss(size, size / 9), random.gauss(9, 1)
            print(row.format(name, *(f"{{value:.1f}}" for value in values)))
    """
    head, rule, *rows = replicate(story, max_replications=6).summary.splitlines()
    if "|" in row:
        bars = {
            tuple(at for at, each in enumerate(line) if each in "|+")
            for line in (head, rule, *rows)
        }
        assert len(bars) == 1
    elif ">" in row:
        assert {len(line) for line in (rule, *rows)} == {len(head)}
        assert all(re.match(r"[\d)] +\d", line[head.index("wait") + 3 :]) for line in rows)
    else:
        assert all(line[head.index("beds") - 1 :][:2].lstrip().isdigit() for line in rows)


def test_a_long_run_says_which_figures_are_rates_and_shows_a_copy_once(write):
    printed = command("run", write(DESK), "--seed", 1, "--relative", 0.3).stdout
    rows = {line.split()[0]: line for line in printed.splitlines() if line}
    assert "per unit of time" in rows["total_wait"]
    assert "per unit of time" in rows["served"]
    assert not {"waits", "log.wait", "log.id"} & rows.keys()
    assert "= desk wait" in printed


def test_a_script_too_slow_for_one_run_says_so_when_it_is_replicated_instead(write):
    story = """
        import time, simpy
        env = simpy.Environment()
        env.timeout(1)
        env.run()
        time.sleep(30)
    """
    done = command("run", write(story), "--max-seconds", 1)
    assert done.returncode == 1
    assert "No run had ended when --max-seconds (1) was reached" in " ".join(done.stdout.split())


def test_a_sentence_under_a_tables_rule_is_left_as_it_is(replicate):
    story = """
        import random
        for name in "a", "b":
            print(f"{name:<12}{random.random():.2f}{random.random():>12.2f}")
        print("=" * 28)
        print("The plot is done, and it shows all")
    """
    assert replicate(story).summary.splitlines()[-1] == "The plot is done, and it shows all"


def test_two_runs_forecast_no_more_than_the_fewest(replicate):
    report = replicate(
        "import random; print('x:', random.random())", relative=0.01, max_replications=2
    )
    assert "needs about 60 runs at the least" in " ".join(str(report).split())
