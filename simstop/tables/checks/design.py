"""What experiment a table holds: whether each row is a run, and which columns are settings."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from simstop.procedures import METHODS
from simstop.procedures.views import SHORTEST
from simstop.stats import Floats, Ints
from simstop.stats.run_order import depends_on_order
from simstop.stats.variance_analysis import chance_of_gaps, chance_of_trend
from simstop.tables.checks import clocks, splits
from simstop.tables.checks.evidence import Evidence
from simstop.tables.checks.labels import MOST_OUTPUTS, as_label, is_named_as_output, is_row_number
from simstop.tables.checks.settings import (
    CLEARLY,
    find_fixed,
    find_settings,
    find_side_by_side,
    is_cut_apart,
)
from simstop.tables.options.commands import Command
from simstop.tables.reading import column_names
from simstop.tables.reading.role import Role
from simstop.tables.reading.sampling import RowSample, codes_of, count_kinds

_LIKELY = 0.02  # a lax level, as a trend only has to cast doubt on a column's being a counter
# The share of run numbers that scenarios do not share; and how far a column must count to be a
# counter of runs, or of steps, and not a setting.
_NEARLY_ALL, _FEWEST_COUNTED, _FEWEST_STEPS = 0.9, 5, 10


@dataclass(frozen=True)
class Design:
    """The experiment that a table holds, as its sample shows it."""

    one_row_to_a_run: bool = False
    numberings: dict[str, Floats] = field(default_factory=dict)
    """The columns that number the runs, the finest first, with a value to a run."""
    settings: list[str] = field(default_factory=list)
    """The settings that vary, if only from one group to the next."""
    mixed: list[str] = field(default_factory=list)
    """The settings that the groups would need besides, for each to be one scenario."""
    clash: str = ""
    """Why the runs cannot be pooled over those."""
    left_out: dict[str, Role] = field(default_factory=dict)
    """The columns that are no outputs, and why."""
    classes: list[str] = field(default_factory=list)
    """The columns that look like settings, but take turns within a run."""


def design_of(
    sample: RowSample, command: Command, picked: Collection[str], clock: str | None
) -> Design:
    """Infer the design.

    `picked` are known to be outputs, and `clock` tells the time, if a column does.
    """
    selection = command.selection
    if selection.one_run:
        return Design(_says_independent(sample, command))
    numberings = _numberings(sample, selection.by, picked)
    found = find_settings(sample, numberings, picked) if selection.time is None else {}
    is_stacked = bool(selection.by) and len(sample.keys) > count_kinds(sample.keys)
    if is_stacked:
        found = {
            name: evidence for name, evidence in found.items() if not _counts_steps(sample, name)
        }
    by_row = selection.time is None and (
        _rows_are_runs(sample, numberings, found, selection.by)
        or (
            not is_stacked
            and _says_independent(sample, command)
            and not _stacks(sample, numberings)
        )
    )
    if not (numberings or selection.time) and (counter := _run_counter(sample, found, picked)):
        found.pop(counter, None)
        numberings = {counter: sample.numbers[counter]}

    runs, settings = sample, set(found)
    if not by_row:
        runs, steady = sample.by_key()
        skipped = {*picked, *numberings}
        numberings = _numberings(runs, selection.by, picked)
        numberings = {
            name: values for name, values in numberings.items() if name in {*steady, selection.by}
        }
        settings = {
            *find_settings(runs, numberings, picked, steady),
            *(
                name
                for name in found.keys() - steady
                if _keeps_series_apart(sample, name, found[name], picked)
            ),
            *(find_side_by_side(sample, clock, skipped) if clock else ()),
        }
    in_order = [name for name in sample.columns if name in settings]
    left_out = _left_out(sample, in_order, numberings, by_row, bool(selection.group))
    mixed = _fewest_needed(sample, in_order)
    outputs = [name for name in picked or sample.numbers if name not in left_out]
    outputs = [name for name in outputs if by_row or not column_names.keeps_order(name)]
    clash = _clash(sample, runs, mixed, outputs[:MOST_OUTPUTS], numberings)
    others = (name for name in found if name not in settings)
    classes = [
        name for name in others if not (column_names.is_state(name) or is_named_as_output(name))
    ]
    return Design(
        by_row,
        numberings,
        in_order,
        mixed,
        clash,
        left_out,
        classes,
    )


def _left_out(
    sample: RowSample,
    settings: list[str],
    numberings: dict[str, Floats],
    by_row: bool,
    has_groups: bool,
) -> dict[str, Role]:
    roles = dict.fromkeys(settings, Role.SETTING)
    roles |= dict.fromkeys(numberings, Role.RUN_NUMBER)
    if by_row:
        indexes = (name for name, values in sample.numbers.items() if is_row_number(name, values))
        roles = dict.fromkeys(indexes, Role.ROW_COUNTER) | roles
    if by_row and numberings:
        numbers = next(iter(numberings.values()))
        ordered = sample.only(np.lexsort((numbers, sample.groups)))
        rising = (
            name
            for name, values in ordered.numbers.items()
            if column_names.is_moment(name) or column_names.is_total(name)
            if (course := clocks.Movement.of(values, ordered.groups)).only_rises
            if course.rises > max(course.steps / 2, _FEWEST_STEPS)
        )
        roles = dict.fromkeys(rising, Role.RISING) | roles
    if by_row or roles or has_groups or any(map(column_names.is_run, sample.columns)):
        fixed = find_fixed(sample, roles)
        roles = dict.fromkeys(fixed, Role.FIXED) | roles
    return roles


def _numberings(sample: RowSample, by: str | None, picked: Collection[str]) -> dict[str, Floats]:
    found = {
        name: values.astype(float)
        for name, values in sample.cells.items()
        if name not in picked and column_names.suggests_runs(name)
    }
    found |= {by: sample.runs} if by else {}
    return dict(sorted(found.items(), key=lambda item: -count_kinds(item[1])))


def _counts_steps(sample: RowSample, name: str) -> bool:
    kinds = np.unique(sample.numbers.get(name, []))
    is_counter = len(kinds) >= _FEWEST_STEPS and kinds[0] == 0 and (np.diff(kinds) == 1).all()
    return bool(is_counter) and not column_names.is_setting(name)


def _run_counter(
    sample: RowSample, settings: Collection[str], picked: Collection[str]
) -> str | None:
    """A column of any name that counts the rows of each scenario, and that no output follows."""
    for name, values in list(sample.numbers.items())[:MOST_OUTPUTS]:
        kinds = np.unique(values)
        if name in picked or column_names.is_setting(name) or len(kinds) < _FEWEST_COUNTED:
            continue
        if kinds[0] not in (0, 1) or not (np.diff(kinds) == 1).all() or len(kinds) == len(values):
            continue
        cells = codes_of(
            sample.groups, *(sample.cells[setting] for setting in settings if setting != name)
        )
        outputs = (column for key, column in sample.numbers.items() if key not in (name, *settings))
        if count_kinds(cells, values) == len(values) and not any(
            chance_of_trend(output, codes_of(values), cells) < _LIKELY
            for output in list(outputs)[:MOST_OUTPUTS]
            if not is_row_number("", output)
        ):
            return name
    return None


def _says_independent(sample: RowSample, command: Command) -> bool:
    if not METHODS[command.goal.method].independent or command.selection.time is not None:
        return False
    timed = (values for name, values in sample.numbers.items() if column_names.keeps_time(name))
    return not any(clocks.Movement.of(values, sample.keys).only_rises for values in timed)


def _stacks(sample: RowSample, numberings: dict[str, Floats]) -> bool:
    """Whether some column gives several rows to each run."""
    groups = count_kinds(sample.groups)
    return any(
        groups < count_kinds(sample.groups, values) <= len(values) / 2
        for name, values in numberings.items()
        if column_names.is_run(name) or any(map(column_names.keeps_time, sample.numbers))
    )


def _rows_are_runs(
    sample: RowSample, numberings: dict[str, Floats], settings: Collection[str], by: str | None
) -> bool:
    """Whether no two rows of a scenario have the same run's number, unless they are copies."""
    cells = codes_of(sample.groups, *(sample.cells[name] for name in settings))
    content = [values for name, values in sample.numbers.items() if not is_row_number(name, values)]
    for name, numbers in numberings.items():
        count = count_kinds(cells, numbers)
        if count_kinds(numbers) == 1 or (by and name != by):
            continue
        if count < len(cells) and (
            count < count_kinds(cells, numbers, *content[:2])
            or count < count_kinds(cells, numbers, *content[:MOST_OUTPUTS])
        ):
            continue
        if name == by or column_names.is_run(name) or _repeats_runs(sample, cells, numbers):
            return True
    return False


