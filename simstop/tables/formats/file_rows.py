"""A file's batches, as the rows that the analysis of a table asks for."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from simstop.stats import Floats, Ints
from simstop.tables.formats.numbers import to_numbers
from simstop.tables.formats.table import Batch, Table
from simstop.tables.formats.timestamps import Timestamps
from simstop.tables.reading.rows import Labels, label_text

# Labels whose codes are kept from batch to batch: more are ids, which do not recur.
_MOST_KEPT = 20_000


class ReadState:
    """What is kept from one batch to the next."""

    def __init__(self, table: Table, time_format: str | None) -> None:
        self.table, self._time_format = table, time_format
        self._timestamps: Timestamps | None = None
        self._kinds: dict[str, tuple[pl.Enum, list[str]]] = {}

    def rows(self, batch: Batch, labelled: Sequence[str]) -> "FileRows":
        """The `labelled` columns are coded now, as that can be done ahead, in another thread."""
        return FileRows(
            self, batch, {name: self._labels(name, batch.columns[name]) for name in labelled}
        )

    def head(self, name: str) -> np.ndarray:
        return self.cells(name, self.table.head(name))

    def numbers(self, name: str, cells: pl.Series) -> Floats:
        values: Floats = to_numbers(
            cells, self.table.decimal, self.table.units.get(name)
        ).to_numpy()
        return values

    def times(self, name: str, cells: pl.Series) -> Floats:
        if self.table.numeric[name] and self._time_format is None:
            return self.numbers(name, cells)
        self._timestamps = self._timestamps or Timestamps(name, self._time_format)
        return self._timestamps.seconds(cells)

    def cells(self, name: str, cells: pl.Series) -> np.ndarray:
        if self.table.numeric[name] or cells.dtype.is_float():
            return self.numbers(name, cells)
        if cells.dtype.is_temporal():
            return cells.to_physical().cast(pl.Float64).to_numpy()
        if cells.dtype.is_nested() or cells.dtype == pl.Binary:
            return np.full(len(cells), np.nan)
        return np.array(cells.cast(pl.String).fill_null("").to_list(), dtype=object)

    def _labels(self, name: str, cells: pl.Series) -> Labels:
        cells = cells.cast(pl.String).fill_null("")
        kind, names = self._kinds.get(name, (pl.Enum([]), []))
        coded = cells.cast(kind, strict=False) if 0 < len(names) < _MOST_KEPT else None
        if coded is None or coded.has_nulls():
            known = [kind.categories] if coded is not None else []
            found = pl.concat([*known, cells.rename(kind.categories.name)]).unique(
                maintain_order=True
            )
            kind, names = self._kinds[name] = pl.Enum(found), [*map(label_text, found)]
            coded = cells.cast(kind)
        return Labels(coded.to_physical().to_numpy(), names)


class FileRows:
    """A batch of a file, as `Rows`."""

    def __init__(self, reading: ReadState, batch: Batch, labels: dict[str, Labels]) -> None:
        self._reading, self._batch, self._labels = reading, batch, labels

    def __len__(self) -> int:
        return len(next(iter(self._batch.columns.values())))

    def numbers(self, name: str) -> Floats:
        return self._reading.numbers(name, self._batch.columns[name])

    def times(self, name: str) -> Floats:
        return self._reading.times(name, self._batch.columns[name])

    def labels(self, name: str) -> Labels:
        return self._labels[name]

    def cells(self, name: str, rows: Ints) -> np.ndarray:
        return self._reading.cells(name, self._batch.columns[name].gather(rows))

    def cell(self, name: str, row: int) -> tuple[str, str]:
        cell = self._batch.columns[name][row]
        place = f"{self._reading.table.row_word} {self._batch.lines[row]}"
        return place, "" if cell is None else str(cell).strip()

    def are_blank(self, name: str, start: int) -> bool:
        cells = self._batch.columns[name][start:].cast(pl.String)
        return bool((cells.str.strip_chars().fill_null("") == "").all())

    def only(self, rows: Ints) -> "FileRows":
        lines = self._batch.lines
        lines = (
            pl.Series(lines.start + rows)
            if isinstance(lines, range)
            else pl.Series(lines).gather(rows)
        )
        columns = {name: cells.gather(rows) for name, cells in self._batch.columns.items()}
        labels = {name: Labels(codes[rows], names) for name, (codes, names) in self._labels.items()}
        return FileRows(self._reading, Batch(columns, lines), labels)
