"""Findings are data, and what is printed or decided goes by that and not by their words."""

import pickle

import numpy as np
import pytest

import simstop
from simstop.result.figures import notes_on, with_notes
from simstop.result.notes import QUOTED, NoteKind, in_words

LATE = NoteKind("{name} was late {times:count time}, last at {time:moment}, in {place}.")


def two_outputs(seed, shift=0.0):
    first, second = np.random.default_rng([seed, int(shift)]).normal(10 + shift, 1, 2)
    return {"x": first, "y": second}


def test_a_users_text_is_never_read_as_a_format():
    note = LATE("{0}", times=2, time=12000.0, place="{name.__class__}")
    assert str(note) == "{0} was late 2 times, last at 12,000, in {name.__class__}."


def test_notes_that_differ_only_in_their_numbers_share_a_topic():
    one, other = (LATE("bus", times=n, time=n, place="town") for n in (1, 2))
    assert one.topic == other.topic != LATE("bus", times=1, time=1, place="village").topic
    assert one.renamed("bus", "tram").name == "tram"
    assert one.renamed("train", "tram") == one


def test_the_opening_of_a_message_names_its_output():
    assert str(QUOTED(words="It is stuck.").naming("wait")) == "wait: It is stuck."


@pytest.mark.parametrize(
    "make",
    [
        lambda: simstop.analyze({"x": np.arange(50.0) % 7}),
        lambda: simstop.replicate(two_outputs, relative=1e-4, max_replications=10, seed=1),
        lambda: simstop.compare(two_outputs, two_outputs, b_parameters={"shift": 1}, seed=1),
    ],
)
def test_a_message_is_its_notes_in_words_by_every_route(make, tmp_path):
    report = make()
    report.save(tmp_path / "report.json")
    result, pickled = report["x"], pickle.loads(pickle.dumps(report))["x"]
    loaded = simstop.Report.load(tmp_path / "report.json")["x"]
    assert notes_on(pickled) == notes_on(result)
    assert QUOTED not in [note.kind for note in notes_on(result)]
    assert in_words(notes_on(result)) == in_words(notes_on(loaded)) == result.message != ""


def test_one_trouble_is_told_once_but_each_difference_is_told():
    short = simstop.replicate(two_outputs, relative=1e-4, max_replications=10, seed=1)
    assert repr(short).count("10 runs had been made") == 1
    compared = simstop.compare(two_outputs, two_outputs, b_parameters={"shift": 1}, seed=1)
    unsettled = {
        name: with_notes(result, notes_on(result), status="exhausted")
        for name, result in compared.items()
    }
    assert repr(simstop.Report(unsettled)).count("a is lower than b") == 2
