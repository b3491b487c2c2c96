"""From what was read of a table to each output's estimates, with no run counted twice.

The runs are taken in the order of their numbers, so the order of the rows changes nothing.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from simstop.stats import Floats, Ints
from simstop.stopping.goal import Goal
from simstop.tables.estimates.columns import Column
from simstop.tables.estimates.copies import RunSignatures, find_copies
from simstop.tables.estimates.group_result import (
    Group,
    GroupResult,
    name_of,
    of_rows,
    without_copies,
)
from simstop.tables.estimates.statistics import StatisticColumn
from simstop.tables.reading.grouping import Key
from simstop.tables.reading.rows import natural_key


def from_rows(
    goal: Goal,
    groups: Mapping[Group, Ints],
    outputs: Mapping[str, Floats],
    numberings: Mapping[str, Floats],
    statistics: Sequence[StatisticColumn],
    operands: Mapping[str, Floats],
) -> Iterator[tuple[str, GroupResult]]:
    """Yield each output's results, for a table with one row to a run.

    `groups` has the rows of each, and `operands` the columns that the `statistics` are of.
    """
    for group, rows in groups.items():
        columns = [*numberings.values(), *outputs.values(), *operands.values()]
        rows = rows[np.lexsort([column[rows] for column in reversed(columns)])]
        if not numberings:  # sorted values would look like a trend
            rows = np.random.default_rng(len(rows)).permutation(rows)
        copies = find_copies(
            {name: RunSignatures.of_rows(values[rows]) for name, values in outputs.items()},
            {name: numbers[rows] for name, numbers in numberings.items()},
        )
        distinct = min((rows[found.kept] for found in copies.values()), key=len, default=rows)
        for statistic in statistics:
            own, labels = (
                {name: each[distinct] for name, each in kind.items()}
                for kind in (operands, numberings)
            )
            yield statistic.name, statistic.of_runs(group, goal, own, labels)
        for output, values in outputs.items():
            kept = rows[copies[output].kept] if output in copies else rows
            if len(kept := kept[~np.isnan(values[kept])]):
                name = name_of(output, group)
                labels = {column: numbers[kept] for column, numbers in numberings.items()}
                estimate = of_rows(name, group, goal, values[kept], labels)
                yield output, without_copies(estimate, name, copies.get(output))


def from_series(
    columns: Sequence[Column],
    groups: Mapping[Group, list[Key]],
    by: str | None,
    seeds: Mapping[str, Mapping[Key, object]],
) -> Iterator[tuple[str, GroupResult]]:
    """Yield each output's results, for one series or several to a group.

    `seeds` are the other columns that number the runs.
    """
    for group, keys in groups.items():
        keys = sorted(keys, key=lambda key: natural_key(key.run or ""))
        labels = {by: np.array([key.run for key in keys])} if by else {}
        labels |= {name: np.array([by_key[key] for key in keys]) for name, by_key in seeds.items()}
        copies = {}
        if len(keys) > 1:
            outlines = {
                column.name: RunSignatures.of_series(column.series(keys)) for column in columns
            }
            copies = find_copies(outlines, labels)
        for column in columns:
            found = copies.get(column.name)
            places = range(len(keys)) if found is None else found.kept.tolist()
            if kept := column.with_data(keys, places):
                own = {name: label[kept] for name, label in labels.items()}
                estimate = column.estimate([keys[at] for at in kept], own)
                yield column.name, without_copies(estimate, name_of(column.name, group), found)
