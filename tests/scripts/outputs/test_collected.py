"""What a script collects, and its resources, over its own horizon."""

import random

import pytest

import simstop
from stories import DAY, QUEUE, covers

KEEPERS = """
    import collections, dataclasses, random, simpy

    @dataclasses.dataclass
    class Visit:
        id: int
        came: float
        cost: float

    class Stats:
        served = 0
        def __init__(self):
            self.visits, self.by_kind = [], collections.defaultdict(list)

    def main():
        env, stats, log, lost, total = simpy.Environment(), Stats(), [], collections.Counter(), []
        def door():
            for number in range(1000):
                yield env.timeout(random.expovariate(1))
                stats.served += 1
                stats.visits.append(Visit(number, env.now, random.gauss(5, 1)))
                stats.by_kind[random.choice(["red", "blue"])].append(random.gauss(7, 1))
                log.append({"time": env.now, "size": random.gauss(9, 1)})
                total.append(sum(each.cost for each in stats.visits))
                if random.random() < 0.02:
                    lost["late"] += 1
        env.process(door())
        env.run(40)

    main()
"""


def test_lists_records_and_counters_but_no_clocks_ids_or_running_totals(replicate):
    report = replicate(KEEPERS, max_replications=40)
    truths = {
        "log.size": 9,
        "stats.served": 40,
        "stats.visits.cost": 5,
        "stats.by_kind[red]": 7,
        "stats.by_kind[blue]": 7,
        "lost[late]": 0.8,
    }
    assert {name: covers(each, truths[name]) for name, each in report.items()} == dict.fromkeys(
        truths, True
    )
    assert report["lost[late]"].n == 40


def test_a_frame_that_is_made_after_the_run(replicate):
    report = replicate(
        QUEUE, "env.run(60)\nimport pandas\nframe = pandas.DataFrame({'wait': waits})"
    )
    assert report["frame[wait]"].estimate == pytest.approx(report["waits"].estimate)


def test_scenarios_are_kept_apart_and_their_runs_are_averaged(replicate):
    story = """
        GAPS = [2, 50]
        for i in range(2):
            gap = GAPS[i]
            for run in range(3):
                day(1, gap, until=25 * gap)
    """
    report = replicate(DAY, story)
    busy = [report[f"till utilization [i={at}]"] for at in (0, 1)]
    assert [each.estimate for each in busy] == [
        pytest.approx(0.5, abs=0.1),
        pytest.approx(0.02, abs=0.01),
    ]
    assert "has 6 environments" in report.to_text(all=True)


def test_a_counter_that_is_passed_as_the_seed_makes_no_scenarios(replicate):
    assert "till wait" in replicate(DAY, "def one(seed): day()\nfor k in range(3): one(k)")


def test_only_keeps_some_outputs_and_waits_for_them(replicate):
    story = QUEUE, "env.run(40)\nprint('served', len(waits))"
    report = replicate(*story, only="UTIL", relative=0.1, max_replications=500)
    assert (list(report), report.converged) == (["till utilization"], True)
    with pytest.raises(
        ValueError, match="no output's name contains 'cost'; there are: served, waits"
    ):
        replicate(*story, only=["wait", "cost"])


MODEL = """
    import random, simpy

    def build(env):
        desk, shelf = simpy.PreemptiveResource(env, 2), simpy.Store(env, 3)
        def visitor():
            with desk.request(priority=random.randrange(3)) as turn:
                try:
                    if turn in (yield turn | env.timeout(1)):
                        yield env.timeout(random.expovariate(0.6))
                        yield shelf.put(object())
                except simpy.Interrupt:
                    pass
        def door():
            while True:
                yield env.timeout(random.expovariate(1))
                env.process(visitor())
        def buyer():
            while True:
                yield env.timeout(random.expovariate(0.6))
                yield shelf.get()
                desk._capacity = 2 + (env.now > 30)
        env.process(door()), env.process(buyer())
        return desk, shelf

    def watched(env, ctl, rng):
        random.setstate(START)
        desk, shelf = build(env)
        ctl.watch_all()

    START = random.Random(5).getstate() if __name__ != "__main__" else %r
    if __name__ == "__main__":
        random.setstate(START)
        env = simpy.Environment()
        desk, shelf = build(env)
        env.run(60)
"""


def test_a_resources_figures_are_those_of_watch_all(replicate):
    report = replicate(MODEL % (random.Random(5).getstate(),), max_replications=1)
    theirs = simstop.replicate("shop.py:watched", until=60, max_replications=1)
    assert len(theirs) == 9
    assert {name: report[name].estimate for name in theirs} == {
        name: pytest.approx(each.estimate) for name, each in theirs.items()
    }
