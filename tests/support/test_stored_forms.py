"""A stored layout is apart from how its class is written."""

from typing import NamedTuple

from simstop.support.stored_forms import DictOf, ListOf, ObjectForm, RowForm, StoredKey


class Point(NamedTuple):
    x: float
    height: float = 0.0


ROW = RowForm(Point, "x", "height")


def test_a_renamed_field_keeps_its_key_and_a_missing_key_its_default():
    form = ObjectForm(Point, "x", StoredKey("y", attribute="height"))
    assert form.write(Point(1, 2)) == {"x": 1, "y": 2}
    assert form.read({"x": 1, "unknown": 5}) == Point(1, 0.0)


def test_forms_nest_and_an_older_row_may_be_shorter():
    form = DictOf(ListOf(ROW, make=tuple))
    assert form.write({"a": [Point(1, 2)]}) == {"a": [[1, 2]]}
    assert form.read({"a": [[1, 2], [3]]}) == {"a": (Point(1, 2), Point(3))}
