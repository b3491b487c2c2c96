"""Which columns only number or time the rows, and whether such a column starts again."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from simstop.stats import Floats, Ints
from simstop.tables.reading import column_names
from simstop.tables.reading.role import Role
from simstop.tables.reading.sampling import RowSample, codes_of

# An output may rise four times by chance; and only so many columns are tried, to stay quick on a
# wide table.
_FEWEST_RISES, _MOST_TRIED = 5, 64
_COARSE, _FEWEST_COARSE = 16, 30
"""Times that are only roughly in order, as arrivals are by departure, are in order so far apart."""


@dataclass(frozen=True)
class Movement:
    """How a column moves from row to row, within each key."""

    steps: int
    rises: int
    falls: int

    @classmethod
    def of(cls, values: Floats, keys: Ints, stride: int = 1) -> "Movement":
        present = ~np.isnan(values)
        steps = np.diff(values[present][::stride])[np.diff(keys[present][::stride]) == 0]
        return cls(len(steps), int((steps > 0).sum()), int((steps < 0).sum()))

    @property
    def only_rises(self) -> bool:
        return self.rises >= _FEWEST_RISES and not self.falls


def roles_by_movement(
    sample: RowSample, columns: Sequence[str], clock: str | None
) -> dict[str, Role]:
    """Find the clocks and counters among some `columns`, which are in the table's order."""
    roles: dict[str, Role] = {}
    clocks, leading = [clock] if clock in sample.numbers else [], clock is None
    for name in columns:
        values = sample.numbers[name]
        course = Movement.of(values, sample.keys)
        if column_names.is_output(name):
            pass
        elif column_names.is_step(name) and course.rises and _mostly_rises(values, sample.keys):
            roles[name] = Role.STEP_COUNTER
        elif _counts_rows(sample, values):
            roles[name] = Role.ROW_COUNTER
        elif column_names.is_index(name) and course.rises > 0.55 * course.steps:
            roles[name] = Role.INDEX
        elif column_names.is_moment(name) and _mostly_rises(values, sample.keys):
            roles[name] = Role.CLOCK
        elif course.rises and not course.falls and column_names.is_part_of_a_run(name):
            roles[name] = Role.CALENDAR
        elif course.only_rises and column_names.is_total(name):
            roles[name] = Role.RUNNING_TOTAL
        elif course.only_rises and (
            (leading and not clocks)
            or any(_keeps_up(values, sample.numbers[earlier]) for earlier in clocks)
        ):
            roles[name] = Role.LIKELY_CLOCK
        clocks += [name] if roles.get(name) in (Role.CLOCK, Role.LIKELY_CLOCK) else []
        leading &= name in roles
    return roles


def runs_on(sample: RowSample) -> bool:
    """Whether some clock goes on from the first row of each key to its last."""
    for name, values in sample.numbers.items():
        course = Movement.of(values, sample.keys)
        others = column_names.is_index, column_names.is_output, column_names.is_total
        plain = 2 * course.rises > course.steps and not any(test(name) for test in others)
        if course.only_rises and (
            column_names.keeps_time(name) or (plain and not _counts_rows(sample, values))
        ):
            return True
    return False


def restarting(sample: RowSample, outputs: Collection[str]) -> str | None:
    """A clock or a counter that goes back and climbs again. `outputs` are known not to be one."""
    # Beside a true clock, the hour of the day or a machine's age starts again in one run.
    one_run = runs_on(sample)
    steps = _steps_of_runs(sample)
    for name, values in sample.numbers.items():
        named = column_names.keeps_time(name) or column_names.is_index(name)
        if column_names.is_output(name) or (name in outputs and not named):
            continue
        if one_run and not column_names.is_clock(name):
            continue
        if steps and column_names.is_entity(name):
            continue  # the agents are listed again at each step
        present = ~np.isnan(values)
        values, keys = values[present], sample.keys[present]
        if name == steps and _goes_back_to_its_start(values, keys):
            return name
        if _starts_again(values, keys, named, 0.25) or (
            len(values) > _COARSE * _FEWEST_COARSE
            and _starts_again(values[::_COARSE], keys[::_COARSE], named, 0.25 if named else 0.1)
        ):
            return name
    return None


