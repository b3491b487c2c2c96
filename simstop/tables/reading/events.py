"""A log with one row to an event, and the time that each entity in it takes from first to last."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simstop.stats import Floats, Ints
from simstop.tables.reading import column_names
from simstop.tables.reading.grouping import same_label
from simstop.tables.reading.rows import Labels, Rows, label_text

# A log has few kinds of event, each in many rows; and only so many columns are tried, to stay
# quick.
_MOST_KINDS, _FEWEST_ENTITIES, _MOST_TRIED = 50, 8, 12
_MOST_OPEN = 1 << 20  # entities; the oldest are given up beyond that
_EVENT = re.compile(r"arriv|depart|enter|exit|leav|start|begin|finish|(\b|_)end", re.IGNORECASE)


@dataclass(frozen=True)
class EventLog:
    """The columns of a log, and the two events between which an entity's stay is timed."""

    clock: str
    event: str
    entity: str = ""
    first: str = ""
    last: str = ""

    @property
    def stay(self) -> str:
        """The name of the output, if there are entities to have one."""
        return self.entity and f"{self.first} to {self.last}"


def find_log(numeric: Mapping[str, bool], head: Callable[[str], np.ndarray]) -> EventLog | None:
    """Recognize a log of events by the table's first rows."""
    clocks = [name for name in numeric if column_names.is_clock(name)]
    texts = [name for name, has in numeric.items() if not has and name not in clocks]
    found = None
    for event in texts[:_MOST_TRIED] if clocks else ():
        kinds = [*map(label_text, head(event).tolist())]
        if not 1 < len(set(kinds)) <= min(_MOST_KINDS, len(kinds) / _FEWEST_ENTITIES):
            continue
        if not (column_names.is_event(event) or sum(map(bool, map(_EVENT.search, set(kinds)))) > 1):
            continue
        log = EventLog(clocks[0], event)
        runs = [head(name).tolist() for name in numeric if column_names.is_run(name)]
        for entity in (name for name in numeric if name != event and column_names.is_entity(name)):
            if ends := _ends(zip(head(entity).tolist(), *runs, strict=False), kinds):
                return dataclasses.replace(log, entity=entity, first=ends[0], last=ends[1])
        times = head(log.clock)
        is_regular = times.dtype.kind == "f" and np.ptp(np.diff(times)) <= 1e-9 * abs(times[-1])
        found = found or (None if is_regular else log)  # else it has one row to a step
    return found


def _ends(entities: Iterable[object], kinds: Sequence[str]) -> tuple[str, str] | None:
    """The event that entities start with, and the commonest that nothing follows."""
    paths: dict[object, list[str]] = {}
    for entity, kind in zip(entities, kinds, strict=False):
        paths.setdefault(entity, []).append(kind)
    whole = [path for path in paths.values() if len(path) > 1]
    if len(whole) < _FEWEST_ENTITIES:
        return None
    first, count = Counter(path[0] for path in whole).most_common(1)[0]
    followed = Counter(kind for path in whole for kind in path[:-1])
    lasts = Counter(path[-1] for path in whole)
    last = next((kind for kind, n in lasts.most_common() if followed[kind] <= 0.1 * n), first)
    once = sum(path.count(first) == 1 for path in whole)
    return (first, last) if min(count, once) >= 0.9 * len(whole) and last != first else None


class LoggedStays:
    """Turns the rows of a log into a row for each entity's stay, as that ends."""

    def __init__(self, log: EventLog, apart: Sequence[str]) -> None:
        """Entities are numbered afresh for each value of the columns `apart`."""
        self._log, self._identity = log, [log.entity, *apart]
        self._open: dict[object, float] = {}
        self._given_up = 0

    @property
    def unfinished(self) -> int:
        return self._given_up + len(self._open)

    def ended(self, rows: Rows) -> Rows:
        """The rows of the last events, with a column for the time since each entity's first."""
        log, (codes, names) = self._log, rows.labels(self._log.event)
        signs = [same_label(name, log.first) - same_label(name, log.last) for name in names]
        steps = np.array(signs)[codes]
        places = np.flatnonzero(steps)
        cells = (map(str, rows.cells(name, places).tolist()) for name in self._identity)
        events = zip(
            places.tolist(),
            steps[places].tolist(),
            rows.times(log.clock)[places].tolist(),
            zip(*cells, strict=True),
            strict=True,
        )
        ends, stays = [], []
        for place, step, time, entity in events:
            if step > 0:
                self._given_up += entity in self._open
                self._open[entity] = time
            elif entity in self._open:
                ends.append(place)
                stays.append(time - self._open.pop(entity))
        for oldest in list(itertools.islice(self._open, max(len(self._open) - _MOST_OPEN, 0))):
            self._given_up += 1
            del self._open[oldest]
        return _WithColumn(rows.only(np.array(ends, np.int64)), log, np.array(stays))


class _WithColumn:
    """Some `Rows`, with a column added."""

    def __init__(self, rows: Rows, log: EventLog, values: Floats) -> None:
        self._rows, self._log, self._values = rows, log, values

    def __len__(self) -> int:
        return len(self._values)

    def numbers(self, name: str) -> Floats:
        return self._values if name == self._log.stay else self._rows.numbers(name)

    def times(self, name: str) -> Floats:
        return self._rows.times(name)

    def labels(self, name: str) -> Labels:
        return self._rows.labels(name)

    def cells(self, name: str, rows: Ints) -> np.ndarray:
        return self._values[rows] if name == self._log.stay else self._rows.cells(name, rows)

    def cell(self, name: str, row: int) -> tuple[str, str]:
        if name == self._log.stay:
            return self._rows.cell(self._log.clock, row)[0], ""
        return self._rows.cell(name, row)

    def are_blank(self, name: str, start: int) -> bool:
        return name != self._log.stay and self._rows.are_blank(name, start)

    def only(self, rows: Ints) -> Rows:
        return _WithColumn(self._rows.only(rows), self._log, self._values[rows])
