"""Whether a column of labels splits an output into different series."""

import math

import numpy as np

from simstop.stats import Floats, Ints
from simstop.tables.reading import column_names
from simstop.tables.reading.sampling import MOST_LABELS, RowSample, codes_of, count_kinds

_SIDE_BY_SIDE = 1.3  # series at each tick, on average
# Batches of a label's rows, long enough to be independent; and the rows to each value, below which
# a column is no label.
_BATCHES, _FEWEST_ROWS = 12, 8
_CLEARLY, _LEAST_GAP = 5.0, 0.1  # standard errors, and standard deviations


def label_columns(sample: RowSample, any_code: bool = False) -> dict[str, Ints]:
    """The columns that label the rows, as codes from 0.

    A few numbers may as well be an output, unless more speaks for them. With `any_code`, whole
    numbers will do unless their name speaks against them.
    """
    found = {}
    for name, values in (sample.texts | sample.numbers).items():
        if len(np.unique(values[: 4 * MOST_LABELS])) > MOST_LABELS:
            continue
        if column_names.is_step(name) or column_names.is_clock(name):
            continue
        kinds, codes = np.unique(values, return_inverse=True)
        is_label = name in sample.texts or column_names.is_code(name) or is_in_blocks(sample, codes)
        if any_code and not (column_names.is_output(name) or column_names.is_state(name)):
            is_label |= bool((kinds == kinds.round()).all())
        if 1 < len(kinds) <= min(MOST_LABELS, len(codes) / _FEWEST_ROWS) and is_label:
            found[name] = codes
    return found


def is_in_blocks(sample: RowSample, codes: Ints) -> bool:
    """Whether the labels follow one another within a key, as scenarios do, and none comes back.

    A clock never comes back either, but moves on with nearly every row.
    """
    starts = (np.diff(sample.keys, prepend=-1) != 0) | (np.diff(codes, prepend=-1) != 0)
    if is_by_run(sample, codes) or 2 * starts.sum() > len(codes):
        return False
    return count_kinds(sample.keys, codes) == int(starts.sum())


def is_by_run(sample: RowSample, codes: Ints) -> bool:
    return not ((np.diff(codes) != 0) & (np.diff(sample.keys) == 0)).any()


def has_every_tick(sample: RowSample, clock: str, codes: Ints) -> bool:
    """Whether the labels are series side by side, each with a row at every tick while it lasts."""
    ticks, series = codes_of(sample.keys, sample.numbers[clock]), codes_of(sample.keys, codes)
    pairs = np.unique(series * len(ticks) + ticks)
    if len(pairs) < _SIDE_BY_SIDE * (ticks.max() + 1):
        return False
    counts = np.bincount(pairs // len(ticks))
    spans = pairs[np.cumsum(counts) - 1] - pairs[np.cumsum(counts) - counts] + 1
    return bool(np.mean(counts >= 0.8 * spans) > 0.95 and np.median(counts) > 1)


def means_differ(sample: RowSample, codes: Ints, values: Floats) -> bool:
    """Whether the labels' means clearly differ within a group.

    It goes by batches of each label's rows, as those may be correlated.
    """
    present = ~np.isnan(values)
    if not present.any():
        return False
    codes, values, groups = codes[present], values[present], sample.groups[present]
    sizes = np.maximum(np.bincount(groups), 1)
    values = values - (np.bincount(groups, values) / sizes)[groups]
    lows, highs = [], []
    for code in np.flatnonzero(np.bincount(codes) >= _FEWEST_ROWS):
        own = values[codes == code]
        count = min(_BATCHES, len(own))
        batches = own[len(own) % count :].reshape(count, -1).mean(axis=1)
        reach = _CLEARLY / math.sqrt(2) * batches.std(ddof=1) / math.sqrt(count)
        lows.append(batches.mean() - reach)
        highs.append(batches.mean() + reach)
    return bool(lows) and max(lows) - min(highs) > max(_LEAST_GAP * values.std(), 1e-12) / 2


def are_separate_levels(
    sample: RowSample, codes: Ints, values: Floats, times: Floats | None
) -> bool:
    """Whether the labels are things with a level each, and not the events of one level.

    One level follows from the row before, whatever its label. Separate ones take turns, and each
    follows from its own last row, if from any.
    """
    present, differ = ~np.isnan(values), means_differ(sample, codes, values)
    codes, values, keys = codes[present], values[present], sample.keys[present]
    inside = np.diff(keys, prepend=-1) == 0
    switches = np.flatnonzero(inside & (np.diff(codes, prepend=-1) != 0))
    counts = np.sort(np.bincount(codes, minlength=2))
    if len(switches) < max(0.3 * counts[-2], 2 * _FEWEST_ROWS):
        return False  # such as shifts, which follow one another
    if times is not None and _is_regular(np.diff(times[present])[inside[1:]]):
        return False
    by_label = np.lexsort((codes, keys))
    own_last = np.empty(len(values))
    own_last[by_label] = np.append(values[by_label[0]], values[by_label[:-1]])
    # What a row's label, and the label before it, tell of its value is set aside.
    pairs = np.unique(codes[switches] * MOST_LABELS + codes[switches - 1], return_inverse=True)[1]
    now, before, own = (
        part - (np.bincount(pairs, part) / np.bincount(pairs))[pairs]
        for part in (values[switches], values[switches - 1], own_last[switches])
    )
    if now @ now <= 1e-12 * len(now) * values.var():
        return False
    from_any, from_own = (_explained(now, part) for part in (before, own))
    if from_own > from_any + 0.2 or (
        from_any > 0.3 and from_own > 0.3 and 1 - from_any > 2 * (1 - from_own)
    ):
        return True
    return from_any < 0.3 and differ


def _is_regular(steps: Floats) -> bool:
    """Whether there is one row to each tick of a clock."""
    usual = np.nanmedian(steps)
    return bool(usual > 0 and np.isclose(steps, usual, rtol=0.01).mean() > 0.95)


def _explained(values: Floats, by: Floats) -> float:
    scale = float(values @ values) * float(by @ by)
    return float(values @ by) ** 2 / scale if 0 < scale < math.inf else 0.0
