"""What a column's values look like, in whatever order they come."""

from dataclasses import dataclass

import numpy as np

from simstop.stats import Floats, Ints
from simstop.tables.reading import column_names
from simstop.tables.reading.grouping import MAX_GROUPS
from simstop.tables.reading.sampling import RowSample, codes_of

MOST_OUTPUTS = 24
"""The most outputs that are tried against each label, so that a wide table stays quick."""

_MOST_COUNTED, _MOST_EVEN_STEPS = 12, 60  # values, beyond which they are more likely a clock's


@dataclass(frozen=True)
class Label:
    """A column in which values come again."""

    name: str
    codes: Ints
    counts: Ints
    levels: Floats | None
    """The values as numbers, or None for text."""

    @property
    def is_flag(self) -> bool:
        return self.levels is not None and set(self.levels.tolist()) == {0, 1}

    @property
    def is_count(self) -> bool:
        """Whether these are whole numbers, with few left out between them."""
        levels = self.levels
        if levels is None or (levels % 1).any():
            return False
        return bool(np.diff(levels).min(initial=2) == 1 and np.ptp(levels) < 2 * len(levels))

    @property
    def is_spaced(self) -> bool:
        """Whether these are numbers with room between them, as 10, 20 and 50 are."""
        return self.levels is not None and not self.is_count

    @property
    def is_tidy(self) -> bool:
        """Whether these are values that someone would choose: round, or evenly spaced."""
        levels = self.levels
        if levels is None or _is_evenly_spaced(levels):
            return True
        if (levels > 0).all() and (
            _is_evenly_spaced(np.log(levels)) or (np.log2(levels) % 1 == 0).all()
        ):
            return True
        return all(map(_is_round, levels.tolist()))

    @property
    def is_like_a_clock(self) -> bool:
        if self.levels is None or column_names.is_setting(self.name):
            return False
        is_plain = len(self.name) <= 2 or column_names.is_unnamed(self.name)
        most = _MOST_COUNTED if is_plain else _MOST_EVEN_STEPS
        return len(self.levels) > most and _is_evenly_spaced(self.levels)

    def is_even(self, ratio: float) -> bool:
        return bool(self.counts.max() <= ratio * self.counts.min())


def as_label(runs: RowSample, name: str, may_be_unique: bool) -> Label | None:
    values = runs.cells.get(name)
    if values is None or (column_names.keeps_order(name) and not column_names.is_setting(name)):
        return None
    kinds, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if not 1 < len(kinds) <= len(values) / (1 if may_be_unique else 2):
        return None
    levels = kinds[~np.isnan(kinds)] if name in runs.numbers else None
    return Label(name, codes, counts, levels)


def as_grid(runs: RowSample, name: str) -> Label | None:
    """A column that goes up in even steps, with one run at each."""
    if (
        name not in runs.numbers
        or column_names.keeps_time(name)
        or is_row_number(name, runs.numbers[name])
    ):
        return None
    label = as_label(runs, name, may_be_unique=True)
    if (
        label is None
        or label.levels is None
        or not _MOST_COUNTED <= len(label.levels) <= MAX_GROUPS
    ):
        return None
    return label if _is_evenly_spaced(label.levels) else None


def is_no_output(sample: RowSample, name: str) -> bool:
    if name not in sample.numbers:
        return name in sample.texts
    values = sample.numbers[name]
    return is_constant(values) or column_names.keeps_order(name) or is_row_number(name, values)


def is_row_number(name: str, values: Floats) -> bool:
    """Whether a column numbers the rows, in whatever order they now are.

    pandas numbers those of each part of a table afresh.
    """
    if np.isnan(values).any() or (values % 1).any() or column_names.is_output(name):
        return False
    kinds = np.unique(values)
    is_whole = len(kinds) == kinds[-1] - kinds[0] + 1 > 2 and kinds[0] in (0, 1)
    if column_names.is_index(name) and not column_names.is_step(name):
        return True
    if is_whole and (column_names.is_unnamed(name) or len(kinds) > _MOST_COUNTED):
        counts = np.bincount(codes_of(values))
        return bool((np.diff(counts) <= 0).all() and len(np.unique(counts)) <= len(kinds) / 4 + 1)
    return bool(is_whole and len(kinds) == len(values))


def is_named_as_output(name: str) -> bool:
    is_named = column_names.is_output(name) or column_names.is_outcome(name)
    return is_named and not column_names.is_parameter(name)


def is_constant(values: Floats) -> bool:
    return bool(len(values) > 1 and (values == values[0]).all())


def _is_evenly_spaced(levels: Floats) -> bool:
    steps = np.diff(levels)
    return len(steps) > 1 and bool(np.ptp(steps) <= 1e-3 * steps[0])


def _is_round(value: float) -> bool:
    """Whether it has two digits, or three that end in a five. 0.1 + 0.2 is round too."""
    digits = f"{abs(value):.9e}".partition("e")[0].replace(".", "").rstrip("0")
    return len(digits) <= 2 + digits.endswith("5")