def _repeats_runs(sample: RowSample, cells: Ints, numbers: Floats) -> bool:
    """An `iteration` may be a run of each scenario, or a step of one long run."""
    if not count_kinds(numbers) < min(len(numbers), SHORTEST):
        return False
    first = np.flatnonzero(cells == np.bincount(cells).argmax())
    first = first[np.argsort(numbers[first])]
    columns = (values[first] for values in list(sample.numbers.values())[:MOST_OUTPUTS])
    return not any(
        depends_on_order(column[~np.isnan(column)]) for column in columns if (column % 1 > 0).any()
    )


def _keeps_series_apart(
    sample: RowSample, name: str, evidence: Evidence, picked: Collection[str]
) -> bool:
    """Whether labels that take turns are scenarios, and not the classes or the parts of a run."""
    codes = codes_of(sample.cells[name])
    if column_names.is_code(name) and not column_names.is_setting(name):
        return False
    if column_names.is_scenario(name):
        return not (splits.is_in_blocks(sample, codes) and clocks.runs_on(sample))
    if clocks.runs_on(sample) or any(map(column_names.keeps_time, sample.numbers)):
        return False
    if column_names.is_setting(name) and evidence == Evidence.STRONG:
        return True
    outputs = [sample.numbers[column] for column in picked or sample.numbers if column != name][
        :MOST_OUTPUTS
    ]
    label = as_label(sample, name, may_be_unique=False)
    has_entities = any(map(column_names.is_index, sample.columns))
    if evidence == Evidence.STRONG or (label and label.is_spaced and not has_entities):
        return any(splits.means_differ(sample, codes, output) for output in outputs)
    return not has_entities and any(
        is_cut_apart(output, codes)
        for output in outputs
        if count_kinds(output) > 2 * (codes.max() + 1)
    )


