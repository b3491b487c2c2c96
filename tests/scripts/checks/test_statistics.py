"""Statistics and curves of an unchanged script."""

import math

import pytest

from stories import covers

WARD = """
    import random, simpy
    END, stays, inside, admitted = 20, [], [], 0

    def patient(env):
        global admitted
        with beds.request() as bed:
            yield bed
            admitted += 1
            inside.append(env.active_process)
            stays.append({"length": random.expovariate(1 / 5)})
            yield env.timeout(stays[-1]["length"])
            inside.pop()

    def door(env):
        while True:
            yield env.timeout(random.expovariate(2))
            env.process(patient(env))

    for _ in range(REPEATS := 1):
        env = simpy.Environment()
        beds = simpy.Resource(env, 50)
        env.process(door(env))
        env.run(until=END)
"""


def missed(curve, truth):
    points = zip(curve["times"], curve["low"], curve["high"], strict=True)
    return [time for time, low, high in points if not low - 1e-9 <= truth(time) <= high + 1e-9]


def test_curves_of_its_resources_counters_and_lists(replicate):
    options = {"max_replications": 60, "confidence": 0.9999}
    report = replicate(WARD, curves=True, **options)
    curves = report.curves

    def held(time):
        return 10 * (1 - math.exp(-time / 5))

    assert missed(curves["beds utilization"], lambda time: held(time) / 50) == []
    assert missed(curves["len(inside)"], held) == []
    assert missed(curves["admitted"], lambda time: 2 * time) == []
    assert missed(curves["stays.length"], lambda time: 5) == []
    assert report == replicate(WARD, **options)


@pytest.mark.parametrize("repeats", [1, 3])
def test_statistics_of_its_lists_and_resources(replicate, repeats):
    truths = {"median(length)": 5 * math.log(2), "sd(length)": 5, "share(length > 5)": math.exp(-1)}
    # The time for which the ward is still empty, by the Poisson law of M/M/∞.
    empty = sum(math.exp(-10 * (1 - math.exp(-(at + 0.5) / 500))) for at in range(2000)) / 2000
    truths["share(utilization <= 0)"] = empty
    script = WARD.replace("REPEATS := 1", str(repeats))
    report = replicate(script, statistics=[*truths, "share(beds wait <= 0)"], max_replications=40)
    assert [text for text, truth in truths.items() if not covers(report[text], truth)] == []
    assert report["share(beds wait <= 0)"].estimate == 1


def test_statistics_of_its_long_run(run):
    found = run(WARD, options="--statistic p90(length) --statistic len(inside)/admitted")["results"]
    for text, truth in ("p90(length)", 5 * math.log(10)), ("len(inside)/admitted", 5):
        assert found[text]["low"] < truth < found[text]["high"]
