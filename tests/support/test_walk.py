"""The walk that names what a user's variables hold."""

import types

from simstop.support import walk


class Ward:
    __slots__ = ("beds", "unset")


def routes(space, deepest=5, most_steps=100, later=()):
    def inside(place):
        if isinstance(place.value, dict | list):
            return walk.items(place)
        is_function = isinstance(place.value, types.FunctionType)
        return walk.enclosed(place) if is_function else walk.attributes(place)

    def is_plain(value):
        return value is None or isinstance(value, int)

    stages = walk.variables(space), walk.variables(dict(later))
    places = walk.walk(stages, inside, deepest, most_steps, is_plain)
    return {"".join(place.route): place for place in places}


def test_an_object_comes_once_by_its_shortest_route_and_a_number_wherever_it_is():
    shared = [7]
    found = routes({"deep": {"key": shared, "n": 7}, "near": shared}, later={"late": shared})
    assert list(found) == ["deep", "near", "deep[n]", "near[0]"]


def test_a_place_gives_what_is_there_by_now():
    ward, count = Ward(), 1
    ward.beds = [3]
    found = routes({"ward": ward, "read": lambda: count})
    ward.beds[0], count = 4, 2
    places = found["ward.beds[0]"], found["read.count"]
    assert [(place.value, place.get(place.key)) for place in places] == [(3, 4), (1, 2)]


def test_it_keeps_to_its_limits():
    assert list(routes({"a": [[[1]]]}, deepest=1)) == ["a", "a[0]"]
    assert len(routes({"a": list(range(50))}, most_steps=10)) == 10
