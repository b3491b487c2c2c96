"""Levels that are logged at each change. Each row holds until the next, so rows are not alike."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simstop.stats import Floats
from simstop.tables.checks.clocks import Movement
from simstop.tables.reading import column_names
from simstop.tables.reading.sampling import RowSample, codes_of, count_kinds

_FEWEST_STEPS = 50
_TIES_EXPECTED, _TIES_LEFT = 20, 0.1  # by chance; and the share of those that a log of changes has
_BY_ONES = 0.995  # of its steps: the queue that arrivals see often falls by more
_ROWS_TO_A_VALUE = 10  # with fewer, a column is a measurement and no state
_MATTERS, _CLEARLY = 0.01, 3.0  # of the mean; standard errors, were the gaps blind to the level


class LoggedLevel(NamedTuple):
    output: str
    clock: str
    by_row: float
    by_time: float


def logged_levels(sample: RowSample, outputs: Sequence[str]) -> Iterator[LoggedLevel]:
    """The outputs that are such levels, and whose mean by row is not their mean over time."""
    if (clock := _clock_of(sample, outputs)) is None:
        return
    # A sample of a long table is made of pieces.
    gaps = np.diff(sample.rows)
    is_near = sample.is_whole | (gaps <= 4 * np.median(np.append(1, gaps)))
    is_step = (np.diff(sample.keys) == 0) & is_near
    if is_step.sum() < _FEWEST_STEPS:
        return
    others = (name for name in sample.numbers if not column_names.keeps_order(name))
    states = {
        name: values
        for name in others
        if 1 < count_kinds(values := sample.numbers[name]) <= len(values) / _ROWS_TO_A_VALUE
    }
    is_a_log = bool(states) and _never_repeats(codes_of(*states.values()), is_step)
    is_a_log = is_a_log or any(_moves_by_ones(values, is_step) for values in states.values())
    spans = np.nan_to_num(np.diff(sample.numbers[clock])[is_step])
    for name in (name for name in outputs if is_a_log and name in states):
        values = sample.numbers[name][:-1][is_step]
        own, values = spans[~np.isnan(values)], values[~np.isnan(values)]
        if own.sum():
            by_row, by_time = float(values.mean()), float(own @ values / own.sum())
            by_chance = values.std() * own.std() / own.mean() / len(own) ** 0.5
            if abs(by_row - by_time) > max(_MATTERS * abs(by_time), _CLEARLY * by_chance):
                yield LoggedLevel(name, clock, by_row, by_time)


def _clock_of(sample: RowSample, outputs: Sequence[str]) -> str | None:
    """A column that never falls. One that is named for a customer's own moment is none."""
    names = sorted(sample.numbers, key=lambda name: not column_names.is_clock(name))
    for name in names:
        values, is_named = sample.numbers[name], column_names.is_clock(name)
        is_other = name in outputs or column_names.is_moment(name) or column_names.is_total(name)
        may_be = is_named or (not is_other and (values % 1 > 0).any())
        if may_be and Movement.of(values, sample.keys).only_rises:
            return name
    return None


def _never_repeats(codes: np.ndarray, is_step: np.ndarray) -> bool:
    """Whether a row is far less often the same as the one before than chance would have it."""
    shares = np.bincount(codes) / len(codes)
    expected = is_step.sum() * (shares @ shares)
    ties = (np.diff(codes)[is_step] == 0).sum()
    return bool(expected >= _TIES_EXPECTED and ties <= _TIES_LEFT * expected)


def _moves_by_ones(values: Floats, is_step: np.ndarray) -> bool:
    """As a queue does in a log that has a row for every event, whether it changes or not."""
    steps = np.diff(values)[is_step]
    moves = steps[steps != 0]
    goes_both_ways = len(moves) >= _FEWEST_STEPS and abs(np.sign(moves).mean()) < 1 / 3
    return bool(goes_both_ways and np.ptp(values) > 2 and (abs(moves) == 1).mean() > _BY_ONES)
