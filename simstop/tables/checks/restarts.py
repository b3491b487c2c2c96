"""A clock that steps back and covers the same times again, as after a restart from a checkpoint.

A sample of the rows would miss a short stretch, so every row is looked at.
"""

from dataclasses import dataclass

import numpy as np

from simstop.stats import Floats
from simstop.support.words import count_of, moment
from simstop.tables.reading import column_names
from simstop.tables.reading.sampling import RowSample

_MOST_FALLS = 0.01  # of the rows; arrivals that are listed by departure fall far more often
# Rows that must come again for each fall: few for a named clock, and for any other column more,
# with few falls, as an output also climbs and drops.
_SHORTEST_REPEAT, _SHORTEST_OF_OTHERS, _MOST_OF_OTHERS = 3, 20, 5


def may_be_clock(name: str, head: np.ndarray) -> bool:
    """Whether a column that starts so is worth watching."""
    if head.dtype.kind != "f" or column_names.is_output(name) or column_names.is_total(name):
        return False
    steps = np.diff(head[~np.isnan(head)])
    only_rises = 2 * (steps > 0).sum() > len(steps) > 0 and (steps < 0).mean() <= _MOST_FALLS
    return column_names.keeps_time(name) or bool(only_rises)


@dataclass
class _Course:
    """How far the clock of one series has come."""

    latest: float = -np.inf
    last: float = -np.inf
    is_behind: bool = False


class ClockWatch:
    """Follows one column through every row, and finds the rows that cover the same times again."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.is_named_as_clock = column_names.is_clock(name) or column_names.is_step(name)
        self.repeats = 0
        """How many rows cover times that an earlier row had reached."""
        self._rows = self._falls = 0
        self._first = ""
        self._courses: dict[object, _Course] = {}

    def take(self, key: object, times: Floats) -> np.ndarray | None:
        """Which of the key's next rows are repeats, if any is."""
        if key not in self._courses and (times[1:2] < times[:1]).any():
            times = np.append(times[1], times[1:])  # one row has covered no stretch of time
        course = self._courses.setdefault(key, _Course())
        self._rows += len(times)
        if not course.is_behind and times[0] >= course.last and (times[1:] >= times[:-1]).all():
            course.latest = course.last = float(times[-1])
            return None
        latest = np.fmax.accumulate(np.append(course.latest, times))
        before = np.append(course.last, times[:-1])
        falls = times < before
        if falls.any() and not self._first:
            at = int(falls.argmax())
            self._first = f"from {moment(float(before[at]))} to {moment(float(times[at]))}"
        # A repeat lasts from a fall until the clock passes the latest time so far.
        places = np.arange(1, len(times) + 1)
        fell = np.maximum.accumulate(np.where(falls, places, 0 if course.is_behind else -2))
        passed = np.maximum.accumulate(np.where(times > latest[:-1], places, -1))
        repeats: np.ndarray = fell > passed
        self._falls += int(falls.sum())
        self.repeats += int(repeats.sum())
        course.latest, course.is_behind = float(latest[-1]), bool(repeats[-1])
        course.last = course.latest if np.isnan(times[-1]) else float(times[-1])
        return repeats

    @property
    def is_seldom(self) -> bool:
        return self._falls <= _MOST_OF_OTHERS

    def finding(self) -> str:
        """The restart that the clock shows, in words, if it shows one."""
        if not 0 < self._falls <= max(_MOST_FALLS * self._rows, 1):
            return ""
        if self.is_named_as_clock:
            shows = self.repeats >= _SHORTEST_REPEAT * self._falls
        else:
            shows = self.is_seldom and self.repeats >= _SHORTEST_OF_OTHERS * self._falls
        return shows * (
            f"{self.name!r} steps back {self._first}, as after a restart, and "
            f"{count_of(self.repeats, 'row')} cover the same times again"
        )


def watch_sample(sample: RowSample, name: str) -> tuple[ClockWatch, np.ndarray]:
    """The watch once it has seen that column, and which of the rows are repeats."""
    watch, times = ClockWatch(name), sample.numbers[name]
    repeats, inside = np.zeros(len(times), bool), np.diff(sample.keys) == 0
    if (inside & (times[1:] < times[:-1])).any():
        for key, places in enumerate(np.split(np.arange(len(times)), np.flatnonzero(~inside) + 1)):
            if (found := watch.take(key, times[places])) is not None:
                repeats[places] = found
    return watch, repeats
