"""Which columns of a table of runs were set by the experimenter, and which came out of the runs."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from simstop.stats import Floats, Ints
from simstop.stats.variance_analysis import chance_of_gaps, widest_gap
from simstop.tables.checks.evidence import Evidence, evidence_of
from simstop.tables.checks.labels import (
    MOST_OUTPUTS,
    Label,
    as_grid,
    as_label,
    is_constant,
    is_named_as_output,
    is_no_output,
    is_row_number,
)
from simstop.tables.checks.splits import has_every_tick, is_by_run
from simstop.tables.reading import column_names
from simstop.tables.reading.sampling import RowSample, codes_of, count_kinds

CLEARLY = 1e-4
"""The chance below which an output is said to differ from one label to the next."""

_APART = 6.0  # standard deviations; slices of one smooth distribution are at most √12 apart
_MOST_COLUMNS = 200  # that are tried, so that a very wide table stays quick


def find_settings(
    runs: RowSample,
    numberings: Mapping[str, Floats],
    outputs: Collection[str],
    steady: Collection[str] | None = None,
) -> dict[str, Evidence]:
    """Find the settings that vary. `runs` has a row for each run, and `numberings` number them.

    `outputs` are known not to be settings. If the runs have several rows each, only the columns
    that are `steady` within each can be.
    """
    is_timeless = steady is not None or any(
        count_kinds(runs.groups, numbers) == len(numbers) for numbers in numberings.values()
    )
    labels = {
        name: label
        for name in runs.columns[:_MOST_COLUMNS]
        if name not in outputs and name not in numberings and (steady is None or name in steady)
        if (
            label := as_label(runs, name, steady is not None)
            or (is_timeless and as_grid(runs, name))
        )
        if is_timeless or not (label.is_like_a_clock or _follows_a_clock(label, runs))
    }
    found, leading = {}, True
    for name in runs.columns[:_MOST_COLUMNS]:
        if name in labels:
            found[name] = evidence_of(labels[name], runs, numberings, leading, steady is not None)
        leading &= bool(found.get(name)) or name in numberings or is_no_output(runs, name)
    found = {name: evidence for name, evidence in found.items() if evidence}
    free = [
        name
        for name, values in runs.numbers.items()
        if found.get(name, 0) < Evidence.STRONG and name not in numberings
        if not (is_constant(values) or is_row_number(name, values))
    ]
    borne_out = {
        name: evidence
        for name, evidence in found.items()
        if evidence == Evidence.STRONG or _splits(labels[name], evidence, runs, free)
    }
    return {name: found[name] for name in _less_outcomes(borne_out, labels, runs, bool(free))}


def find_side_by_side(sample: RowSample, clock: str, skipped: Collection[str]) -> list[str]:
    """Settings whose series take turns, each with a row for every tick of the `clock`.

    They come before the outputs, and before any column that numbers the agents of one tick.
    """
    found = []
    for name in sample.columns[:_MOST_COLUMNS]:
        if column_names.is_entity(name) and not column_names.is_run(name):
            break
        if (
            name == clock
            or name in skipped
            or (name in sample.numbers and is_no_output(sample, name))
        ):
            continue
        label = as_label(sample, name, may_be_unique=False)
        if label and label.is_tidy and has_every_tick(sample, clock, label.codes):
            is_class = column_names.is_code(name) and not column_names.is_setting(name)
            found += [name] * (not is_class and not column_names.is_outcome(name))
        elif name not in sample.texts and not (label and is_by_run(sample, label.codes)):
            break
    return found


def find_splitting(
    runs: RowSample, outputs: Sequence[str], known: Collection[str]
) -> dict[str, str]:
    """Find for each output a label that cuts it into clusters, with no sign of being a setting."""
    found: dict[str, str] = {}
    for name in (column for column in runs.columns[:MOST_OUTPUTS] if column not in known):
        label = as_label(runs, name, may_be_unique=False)
        if label and not is_named_as_output(name) and label.counts.min() > 2:
            others = (output for output in outputs[:MOST_OUTPUTS] if output not in found)
            found |= {
                other: name for other in others if _splits(label, Evidence.FAINT, runs, [other])
            }
    return found


def find_fixed(sample: RowSample, known: Collection[str]) -> list[str]:
    """Settings that have one value throughout. `known` are the other settings and the numberings.

    Programs list them before the outputs. An output that stayed at zero is not taken for one.
    """
    fixed: list[str] = []
    held: list[str] = []
    leading = True
    for name in sample.columns:
        if name in sample.numbers and is_constant(values := sample.numbers[name]):
            plain = leading and values[0] != 0 and not is_named_as_output(name)
            if plain or column_names.is_setting(name) or column_names.is_step(name):
                fixed, held = [*fixed, *held, name], []
            elif leading:
                held.append(name)
        elif name in known or column_names.is_step(name):
            fixed, held = fixed + held, []
        elif not is_no_output(sample, name):
            leading, held = False, []
    return fixed


def _follows_a_clock(label: Label, runs: RowSample) -> bool:
    """Whether a label is fixed by a clock, as the weather is if it is the same in every run."""
    clocks = (values for name, values in runs.numbers.items() if column_names.keeps_order(name))
    return any(
        count_kinds(clock, label.codes) == count_kinds(clock) <= len(clock) / 2 for clock in clocks
    )


def _splits(label: Label, evidence: Evidence, runs: RowSample, outputs: list[str]) -> bool:
    return any(
        chance_of_gaps(runs.numbers[name], label.codes, runs.groups) < CLEARLY
        and (evidence > Evidence.FAINT or is_cut_apart(runs.numbers[name], label.codes))
        for name in outputs[:MOST_OUTPUTS]
        if name != label.name and count_kinds(runs.numbers[name]) > len(label.counts)
    )


def is_cut_apart(values: Floats, codes: Ints) -> bool:
    return widest_gap(values, codes) > _APART


def _less_outcomes(
    found: Collection[str], labels: Mapping[str, Label], runs: RowSample, has_others: bool
) -> Iterator[str]:
    """Yield the settings that were `found`, less any outputs.

    Where runs are copies of one another, their outputs follow the plan as well.
    """
    numeric = [name for name in found if name in runs.numbers]
    ranked = sorted(
        found, key=lambda column: (not column_names.is_setting(column), column in numeric)
    )
    ranked.sort(key=lambda column: not labels[column].is_tidy)
    last = (
        None if has_others else next((column for column in ranked[::-1] if column in numeric), None)
    )
    cells = runs.groups
    for name in ranked:
        label, finer = labels[name], codes_of(cells, labels[name].codes)
        adds = finer.max() > cells.max()
        leaves_runs = 2 * finer.max() < len(finer)
        if name == last or not (label.is_tidy or (has_others and leaves_runs)):
            continue
        if adds or column_names.is_setting(name) or (label.is_tidy and has_others):
            cells = finer
            yield name
