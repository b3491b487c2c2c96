"""Which rows are wanted, and which group and run each belongs to."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from simstop.stats import Floats, Ints
from simstop.support.errors import InputError
from simstop.tables.options.selection import Selection, find_column
from simstop.tables.reading.rows import BLANK, Labels, Rows, fault, natural_key, ranks

# Each takes a series in memory, and a column with more values is surely an id.
MAX_RUNS, MAX_GROUPS = 100_000, 10_000

_MOST_LISTED = 12


class Key(NamedTuple):
    """The group and the run that one series of rows belongs to."""

    group: tuple[str, ...] = ()
    run: str | None = None


class Grouped(NamedTuple):
    """The order that sorts some rows by their keys."""

    order: Ints | slice
    """Brings the rows of each key together."""
    parts: Sequence[tuple[Key, slice]]
    """The stretch that each key then takes up."""

    def row(self, place: int) -> int:
        """The original position of the row that comes to that place."""
        return place if isinstance(self.order, slice) else int(self.order[place])


class Grouper:
    """Picks out the rows that the user wants, and sorts them by group and run."""

    def __init__(self, selection: Selection, names: Iterable[str]) -> None:
        names, self._selection = list(names), selection
        self.group = list(dict.fromkeys(find_column(column, names) for column in selection.group))
        self.by = selection.by and find_column(selection.by, names)
        self.where: dict[str, list[str]] = {}
        for name, value in selection.where:
            self.where.setdefault(find_column(name, names), []).append(value)
        if self.by in self.group:
            raise InputError(f"{self.by!r} cannot name both the groups and the runs")
        self.keys: dict[Key, int] = {}
        """The number of each key, in the order in which they came."""
        self.groups: dict[tuple[str, ...], int] = {}
        self._key_columns = [*self.group, *filter(None, [self.by])]
        self._seen: dict[str, dict[str, None]] = {name: {} for name in self.where}
        self.unnumbered = 0
        """How many rows were skipped, as they name no run."""
        self._met: set[tuple[str, str]] = set()

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self._key_columns, *self.where]))

    def wanted(self, rows: Rows) -> Rows:
        for name, values in self.where.items():
            codes, names = rows.labels(name)
            if len(self._seen[name]) <= _MOST_LISTED:
                self._seen[name] |= dict.fromkeys(names[: _MOST_LISTED + 1])
            hits = [[same_label(label, value) for label in names] for value in values]
            self._met |= {
                (name, value) for value, hit in zip(values, hits, strict=True) if any(hit)
            }
            rows = rows.only(np.flatnonzero(np.any(hits, axis=0)[codes]))
            if not len(rows):
                break
        if self.by and self._selection.skip_missing and len(rows):
            codes, names = rows.labels(self.by)
            if (blank := np.array([not label for label in names])[codes]).any():
                self.unnumbered += int(blank.sum())
                rows = rows.only(np.flatnonzero(~blank))
        return rows

    def run_numbers(self) -> Floats:
        """A number for each key's run: its label if all are numbers, or else its rank."""
        labels = [key.run or "" for key in self.keys]
        sizes, places = np.array([natural_key(label)[0] for label in labels]), ranks(labels)
        is_fine = np.isfinite(sizes).all() and len(np.unique(sizes)) == places.max() + 1
        return sizes if is_fine else places.astype(float)

    def check_matches(self) -> None:
        """Refuse a filter that no row has met. Call it once all the rows have been seen."""
        for name, values in self.where.items():
            for value in (value for value in values if (name, value) not in self._met):
                had = [*map(repr, self._seen[name])]
                listed = ", ".join(had[:_MOST_LISTED]) + ", ..." * (len(had) > _MOST_LISTED)
                raise InputError(f"no row has {value!r} in column {name!r}: it has {listed}")
        if not self.keys and self.where:
            raise InputError(f"no row meets all of {self._selection.option('where')} at once")

    def sort(self, rows: Rows) -> Grouped:
        columns = [self._labels(rows, name) for name in self._key_columns]
        if not columns:
            self.keys[Key()] = self.groups[()] = 0
            return Grouped(slice(None), [(Key(), slice(0, len(rows)))])
        codes, count = columns[0].codes, len(columns[0].names)
        for column in columns[1:]:
            codes, count = (
                codes.astype(np.int64) * len(column.names) + column.codes,
                count * len(column.names),
            )
            if count > len(rows):
                codes, count = np.unique(codes, return_inverse=True)[1], len(rows)
        # NumPy sorts small integers without comparing them.
        order = np.argsort(codes.astype(np.min_scalar_type(count), copy=False), kind="stable")
        ends = np.cumsum(np.bincount(codes))
        ends = ends[np.diff(ends, prepend=0) > 0]
        starts = np.append(0, ends[:-1])
        firsts = order[starts]
        labels = [
            [column.names[code] for code in column.codes[firsts].tolist()] for column in columns
        ]
        parts = [
            (self._key([label[at] for label in labels]), slice(starts[at], ends[at]))
            for at in np.argsort(firsts).tolist()
        ]
        return Grouped(order, parts)

    def _labels(self, rows: Rows, name: str) -> Labels:
        codes, names = rows.labels(name)
        places = {label: at for at, label in enumerate(names)}
        if len(places) < len(names):
            codes = np.array([places[label] for label in names])[codes]
        if name != self.by:
            return Labels(codes, [label or BLANK for label in names])
        if "" in places and (blank := codes == places[""]).any():
            skip = ", so mend it, or skip such rows with --skip-missing" * self._selection.as_flags
            raise InputError(
                f"{fault(rows, name, int(blank.argmax()), 'a label')}: it names the run{skip}"
            )
        return Labels(codes, names)

    def _key(self, labels: list[str]) -> Key:
        key = Key(tuple(labels[: len(self.group)]), labels[-1] if self.by else None)
        if key not in self.keys:
            self.keys[key] = len(self.keys)
            self.groups.setdefault(key.group, len(self.groups))
            if len(self.groups) > MAX_GROUPS:
                named = " with ".join(map(repr, self.group))
                raise InputError(f"{named} names more groups than the limit of {MAX_GROUPS:,}")
            if len(self.keys) > MAX_RUNS:
                raise InputError(f"{self.by!r} names more runs than the limit of {MAX_RUNS:,}")
        return key


def same_label(label: str, value: str) -> bool:
    """Whether a label is the user's `value`, in any letter case or as a number."""
    if (label or BLANK).casefold() == (value or BLANK).casefold():
        return True
    try:
        return float(label.replace(",", ".")) == float(value.replace(",", "."))
    except ValueError:
        return False
