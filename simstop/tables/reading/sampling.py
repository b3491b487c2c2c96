"""A sample of a table of any length: pieces of whole rows, spread evenly over it."""

import contextlib
import dataclasses
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstop.stats import Floats, Ints
from simstop.tables.reading.rows import Rows, label_text, ranks

MOST_LABELS = 200
"""A column with more values than this is no label."""

MOST_ROWS, MOST_RUNS = 1 << 15, 1 << 18
"""The size of a sample: as a rule, and where each row may be a run."""

_PIECE = 256  # rows that follow one another, so that the sample shows how a column moves
# The sample is held to 32 MB, but a very wide table still gets eight pieces.
_FEWEST_ROWS, _MOST_CELLS = 1 << 11, 1 << 22
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def is_telling(head: np.ndarray) -> bool:
    """Whether a column that starts so may be a clock or a label, and is worth reading for that."""
    if head.dtype.kind != "f":
        return _are_dates(head) or len(set(head.tolist())) <= min(MOST_LABELS, len(head) / 2)
    head = head[np.isfinite(head)]
    steps = [np.diff(head[::stride]) for stride in (1, 16)]
    climbs = any(len(step) > 1 and 3 * (step < 0).sum() <= (step > 0).sum() for step in steps)
    return climbs or 0 < len(np.unique(head)) <= min(MOST_LABELS, len(head) / 2)


def codes_of(*columns: np.ndarray) -> Ints:
    """A code from 0 for each row, which stands for its values in these columns, in their order."""
    codes = _dense(columns[0])
    for own in map(_dense, columns[1:]):
        codes = _dense(codes * (own.max(initial=0) + 1) + own)
    return codes


def _dense(values: np.ndarray) -> Ints:
    """Small whole numbers, as most labels are, need no sorting."""
    if (
        len(values)
        and values.dtype.kind in "if"
        and 0 <= values.min() <= values.max() <= 4 * len(values)
    ):
        whole = values.astype(np.int64)
        if (whole == values).all():
            codes: Ints = (np.cumsum(np.bincount(whole) > 0) - 1)[whole]
            return codes
    return np.unique(values, return_inverse=True)[1]


def count_kinds(*columns: np.ndarray) -> int:
    """How many different rows they have."""
    return int(codes_of(*columns).max(initial=-1)) + 1


@dataclass(frozen=True)
class RowSample:
    """A sample of a table.

    Its rows are in order within each key, and the keys follow one another.
    """

    rows: Ints
    """The position of each among the rows that were wanted."""
    keys: Ints
    groups: Ints
    runs: Floats
    """The number of each row's run, if the keys have runs."""
    numbers: dict[str, Floats]
    texts: dict[str, Ints]
    """The columns of text, as codes in the order of the texts."""
    columns: Sequence[str]
    """The names of these, and of the table's other columns of numbers, in its order."""
    is_whole: bool

    @functools.cached_property
    def cells(self) -> dict[str, np.ndarray]:
        both = self.numbers | self.texts
        return {name: both[name] for name in self.columns if name in both}

    def regrouped(self, by: str | None, group: Sequence[str]) -> "RowSample":
        """The sample with that column for its runs, and those besides for its groups."""
        runs = self.cells[by].astype(float) if by else self.runs
        groups = codes_of(self.groups, *(self.cells[name] for name in group))
        keys, gone = codes_of(groups, runs), {by, *group}
        order = np.lexsort((self.rows, keys))
        return dataclasses.replace(
            self,
            keys=keys,
            groups=groups,
            runs=runs,
            numbers={name: values for name, values in self.numbers.items() if name not in gone},
            texts={name: cells for name, cells in self.texts.items() if name not in gone},
            columns=[name for name in self.columns if name not in gone],
        ).only(order)

    def only(self, places: np.ndarray) -> "RowSample":
        return RowSample(
            self.rows[places],
            self.keys[places],
            self.groups[places],
            self.runs[places],
            numbers={name: values[places] for name, values in self.numbers.items()},
            texts={name: cells[places] for name, cells in self.texts.items()},
            columns=self.columns,
            is_whole=self.is_whole,
        )

    def by_key(self) -> tuple["RowSample", set[str]]:
        """A row for each key, with its means; and the columns that are steady within each key."""
        starts = np.flatnonzero(np.diff(self.keys, prepend=-1))
        inside = np.diff(self.keys) == 0
        steady, numbers = set(), {}
        for name, values in self.cells.items():
            blank = np.isnan(values)
            if ((values[1:] == values[:-1]) | (blank[1:] & blank[:-1]))[inside].all():
                steady.add(name)
                numbers[name] = values[starts]
            elif name in self.numbers:
                counts = np.add.reduceat(~blank, starts, dtype=float)
                sums = np.add.reduceat(np.where(blank, 0, values), starts)
                numbers[name] = sums / np.where(counts > 0, counts, np.nan)
        numbers = {name: numbers[name] for name in self.numbers}
        return dataclasses.replace(self.only(starts), numbers=numbers), steady