def changes_with(sample: RowSample, clock: str, skipped: Collection[str | None]) -> str | None:
    """The column that tells apart the stretches in which `clock` goes on."""
    inside = (np.diff(sample.keys) == 0) & (np.diff(sample.rows) > 0)
    times = sample.numbers[clock]
    steps = np.nan_to_num(np.diff(times))
    back = inside & (steps < min(steps[inside].min(initial=0) / 4, 0))
    falls = Movement.of(times, sample.keys).falls
    found = {}
    for name, values in list(sample.cells.items())[:_MOST_TRIED]:
        if name == clock or name in skipped or column_names.keeps_time(name) or not back.any():
            continue
        codes = codes_of(values)
        changed = inside & (np.diff(codes) != 0)
        share, is_seldom = changed[back].mean(), changed.sum() < 0.3 * inside.sum()
        if is_seldom and (share > 0.9 or (share and back[changed].mean() > 0.9)):
            found[name] = -min(share, 0.9), changed.sum()
        elif share and codes.max() < len(codes) / _FEWEST_RISES:  # their rows may take turns
            keys = codes_of(sample.keys, codes)
            order = np.argsort(keys, kind="stable")
            if not Movement.of(times[order], keys[order]).falls and falls > codes.max():
                found[name] = 0, codes.max()
    return min(found, key=found.__getitem__, default=None)


def _steps_of_runs(sample: RowSample) -> str | None:
    """The column that counts a model's steps. After an entity's, it counts that entity's own."""
    for name in sample.columns:
        if column_names.is_step(name):
            return name
        if column_names.is_entity(name) and not column_names.is_run(name):
            break
    return None


def _goes_back_to_its_start(steps: Floats, keys: Ints) -> bool:
    """Whether a clock falls more than once within a series, and always to its lowest value."""
    landings = steps[1:][(np.diff(steps) < 0) & (np.diff(keys) == 0)]
    return len(landings) > 1 and bool((landings == steps.min()).all())


def _starts_again(values: Floats, keys: Ints, named: bool, most_falls: float) -> bool:
    course = Movement.of(values, keys)
    if not 0 < course.falls <= most_falls * (course.rises + course.falls):
        return False
    # Each key lies above the last, so that one pass finds the highest so far within each.
    scaled, floors = (values - values.min()) / np.ptp(values), 2.0 * keys
    highest = np.maximum.accumulate(scaled + floors) - floors
    lowest = np.minimum.accumulate(scaled - floors) + floors
    deep = (scaled < (lowest + highest) / 2 - 1e-9) & (highest > lowest)
    drops = np.count_nonzero(deep[1:] & ~deep[:-1])
    if deep.sum() < max(1.5 * drops, 0.02 * len(values), 3):
        return False
    # A queue with bursts of arrivals climbs and drops too, but at no set pace, and seldom far.
    lengths = np.diff(np.flatnonzero(np.diff(values) < 0))
    is_regular = len(lengths) > 2 and lengths.std() < 0.3 * lengths.mean()
    return named or is_regular or deep.mean() < 0.8 or course.falls < 0.01 * course.rises


def _mostly_rises(values: Floats, keys: Ints) -> bool:
    fine, coarse = Movement.of(values, keys), Movement.of(values, keys, _COARSE)
    return (fine.rises > 0 and fine.falls <= 0.2 * fine.steps) or (
        coarse.rises >= _FEWEST_COARSE and coarse.falls <= 0.05 * coarse.steps
    )


def _counts_rows(sample: RowSample, values: Floats) -> bool:
    """Whether the values count the rows, in each key or in the whole table."""
    inside = np.diff(sample.keys) == 0
    steps, gaps = np.diff(values)[inside], np.diff(sample.rows)[inside]
    near = gaps <= 2 * np.median(gaps) if len(gaps) else gaps > 0
    return len(steps) >= 2 and bool((steps == gaps).all() or (steps[near] == 1).all())


def _keeps_up(values: Floats, clock: Floats) -> bool:
    """Whether the values stay close to a clock, as departures do to arrivals."""
    return bool(np.nanmax(np.abs(values - clock)) <= 0.05 * (np.nanmax(clock) - np.nanmin(clock)))