def _fewest_needed(sample: RowSample, settings: list[str]) -> list[str]:
    """The settings, less any that follow from others, as parameters do from a scenario's name."""
    needed, cells = [], sample.groups
    # One that names each run by itself says nothing, unless there is one run to each scenario.
    runs = count_kinds(sample.keys)
    common = [name for name in settings if not 2 < runs == count_kinds(sample.cells[name])]
    for name in sorted(
        common or settings, key=lambda setting: not column_names.is_setting(setting)
    ):
        finer = codes_of(cells, sample.cells[name])
        if count_kinds(finer) > count_kinds(cells):
            needed.append(name)
            cells = finer
    return [name for name in settings if name in needed]


def _clash(
    sample: RowSample,
    runs: RowSample,
    mixed: list[str],
    outputs: list[str],
    numberings: dict[str, Floats],
) -> str:
    """Why the runs cannot be pooled over the `mixed` settings, if they cannot.

    `runs` has a row for each run of the `sample`, and `numberings` are of those rows.
    """
    if not mixed:
        return ""
    for names in *([name] for name in mixed), mixed:
        codes = codes_of(*(sample.cells[name] for name in names))
        across = runs is sample or splits.is_by_run(sample, codes)
        run_codes = codes_of(*(runs.cells[name] for name in names))
        is_single = count_kinds(runs.groups, run_codes) == len(run_codes)
        chance = chance_of_trend if is_single and len(names) == 1 else chance_of_gaps
        for output in outputs:
            by_runs = across and chance(runs.numbers[output], run_codes, runs.groups) < CLEARLY
            if by_runs or (
                runs is not sample and splits.means_differ(sample, codes, sample.numbers[output])
            ):
                return (
                    f"{output!r} differs clearly from one {' and '.join(map(repr, names))} to the "
                    "next, so pooling them has no meaning"
                )
    # Runs that share their random numbers are not independent, however alike the scenarios are.
    cells = codes_of(runs.groups, *(runs.cells[name] for name in mixed))
    for name, numbers in numberings.items():
        pooled, apart = count_kinds(runs.groups, numbers), count_kinds(cells, numbers)
        if count_kinds(numbers) > 1 and pooled < _NEARLY_ALL * apart:
            return f"each {mixed[0]!r} has runs of its own, with the same {name!r}"
    return ""
