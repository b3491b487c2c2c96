import os

import pytest

import simstop
from stories import NOISE, covers

DRAWS = {
    "random.seed": "random.seed(s) or random.random()",
    "imported seed": "seed(s) or random.random()",
    "Random": "random.Random(s).random()",
    "numpy.random.seed": "np.random.seed(s) or np.random.random()",
    "RandomState": "np.random.RandomState(s).rand()",
    "default_rng": "default_rng(s).random()",
    "SeedSequence": "default_rng(np.random.SeedSequence(s).spawn(2)[1]).random()",
    "PCG64": "np.random.Generator(np.random.PCG64(seed=s)).random()",
}
IMPORTS = """
import random, time, numpy as np
from random import seed
from numpy.random import default_rng
"""


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_equal_seeds_stay_equal_and_different_ones_differ(replicate, draw):
    story = f"""
        a, b, c = [{draw} for s in (42, 42, 43)]
        assert a == b != c
        assert isinstance(np.random.mtrand._rand, np.random.RandomState)
        print("draw", a)
    """
    report = replicate(IMPORTS, story)
    assert (covers(report["draw"], 0.5), "were replaced" in " ".join(report.notes)) == (True, True)


@pytest.mark.parametrize("draw", ["default_rng().random()", "random.Random(time.time()).random()"])
def test_one_seed_gives_one_result_though_the_script_sets_none(replicate, draw):
    story = IMPORTS, f"print('draw', {draw}, 'of', list(set('abcdef')))"
    first = replicate(*story)
    assert [replicate(*story, workers=2) == first, replicate(*story, seed=2) == first] == [
        True,
        False,
    ]


def test_chance_that_cannot_be_seeded_is_still_a_result(replicate):
    story = """
        import secrets, simpy
        env = simpy.Environment()
        for _ in range(count := secrets.randbelow(10_000)):
            env.timeout(1)
        env.run()
        print("count", count)
    """
    report = replicate(story, max_replications=5)
    assert (report["count"].n, "does not repeat" in str(report)) == (5, True)


def test_a_script_with_no_chance_is_said_to_have_none_at_once(replicate):
    report = replicate("import random\nrandom.seed(1)\nprint('cost', 2 + 2)", max_replications=None)
    assert (report["cost"].status, report["cost"].replications) == ("constant", 2)
    assert "no chance in it" in str(report)


def test_it_works_with_no_fork(replicate, monkeypatch):
    forked = replicate(NOISE, "print('x', x)")
    monkeypatch.delattr(os, "fork", raising=False)
    assert replicate(NOISE, "print('x', x)") == forked


def test_a_checkpoint_resumes_and_a_report_is_saved_whole(replicate, tmp_path):
    story, path = (NOISE, "print('Tills: 2, wait:', x)"), tmp_path / "saved.jsonl"
    replicate(*story, checkpoint=path, max_replications=7)
    report = replicate(*story, checkpoint=path)
    assert str(report) == str(replicate(*story))
    report.save(tmp_path / "report.json")
    assert str(simstop.Report.load(tmp_path / "report.json")) == str(report)


def test_it_works_on_a_cluster(replicate):
    from distributed import Client, LocalCluster

    settings = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with (
        LocalCluster(**settings, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        assert replicate(NOISE, "print('x', x)", scheduler=client) == replicate(
            NOISE, "print('x', x)"
        )


def test_one_seed_for_random_and_for_numpy_gives_two_streams(replicate):
    story = """
        random.seed(42), np.random.seed(42)
        print("gap", abs(random.random() - np.random.random()))
    """
    assert covers(replicate(IMPORTS, story)["gap"], 1 / 3)
