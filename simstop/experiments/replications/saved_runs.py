"""Checking that a checkpoint's replications are what the model gives now."""

import collections
import dataclasses
import math
from collections.abc import Mapping

from simstop.experiments.replications import repeats
from simstop.experiments.replications.repeats import Key, Values
from simstop.experiments.replications.task import Replication, ReplicationTask

_MOST_MADE, _MOST_REPEATS = 3, 1000


def changed_result(task: ReplicationTask, saved: Mapping[int, Replication], few: bool) -> str:
    """In words, a result that has changed, if there is one. With `few`, only one run is made."""
    task = dataclasses.replace(task, audited=())
    values = {index: _values(each) for index, each in saved.items() if index >= 0}
    for index in _telling(values)[: 1 if few else _MOST_MADE]:
        if difference := _difference(task, index, values):
            return difference
    return ""


def _telling(values: Mapping[int, Values]) -> list[int]:
    """The first, and then those with the most extreme results: a rare event shows in those."""
    columns = collections.defaultdict(list)
    for index, each in values.items():
        for key, value in each.items():
            columns[key].append((value, index))
    extremes: dict[int, float] = {}
    for column in columns.values():
        mean = sum(value for value, _ in column) / len(column)
        spread = sum(abs(value - mean) for value, _ in column)
        for value, index in (min(column), max(column)) if spread else ():
            extremes[index] = max(extremes.get(index, 0), abs(value - mean) / spread)
    ordered = sorted(extremes, key=extremes.__getitem__, reverse=True)
    return list(dict.fromkeys([*sorted(values)[:1], *ordered]))


def _difference(task: ReplicationTask, index: int, values: Mapping[int, Values]) -> str:
    # What a script prints of the time differs between the real clocks and made-up ones.
    other_time = dataclasses.replace(task, made_up_clocks=True)

    def make(task: ReplicationTask = other_time) -> Values | None:
        made = repeats.made_again(task, index)
        return None if made is None else _values(made)

    def column(key: Key) -> list[float]:
        return [each.get(key, math.nan) for each in values.values()]

    saved, again = values[index], make(task)
    if again is None:
        return ""
    # A script's line may be worded otherwise on another day.
    keys = [key for key in saved if key in again or not task.models[key[0]].raw_form]
    shares = {
        key: repeats.share_of(again.get(key, math.nan), column(key))
        for key in repeats.differing(saved, again, keys)
    }
    fine = [key for key in shares if repeats.is_fine(again.get(key, math.nan))]
    is_unique = any(repeats.share_of(again[key], column(key)) == repeats.UNIQUE for key in fine)
    for other, theirs in values.items() if is_unique else ():
        if not repeats.differing(theirs, again, saved):
            return (
                f"replication {index} now gives what replication {other} gave, so runs would count "
                "twice: make every generator from the seed"
            )
    # A result that has stayed different for as long as we can wait is not resumed either.
    sure, so_far = repeats.lasting(again, shares, make, _MOST_REPEATS)
    for key in sure or so_far:
        was, now = (repeats.in_words(each.get(key, math.nan)) for each in (saved, again))
        found = f"{key[1]} was {was} in replication {index}, and is now {now}"
        return f"{found}: the model or its data has changed"
    return ""


def _values(replication: Replication) -> Values:
    found = repeats.values_of(replication)
    for position, sample in enumerate(replication.samples):
        if sample.raw is not None:
            found = {key: value for key, value in found.items() if key[0] != position}
            found |= {(position, name): value for name, value in sample.raw.numbers().items()}
    return found
