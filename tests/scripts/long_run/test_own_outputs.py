"""What ``simstop run`` finds in a script, and how it reports it."""

import re

import pytest

from helpers import command
from stories import DAY, QUEUE, covers

WARD = """
    import collections, random, simpy

    class Stats:
        def __init__(self):
            self.stays, self.admitted, self.last_arrival = [], 0, 0.0

    env, present, patient_id, stats, clock = simpy.Environment(), 0, 0, Stats(), 0.0
    log, records, totals, averages, in_beds = [], [], [0.0], [], collections.deque()

    def patient():
        global present
        records.append(record := {"id": patient_id, "stay": 0})
        present += 1
        in_beds.append(1)
        yield env.timeout(stay := random.expovariate(1 / MEAN_STAY))
        in_beds.pop()
        present -= 1
        record["stay"] = stay
        stats.stays.append(stay)
        log.append((env.now, 2 * stay))
        totals.append(totals[-1] + stay)
        averages.append(totals[-1] / len(log))

    def door():
        global patient_id, clock
        while True:
            yield env.timeout(random.expovariate(2))
            patient_id, clock, stats.last_arrival = patient_id + 1, env.now, env.now
            stats.admitted += 1
            env.process(patient())

    def warm_up():
        global stats
        yield env.timeout(300)
        stats = Stats()

    env.process(door())
    env.process(warm_up())
"""


def test_lists_counters_and_levels_with_no_resource(run):
    found = run("MEAN_STAY = 3\n", WARD, "env.run(400)")
    truths = {
        "present": 6,
        "len(in_beds)": 6,
        "stats.admitted": 2,
        "stats.stays": 3,
        "records.stay": 3,
        "log[1]": 6,
    }
    results = found["results"].items()
    assert {name: covers(each, truths[name]) for name, each in results} == dict.fromkeys(
        truths, True
    )
    assert found["exit"] == 0


def test_the_advised_warm_up_is_about_what_the_model_needs(write):
    """A ward fills as 1 − exp(−t/100), so is within 2.5% of its level from time 370 on."""
    done = command("run", write("MEAN_STAY = 100\n", WARD, "env.run(400)"), "--seed", 1)
    text = " ".join(done.stdout.split())
    assert (
        200 < int(re.search(r"needs a warm-up to time ([\d,]+),", text)[1].replace(",", "")) < 1000
    )
    assert "bias" not in text  # which one long run cannot measure


def test_a_store_has_a_sojourn_and_says_which_is_which(run):
    story = """
        import random, simpy
        env = simpy.Environment()
        buffer, sink = simpy.Store(env), simpy.Store(env)
        def sender():
            while True:
                yield env.timeout(random.expovariate(0.5))
                buffer.put("packet")
        def link():
            while True:
                yield buffer.get()
                yield env.timeout(random.expovariate(1))
                sink.put(1)
        env.process(sender()), env.process(link())
        env.run(100)
    """
    found = run(story)
    results = found["results"]
    assert [covers(results[f"buffer {each}"], 1) for each in ("wait", "sojourn")] == [True] * 2
    assert "sojourn is how long an item stays" in results["buffer wait"]["message"]
    assert ("sink sojourn" in results, found["time"] < 100_000) == (False, True)
    assert (found["exit"], "running" in {each["status"] for each in results.values()}) == (0, False)


def test_each_kind_of_process_has_its_own_wait(run):
    """Cobham's formula, for loads of 0.25 at each of two priorities."""
    story = """
        def errand():
            with till.request(priority=-1) as turn:
                yield turn
                yield env.timeout(random.expovariate(1))
        def boss():
            while True:
                yield env.timeout(random.expovariate(1 / 4))
                env.process(errand())
        env.process(boss())
        env.run(100)
    """
    results = run(
        QUEUE.replace("simpy.Resource", "simpy.PriorityResource"), story, options="--set GAP=4"
    )["results"]
    assert covers(results["till wait[errand]"], 2 / 3)
    assert covers(results["till wait[shopper]"], 4 / 3)


def test_a_pool_in_a_librarys_wrapper_is_named_after_it(run, write, monkeypatch, tmp_path):
    library = """
        import simpy
        class Bays:
            def __init__(self, env, count):
                self.kept = simpy.FilterStore(env)
                for _ in range(count):
                    self.kept.put(object())
    """
    write(library, name="site-packages/baylib.py")
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    story = """
        import random, simpy, baylib
        env = simpy.Environment()
        bays = baylib.Bays(env, 2)
        def van():
            bay = yield bays.kept.get()
            yield env.timeout(random.expovariate(1))
            bays.kept.put(bay)
        def gate():
            while True:
                env.process(van())
                yield env.timeout(random.expovariate(1))
        env.process(gate())
        env.run(100)
    """
    results = run(story)["results"]
    truths = {"bays items": 1, "bays wait": 1 / 3, "bays queue": 1 / 3, "bays utilization": 0.5}
    assert {name: covers(each, truths[name]) for name, each in results.items()} == dict.fromkeys(
        truths, True
    )


@pytest.mark.parametrize("width", [60, 100])
def test_the_report_fits_and_says_each_thing_once(write, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    done = command(
        "run",
        write(DAY, "for _ in range(4): day()"),
        *["--max-time", "2000", "--seed", "1"],
    )
    assert max(map(len, done.stdout.splitlines())) <= width
    text = " ".join(done.stdout.split())
    assert text.count("--max-time (2000) was reached") == 1


def test_a_small_result_says_that_it_was_held_to_a_looser_precision(run):
    """M/M/2 at a load of 0.25 has a wait of 1/15, beside a service time of 1."""
    story = QUEUE.replace("waits.append", "").replace("print(", "# ")
    found = run(story, "env.run(50)", options="--set TILLS=2 --relative 0.03 --confidence 0.9")
    wait = found["results"]["till wait"]
    assert (wait["status"], wait["half_width"] > 0.03 * wait["estimate"]) == ("converged", True)
    assert "is small, so it was held to ±0.006, not ±3%" in wait["message"]


def test_what_is_kept_on_the_environment_is_found(run):
    story = QUEUE.replace("waits.append", "env.waits.append").replace("number +=", "env.came +=")
    results = run(story, "env.waits, env.came = [], 0\nenv.run(100)")["results"]
    assert (covers(results["env.waits"], 1), covers(results["env.came"], 0.5)) == (True, True)


def test_a_list_with_a_slow_turnover_is_a_queue_too(run):
    story = """
        ships = []
        def harbour():
            while True:
                ships.extend([env.now, env.now + 1])
                yield env.timeout(100)
                ships.pop(0)
        env.process(harbour())
        env.run(100)
    """
    found = run(QUEUE, story, options="--relative 0.2 --confidence 0.9")
    assert ("len(ships) keeps growing" in found["reason"], found["exit"]) == (True, 1)