class Sampler:
    """Takes a `RowSample` as the rows go by, and thins it whenever it is full."""

    def __init__(self, names: Sequence[str], most: int = MOST_ROWS) -> None:
        self.seen = 0
        self._names, self._stride = names, 1
        self._most = min(max(_MOST_CELLS // max(len(names), 1), _FEWEST_ROWS), most)
        self._parts: list[list[np.ndarray]] = []
        self._codes: dict[str, dict[str, int]] = {}

    def next_rows(self, count: int) -> Ints:
        """Which of the next so many rows belong in the sample."""
        while (self.seen + count) // self._stride > self._most:
            self._stride *= 2
            self._parts = [self._thinned(part) for part in self._parts]
        span = self._stride * _PIECE
        starts = np.arange(self.seen // span * span, self.seen + count, span) - self.seen
        rows: Ints = (starts[:, None] + np.arange(_PIECE)).ravel()
        return rows[(rows >= 0) & (rows < count)]

    def take(self, rows: Rows, chosen: Ints, keys: Ints) -> None:
        """Keep the rows that `next_rows` has `chosen`. `keys` are the numbers of their keys."""
        if len(chosen):
            cells = (self._coded(name, rows.cells(name, chosen)) for name in self._names)
            self._parts.append([self.seen + chosen, keys, *cells])
        self.seen += len(rows)

    def sample(self, groups: Ints, runs: Floats, columns: Sequence[str]) -> RowSample:
        """The sample so far. `groups` and `runs` have the number of each key's group and run."""
        rows, keys, *cells = map(np.concatenate, zip(*self._parts, strict=True))
        order = np.argsort(keys, kind="stable")
        keys, is_whole = keys[order], len(rows) == self.seen
        sample = RowSample(rows[order], keys, groups[keys], runs[keys], {}, {}, columns, is_whole)
        for name, column in zip(self._names, cells, strict=True):
            if name in self._codes:
                sample.texts[name] = ranks(list(self._codes[name]))[column[order]]
            else:
                sample.numbers[name] = np.where(np.abs(column) < 1e150, column, np.nan)[order]
        return sample

    def values(self, name: str) -> Floats:
        """A column of numbers as it was read, in the table's order."""
        return np.concatenate([part[2 + self._names.index(name)] for part in self._parts])

    def _thinned(self, part: list[np.ndarray]) -> list[np.ndarray]:
        kept = part[0] // _PIECE % self._stride == 0
        return [column[kept] for column in part]

    def _coded(self, name: str, cells: np.ndarray) -> np.ndarray:
        if cells.dtype.kind == "f":
            return cells
        if name not in self._codes and (self._parts or _are_dates(cells)):
            with contextlib.suppress(ValueError):
                times = cells.astype("U19").astype("datetime64[s]")
                return np.where(np.isnat(times), np.nan, times.astype(float))
            return np.full(len(cells), np.nan)
        codes, texts = self._codes.setdefault(name, {}), cells.tolist()
        places = {
            text: codes.setdefault(label_text(text), len(codes)) for text in dict.fromkeys(texts)
        }
        return np.fromiter(map(places.__getitem__, texts), np.int64, len(texts))


def _are_dates(cells: np.ndarray) -> bool:
    return len(cells) > 0 and _ISO_DATE.match(str(cells[0])) is not None
