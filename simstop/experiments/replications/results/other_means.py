"""Which mean it is: that of the runs' own shares, ratios or quantiles, or that of them all pooled.

A quiet day counts as much as a busy one in the first, and so they can differ by much.
"""

import dataclasses
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simstop.experiments.replications.results.output_record import OutputRecord
from simstop.outputs.expressions import Operation, kind_of, parts_of
from simstop.result.notes import Note, NoteKind, Prominence
from simstop.stats import Floats
from simstop.stats.runs import Estimate

_MOST_OUTPUTS, _FIRST_RUNS = 40, 12  # among which a ratio is looked for; that it is tried on
_SAME = 1e-9

_OF_THE_RUNS = NoteKind(
    "{name} is the mean of each run's own figure. Over all the runs together it is {value:number}: "
    "for that, ask for the statistic {other}."
)
_POOLED = NoteKind(
    "{name} is over all the runs together. The mean of each run's own is {value:number}: for that, "
    "ask for the statistic {other}.",
    prominence=Prominence.MINOR,
)
_ACROSS_A_LIMIT = dataclasses.replace(_OF_THE_RUNS, prominence=Prominence.WARNING)


class OtherMean(NamedTuple):
    expression: str
    value: float
    is_pooled: bool

    def note(
        self, record: OutputRecord, found: Estimate, bounds: Sequence[float] = ()
    ) -> Note | None:
        """A note, if the two differ by more than the precision, or lie on two sides of a bound."""
        if found.value is None or found.interval is None:
            return None
        low, high = sorted((found.value, self.value))
        is_across = any(low < bound < high for bound in bounds)
        if high - low <= record.wanted_half_width(found) and not is_across:
            return None
        kind = (_ACROSS_A_LIMIT if is_across else _OF_THE_RUNS) if self.is_pooled else _POOLED
        return kind(record.name, value=self.value, other=f'"{self.expression}"')


def other_mean(
    record: OutputRecord, records: Mapping[str, OutputRecord], pooled: OutputRecord | None
) -> OtherMean | None:
    """`pooled` has all the observations of an output that is each run's own quantile."""
    if record.models > 1 or record.plan.steady or record.count < 2:
        return None
    if (formula := record.formula) is not None:
        is_ratio = any(
            isinstance(part, Operation) and part.sign == "/"
            for part in parts_of(formula.expression)
        )
        if not (is_ratio or (formula.is_pooled and kind_of(formula.expression) != "sd")):
            return None
        own = record.own_values()
        return OtherMean(f"per_run({record.name})", float(own.mean()), False) if len(own) else None
    if pooled is not None and (value := pooled.plain_estimate()) is not None:
        return OtherMean(pooled.name, value, True)
    (values,) = record.present_values()
    if (
        record.statistic.weighs_runs
        or record.goal.quantile
        or len(values) < 2
        or not np.ptp(values)
    ):
        return None
    if record.output.is_mean_of_observations and record.output.origin != "printed":
        is_share = 0 <= values.min() <= values.max() <= 1 and record.has_whole_totals
        return (
            OtherMean(f"mean({_typed(record.name)})", record.pooled_mean(), True)
            if is_share
            else None
        )
    return _as_ratio(record, records)


def _as_ratio(record: OutputRecord, records: Mapping[str, OutputRecord]) -> OtherMean | None:
    """The ratio of two other outputs, if in every run this one is that, or that in percent."""
    others = (each for each in records.values() if each is not record and each.formula is None)
    series = {each.name: each.series()[0] for each in itertools.islice(others, _MOST_OUTPUTS)}
    series = {name: values for name, values in series.items() if not np.isnan(values).any()}
    own, reach = record.series()[0], record.rounding / 2 if record.rounding < np.inf else 0.0
    runs = np.flatnonzero(~np.isnan(own))
    if len(series) < 2 or np.ptp(own[runs]) <= 4 * reach or not (own[runs] % 1).any():
        return None
    names, table = [*series], np.array([*series.values()])
    # If r = a / b then b = a / r too. The ratio is the one that is no count, or else the later.
    order = {name: at for at, name in enumerate(records)}
    may_divide = np.array(
        [order[name] < order[record.name] or not (series[name] % 1).any() for name in names]
    )
    for scale in 1, 100:
        first = table[:, runs[:_FIRST_RUNS]]
        likely = _fits(scale * first[:, None], first[None], own[runs[:_FIRST_RUNS]], reach)
        for top, bottom in zip(*np.nonzero(likely & may_divide), strict=True):
            if table[bottom].sum() and _fits(
                scale * table[top, runs], table[bottom, runs], own[runs], reach
            ):
                value = scale * float(table[top].sum() / table[bottom].sum())
                return OtherMean(f"{_typed(names[top])} / {_typed(names[bottom])}", value, True)
    return None


def _fits(tops: Floats, bottoms: Floats, own: Floats, reach: float) -> np.ndarray:
    gaps = np.abs(tops - own * bottoms)
    allowed = (reach + _SAME * np.abs(own)) * np.abs(bottoms)
    fits: np.ndarray = (gaps <= allowed).all(axis=-1) & (tops * bottoms != 0).any(axis=-1)
    return fits


def _typed(name: str) -> str:
    return f"'{name}'" if re.search(r"[-−/<>]", name) else name
