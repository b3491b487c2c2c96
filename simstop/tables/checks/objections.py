"""What a sample of a table shows against reading it as the user has asked, and what would help."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstop.stats import Ints
from simstop.stats.variance_analysis import chance_of_gaps
from simstop.tables.checks import clocks, splits
from simstop.tables.checks.design import design_of
from simstop.tables.checks.labels import MOST_OUTPUTS
from simstop.tables.checks.restarts import ClockWatch, watch_sample
from simstop.tables.checks.settings import CLEARLY, find_splitting
from simstop.tables.options.commands import Command
from simstop.tables.reading import column_names
from simstop.tables.reading.sampling import RowSample, codes_of, count_kinds


@dataclass(frozen=True)
class Objection:
    """Why no result would mean anything, and the options that would answer it, if any would."""

    cause: str
    by: str | None = None
    group: Sequence[str] = ()
    skip_repeats: str | None = None

    @property
    def has_answer(self) -> bool:
        return bool(self.by or self.group or self.skip_repeats)


class Checker:
    """Tests a table's sample against one way of reading it.

    Each private test gives an `Objection`, or None.
    """

    def __init__(
        self, sample: RowSample, command: Command, outputs: Sequence[str], clock: str | None
    ) -> None:
        """`outputs` are the columns that may be analyzed, and `clock` is the user's."""
        self.sample, self.command, self.clock = sample, command, clock
        self._selection, self._option = command.selection, command.selection.option
        self._given = [name for name in outputs if name in sample.numbers]
        self._picked = self._given if self._selection.columns or len(outputs) == 1 else ()
        self.design = design_of(sample, command, self._picked, _clock_of(sample, clock))
        self.outputs = [name for name in self._given if name not in self.design.left_out]
        labels = {} if self.design.one_row_to_a_run else splits.label_columns(sample)
        labels |= {name: codes_of(sample.cells[name]) for name in self.design.classes}
        self._labels = {
            name: codes for name, codes in labels.items() if name not in (*self._picked, clock)
        }

    def after(self, answer: Objection) -> "Checker":
        """The same table, read with those options too."""
        command, sample = self.command.grouped(answer.group), self.sample
        if answer.by:
            command = command.by(answer.by)
        if answer.skip_repeats:
            command = command.changed(skip_repeats=answer.skip_repeats)
            if answer.skip_repeats in sample.numbers:
                sample = sample.only(~watch_sample(sample, answer.skip_repeats)[1])
        return Checker(sample.regrouped(answer.by, answer.group), command, self._given, self.clock)

    def objection(
        self, went_back: str = "", watches: Sequence[ClockWatch] = ()
    ) -> Objection | None:
        """The first objection, if there is any.

        `went_back` names a row at which the user's clock did. That and the `watches` come from
        reading every row, and the sample may not show as much.
        """
        times = self.sample.numbers.get(self.clock or "")
        if went_back or (times is not None and clocks.Movement.of(times, self.sample.keys).falls):
            return self._went_back(went_back, watches)
        if self._selection.one_run:
            return None
        if self.design.one_row_to_a_run:
            return self._scenarios()
        return (
            self._numbered_runs()
            or self._starts_again(watches)
            or self._several_levels()
            or self._scenarios()
            or self._restart(watches)
            or self._laps()
            or self._blocks()
        )

    def classes(self) -> dict[str, str]:
        """Find for each output a label that is no scenario, though it clearly differs by it."""
        if self.design.one_row_to_a_run and not self._selection.one_run:
            return find_splitting(self.sample, self.outputs, {*self.design.left_out, *self._picked})
        labels = self._labels if self.clock is None and not self._selection.one_run else {}
        return {
            output: name
            for name, codes in reversed(labels.items())
            for output in self._split_by(name, codes)
        }

    def _went_back(self, place: str, watches: Sequence[ClockWatch]) -> Objection:
        place = place or f"{self.clock!r} still goes back"
        is_known = self.clock in self.sample.numbers
        found = self._numbered_runs() or (
            self._apart(self.clock) if self.clock and is_known else None
        )
        if found := found or self._restart(watches):
            return dataclasses.replace(found, cause=f"{place}, as {found.cause}")
        return Objection(f"{place}: sort the rows by time, or {self._add_a_column()}")

    def _scenarios(self) -> Objection | None:
        return Objection(self.design.clash, group=self.design.mixed) if self.design.clash else None

    def _numbered_runs(self) -> Objection | None:
        sample, groups = self.sample, count_kinds(self.sample.groups)
        kinds = {
            name: count_kinds(sample.groups, values)
            for name, values in ({} if self._selection.by else sample.cells).items()
            if name not in self._picked and _may_number_runs(sample, name)
        }
        likely = [name for name, count in kinds.items() if groups < count <= len(sample.rows) / 2]
        if not likely:
            return None
        name = max(likely, key=kinds.__getitem__)
        return Objection(f"{name!r} seems to number runs, which {self._by} keeps apart", by=name)

    def _starts_again(self, watches: Sequence[ClockWatch]) -> Objection | None:
        again = clocks.restarting(self.sample, self._picked)
        if again is None:
            return None
        if found := self._apart(again):
            return found
        where = "within a run" if self._selection.by else "as if for a new run"
        cause = f"{again!r} starts again, {where}: {self._add_a_column()}"
        # A few times, it may as well be a restart from an early checkpoint.
        restart = self._restart(watches) if watch_sample(self.sample, again)[0].is_seldom else None
        return Objection(cause, skip_repeats=restart.skip_repeats if restart else None)

    def _apart(self, clock: str) -> Objection | None:
        """An objection whose answer is the column that tells the stretches of the clock apart."""
        name = clocks.changes_with(self.sample, clock, self._picked)
        if name is None:
            return None
        cause = f"{clock!r} starts again with each {name!r}"
        values = self.sample.numbers.get(name)
        is_a_number = values is not None and (np.diff(np.unique(values)) == 1).all()
        is_scenario = (
            column_names.is_code(name)
            or not is_a_number
            or self._split_by(name, codes_of(self.sample.cells[name]))
        )
        if _may_number_runs(self.sample, name) or not (self._selection.by or is_scenario):
            return Objection(f"{cause}, as if for a new run, which {self._by} keeps apart", by=name)
        return Objection(cause, group=[name])

    def _restart(self, watches: Sequence[ClockWatch]) -> Objection | None:
        names = (name for name in self.sample.numbers if name not in self._picked)
        timed = (
            watch_sample(self.sample, name)[0] for name in names if column_names.keeps_time(name)
        )
        for watch in itertools.chain(watches, timed):
            if watch.finding() and (watch.is_named_as_clock or not clocks.runs_on(self.sample)):
                return Objection(watch.finding(), skip_repeats=watch.name)
        return None

    def _laps(self) -> Objection | None:
        """The results of several experiments, one below the other, with nothing to name them."""
        sample, by = self.sample, self._selection.by
        if not by or not sample.is_whole or any(map(column_names.keeps_order, sample.columns)):
            return None
        laps = np.arange(len(sample.keys)) - np.searchsorted(sample.keys, sample.keys)
        apart = np.diff(sample.rows)[laps[1:] > 0] > laps.max()
        if not len(apart) or apart.mean() < 0.9 or clocks.runs_on(sample):
            return None
        for name in self.outputs[:MOST_OUTPUTS]:
            if chance_of_gaps(sample.numbers[name], laps, sample.groups) < CLEARLY:
                return Objection(
                    f"{by!r} goes through its numbers several times, and {name!r} differs clearly "
                    "from one time to the next: add a column that names each scenario, and name "
                    f"it with {self._option('group')}"
                )
        return None

    def _several_levels(self) -> Objection | None:
        sample = self.sample
        times = sample.numbers.get(self.clock or "")
        labels = splits.label_columns(sample, any_code=True) if self.clock else {}
        for name in (label for label in labels if label not in (self.clock, *self._picked)):
            for output in (column for column in self.outputs[:MOST_OUTPUTS] if column != name):
                if splits.are_separate_levels(sample, labels[name], sample.numbers[output], times):
                    return Objection(
                        f"{output!r} holds a separate level for each {name!r}, which cannot be "
                        "averaged over time as one",
                        group=[name],
                    )
        return None

    def _blocks(self) -> Objection | None:
        """Scenarios, one after another. Beside a clock that runs on, they are parts of one run."""
        sample = self.sample
        if self.clock or clocks.runs_on(sample):
            return None
        for name, codes in self._labels.items():
            if (
                not column_names.is_part_of_a_run(name)
                and splits.is_in_blocks(sample, codes)
                and (split := self._split_by(name, codes))
            ):
                return Objection(
                    f"{split[0]!r} differs clearly from one {name!r} to the next, so pooling them "
                    "has no meaning",
                    group=[name],
                )
        return None

    def _split_by(self, name: str, codes: Ints) -> list[str]:
        if column_names.suggests_runs(name):
            return []
        sample = self.sample
        tried = (column for column in self.outputs if column != name and column not in self._labels)
        outputs = [column for column in tried if not column_names.keeps_order(column)]
        return [
            output
            for output in outputs[:MOST_OUTPUTS]
            if splits.means_differ(sample, codes, sample.numbers[output])
        ]

    @property
    def _by(self) -> str:
        return self._option("by")

    def _add_a_column(self) -> str:
        return f"add a column that numbers the runs, and name it with {self._by}"


def _clock_of(sample: RowSample, given: str | None = None) -> str | None:
    names = [given] if given else [*filter(column_names.keeps_time, sample.numbers)]
    return next((name for name in names if name in sample.numbers), None)


def _may_number_runs(sample: RowSample, name: str) -> bool:
    """Whether a column may number the runs.

    Beside a clock that runs on, an `iteration` does only if each has a row at every tick.
    """
    if not column_names.may_be_run(name):
        return column_names.is_run(name)
    clock, codes = _clock_of(sample), codes_of(sample.cells[name])
    return not clocks.runs_on(sample) or bool(clock and splits.has_every_tick(sample, clock, codes))
