"""How a script's own counters and lists went in a run, for their curves."""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from simstop.outputs.course import Course
from simstop.outputs.names import OutputName
from simstop.scripts.outputs.collected import is_bookkeeping
from simstop.scripts.outputs.records import series_in
from simstop.scripts.outputs.variables import SEQUENCES, Variable, is_number
from simstop.sim.clock_watch import ClockReader
from simstop.stats import Floats

_MOST = 24  # of the numbers, and of the lists: each is read some hundred times


class OwnCourses:
    """Reads each number that the model changes, and the length of each list."""

    def __init__(
        self, watch: ClockReader, variables: Mapping[str, Variable], changed: Collection[str]
    ) -> None:
        """`changed` are the last words of the names that the model's code assigns to."""
        numbers = (
            name
            for name, each in variables.items()
            if is_number(each.value)
            and OutputName(name).last_name in changed
            and not is_bookkeeping(name)
        )
        lists = (name for name, each in variables.items() if isinstance(each.value, SEQUENCES[:3]))
        self._numbers = {name: variables[name].read for name in itertools.islice(numbers, _MOST)}
        self._lists = {name: variables[name].read for name in itertools.islice(lists, _MOST)}
        self._watch, self._key = watch, watch.add(self._read)

    def courses(self) -> dict[str, Course]:
        watch, found = self._watch, dict[str, Course]()
        if not watch.step:
            return found
        columns = iter(watch.readings(self._key).T)
        for name, values in zip(self._numbers, columns, strict=False):
            found[name] = Course.of_level(watch.start, watch.step, values[:-1])
        for (name, read), lengths in zip(self._lists.items(), columns, strict=False):
            found[f"len({name})"] = Course.of_level(watch.start, watch.step, lengths[:-1])
            if (np.diff(lengths) >= 0).all() and lengths[-1] > lengths[0]:
                found |= self._means(name, read(), lengths)
        return found

    def _means(self, name: str, held: Any, lengths: Floats) -> Iterator[tuple[str, Course]]:
        """Those of a list that has only grown. A field that some records lack has no times."""
        watch, counts = self._watch, self._watch.by_stretch(lengths)
        for field, values in series_in(held).items():
            if len(values) == lengths[-1]:
                totals = np.append(0, np.cumsum(values))[counts.astype(np.int64)]
                yield name + field, Course.of_means(watch.start, watch.step, totals, counts)

    def _read(self) -> list[float]:
        try:
            return [
                *(float(read()) for read in self._numbers.values()),
                *(len(read()) for read in self._lists.values()),
            ]
        except (LookupError, TypeError, ValueError, OverflowError):
            lengths = (_or_nan(len, read) for read in self._lists.values())
            return [*(_or_nan(float, read) for read in self._numbers.values()), *lengths]


def _or_nan(measure: Callable[[Any], float], read: Callable[[], Any]) -> float:
    try:
        return measure(read())
    except (LookupError, TypeError, ValueError, OverflowError):
        return np.nan


def is_a_queue(course: Course) -> bool:
    """Whether a list's length falls and rises again, as it does not if the list is only emptied."""
    steps = np.diff(course.totals)
    return bool((steps < 0).sum() > 2 and (steps > 0).any())
