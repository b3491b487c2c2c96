import pytest

import simstop
from helpers import command
from stories import DAY, covers

NOISY = "import random\ndef show(name, value): print(name, random.gauss(value, value / 100))\n"


def test_only_the_name_asked_for_is_changed_and_only_once(replicate):
    story = """
        COOKS = WAITERS = 2
        MEAL = 30
        MEAL = MEAL / 60
        show("cooks", COOKS); show("waiters", WAITERS); show("meal", MEAL)
    """
    report = replicate(NOISY, story, parameters={"WAITERS": 5, "MEAL": 90})
    truths = {"cooks": 2, "waiters": 5, "meal": 1.5}
    assert [covers(report[name], truth) for name, truth in truths.items()] == [True] * 3


def test_a_scripts_own_later_what_if_is_kept(replicate):
    story = "TILLS = 1\nshow('before', TILLS)\nTILLS = 7\nshow('after', TILLS)"
    report = replicate(NOISY, story, parameters={"TILLS": 3})
    assert (covers(report["before"], 3), covers(report["after"], 7)) == (True, True)


def test_so_is_one_that_comes_first_while_the_setting_is_put_aside(replicate):
    story = "TILLS = 1\nTILLS, usual = 7, TILLS\nshow('new', TILLS)\nshow('old', usual)"
    report = replicate(NOISY, story, parameters={"TILLS": 3})
    assert (covers(report["new"], 7), covers(report["old"], 3)) == (True, True)


def test_a_setting_reaches_a_folder_that_is_no_package(write, replicate):
    write("TILLS = 1", name="setup_files/values.py")
    story = "from setup_files import values\nshow('tills', values.TILLS)"
    assert covers(replicate(NOISY, story, parameters={"TILLS": 4})["tills"], 4)


@pytest.mark.parametrize(
    "story",
    [
        "import dataclasses\n@dataclasses.dataclass\nclass Plan:\n  tills: int = 1\n"
        "print('wait', day(Plan(tills=2).tills))",
        "tills = 1\nprint(f'With {tills} tills:')\nprint('wait', day())",
        "import json\nplan = {'tills': 1}\nplan.update(json.loads('{\"tills\": 2}'))\n"
        "print('wait', day(plan['tills']))",
    ],
    ids=["overridden", "only printed", "updated"],
)
def test_a_setting_that_the_model_does_not_use_is_refused(write, story):
    script = write(DAY, story)
    with pytest.raises(ValueError, match=r"does not use the value that is given for \S*tills"):
        simstop.sweep(script, {"tills": [2, 3]}, seed=1)
    done = command("run", script, "--set", "tills=3")
    assert (done.returncode, "does not use the value" in done.stderr) == (2, True)


def test_a_setting_for_a_rare_event_is_accepted_with_a_note(replicate):
    story = "FINE = 10\ncost = 1\nif random.random() < 1e-9:\n  cost += FINE\nshow('cost', cost)"
    report = replicate(NOISY, story, parameters={"FINE": 20})
    assert "matters only if line 6 of shop.py is reached" in " ".join(str(report).split())
