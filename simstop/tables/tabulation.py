"""From the rows of a table to a result for each output and group, in one pass."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from simstop.data.observations import LARGEST
from simstop.data.series import MemoryBudget
from simstop.procedures import DEFAULT_METHOD
from simstop.result import Report
from simstop.stats import Ints
from simstop.support.errors import InputError
from simstop.support.words import count_of
from simstop.tables.checks.doubts import INDEPENDENT, Doubts, doubts_of
from simstop.tables.checks.objections import Checker
from simstop.tables.checks.restarts import ClockWatch
from simstop.tables.checks.summary_rows import summary_rows
from simstop.tables.estimates import run_results
from simstop.tables.estimates.columns import Column
from simstop.tables.estimates.curves import Curves
from simstop.tables.estimates.group_result import Group, GroupResult
from simstop.tables.estimates.statistics import StatisticColumn
from simstop.tables.estimates.survivors import with_survivors_marked
from simstop.tables.options.commands import Command
from simstop.tables.reading.events import LoggedStays
from simstop.tables.reading.grouping import Grouped, Grouper, Key
from simstop.tables.reading.rows import Rows, natural_key
from simstop.tables.reading.sampling import MOST_ROWS, MOST_RUNS, RowSample, Sampler
from simstop.tables.reading.timing import Timing
from simstop.tables.reporting import report_of
from simstop.tables.roles import Roles

_SURE_ROWS = 50_000  # after which a clock is plain, and no more work need be spent on it


class Tabulation:
    """Takes a table's rows in one pass.

    It feeds each output's series, and keeps a sample for the checks.
    """

    def __init__(
        self, numeric: Mapping[str, bool], head: Callable[[str], np.ndarray], command: Command
    ) -> None:
        """`numeric` says of every column whether it holds numbers. `head` gives its first cells."""
        goal, selection = command.goal, command.selection
        if selection.time is not None and goal.quantile is not None:
            raise InputError(
                f"a quantile of time averages would depend on {selection.option('delta')}: "
                f"leave out {selection.option('time')}"
            )
        if selection.period is not None:
            goal.check_period()
        if selection.over and goal.method == DEFAULT_METHOD and goal.quantile is None:
            command = command.with_method(INDEPENDENT)  # a run whose course matters has no warm-up
            goal = command.goal
        self._command, self._selection = command, selection
        self._grouper = Grouper(selection, numeric)
        self.roles = roles = Roles(numeric, head, command, self._grouper)
        memory = MemoryBudget()
        self.columns = {name: Column(name, goal, selection, memory) for name in roles.outputs}
        self._statistics = [
            StatisticColumn(text, expression, goal, selection, memory)
            for text, expression in roles.statistics.items()
        ]
        self._curves = Curves(holds=roles.over == roles.clock) if roles.over else None
        self._sampler = Sampler(roles.sampled, MOST_RUNS if roles.may_be_runs else MOST_ROWS)
        self._timing = Timing(roles.clock, selection) if roles.clock else None
        apart = [*self._grouper.columns, *roles.numberings]
        self._stays = LoggedStays(roles.log, apart) if roles.log and roles.has_stays else None
        self._watches = [ClockWatch(name) for name in roles.watched]
        self._repeats = ClockWatch(roles.restarted) if roles.restarted else None
        self._seeds: dict[str, dict[Key, object]] = {
            name: {} for name in roles.numberings if selection.by
        }
        self._final: RowSample | None = None
        self._summary_rows = 0

    @property
    def rows(self) -> int:
        return self._sampler.seen

    def take(self, rows: Rows, *, feed: bool = True) -> None:
        """Take the next rows. Unless told to `feed` the series, it only surveys them."""
        rows = self._grouper.wanted(rows)
        if self._stays and len(rows):
            rows = self._stays.ended(rows)
        if self._repeats and len(rows):
            rows = self._without_repeats(rows, self._repeats)
        if not len(rows):
            return
        before, found = self.rows, self._grouper.sort(rows)
        chosen = self._sampler.next_rows(len(rows))
        self._sampler.take(rows, chosen, self._key_numbers(found, chosen, len(rows)))
        if before < _SURE_ROWS <= self.rows and not self.roles.may_be_runs:
            self.roles.find_clocks(self._sample())  # so as to spend no more work on them
            self._keep_only_outputs()
        for watch in self._watches:
            times = rows.numbers(watch.name)[found.order]
            for key, part in found.parts:
                watch.take(key, times[part])
        if feed:
            self._note_seeds(rows, found)
            self._feed(rows, found)

    def doubts(self) -> Doubts:
        """Check the table, once all its rows have been taken."""
        self._grouper.check_matches()
        if self.roles.refusal or not self.rows:
            return Doubts(self.roles.refusal)
        self._final = sample = self._sample()
        checker = Checker(sample, self._command, self.roles.outputs, self.roles.clock)
        self.roles.settle(sample, checker.design)
        self._keep_only_outputs()
        goal = self._command.goal
        is_default = goal.method == DEFAULT_METHOD and goal.quantile is None
        if self.has_every_run and is_default:  # runs have no warm-up to look for
            checker.command = self._command = self._command.with_method(INDEPENDENT)
        checker.outputs = list(self.columns)
        objection = checker.objection(self._timing.went_back if self._timing else "", self._watches)
        gaps = {name for name, column in self.columns.items() if column.gaps}
        return doubts_of(checker, objection, gaps, self.roles.is_one_series)

    def check(self, doubts: Doubts) -> None:
        for column in (*self.columns.values(), *self._statistics):
            column.check((doubts.is_misread and doubts.command) or self._command)

    def report(self, doubts: Doubts) -> Report:
        outputs, groups = [*self.roles.statistics, *self.columns], self._groups()
        confidence = self._command.goal.confidence
        curves = self._curves.curves([*self.columns], confidence) if self._curves else {}
        found = with_survivors_marked(self._estimates(), self._grouper.group, self._command.goal)
        return report_of(list(found), outputs, groups, self._command, doubts, self.notes(), curves)

    def notes(self) -> list[str]:
        """What to tell the user of the table as a whole."""
        notes = [self.roles.note] if self.roles.note else []
        if self._stays and self.roles.log and self._stays.unfinished:
            notes.append(
                f"{self._stays.unfinished:,} that have no {self.roles.log.last!r} were left out."
            )
        if self._repeats and self._repeats.repeats:
            rows = count_of(self._repeats.repeats, "row")
            notes.append(f"Skipped {rows} in which {self._repeats.name!r} had stepped back.")
        if unnumbered := self._grouper.unnumbered:
            notes.append(f"Skipped {count_of(unnumbered, 'row')} with no {self._grouper.by!r}.")
        if self._summary_rows:
            rows = count_of(self._summary_rows, "row")
            notes.append(f"Skipped {rows} of the simulator's own summary, as no run.")
        return notes

    @property
    def has_every_run(self) -> bool:
        """Whether the sample is the whole of a table with one row to a run."""
        is_whole = self._final is not None and self._final.is_whole
        is_plain = not self._grouper.by and self._selection.period is None
        return self.roles.design.one_row_to_a_run and is_whole and is_plain

    def _groups(self) -> list[Group]:
        groups = list(self._grouper.groups)
        if self.roles.design.one_row_to_a_run:
            groups.sort(key=lambda group: [*map(natural_key, group)])
        return groups

    def _estimates(self) -> Iterator[tuple[str, GroupResult]]:
        goal, sample = self._command.goal, self._final
        if sample is None or not self.has_every_run:
            keys: dict[Group, list[Key]] = {group: [] for group in self._groups()}
            for key in self._grouper.keys:
                keys[key.group].append(key)
            columns = [*self._statistics, *self.columns.values()]
            return run_results.from_series(columns, keys, self._grouper.by, self._seeds)
        starts = np.searchsorted(sample.groups, np.arange(len(self._grouper.groups) + 1))
        places = ((group, self._grouper.groups[group]) for group in self._groups())
        groups = {group: np.arange(starts[at], starts[at + 1]) for group, at in places}
        names = dict.fromkeys([*self.columns, *self.roles.operands])
        outputs = {name: self._sampler.values(name)[sample.rows] for name in names}
        outputs = {
            name: np.where(abs(values) < LARGEST, values, np.nan)
            for name, values in outputs.items()
        }
        numberings = self.roles.design.numberings
        numbers, values = next(iter(numberings.values()), None), list(outputs.values())
        runs = {
            group: np.setdiff1d(rows, summary_rows(rows, numbers, values), assume_unique=True)
            for group, rows in groups.items()
        }
        self._summary_rows = sum(map(len, groups.values())) - sum(map(len, runs.values()))
        own, operands = (
            {name: outputs[name] for name in kind} for kind in (self.columns, self.roles.operands)
        )
        return run_results.from_rows(goal, runs, own, numberings, self._statistics, operands)

    def _feed(self, rows: Rows, found: Grouped) -> None:
        values = [(column, column.read(rows)[found.order]) for column in self.columns.values()]
        if self._curves and self.roles.over:
            steps = rows.times(self.roles.over)[found.order]
            for key, part in found.parts:
                self._curves.take(
                    key, steps[part], {column.name: own[part] for column, own in values}
                )
        values += [(column, column.read(rows)[found.order]) for column in self._statistics]
        if self._timing is None:
            for key, part in found.parts:
                for column, numbers in values:
                    column.feed(key, numbers[part], None, None)
            return
        times, gaps = self._timing.read(rows, self._command)
        for column in self.columns.values():
            column.gaps += gaps
        for key, part, clock, delta in self._timing.by_key(rows, found, times):
            for column, numbers in values:
                column.feed(key, numbers[part], clock, delta)

    def _note_seeds(self, rows: Rows, found: Grouped) -> None:
        for name, seeds in self._seeds.items():
            new = {key: found.row(part.start) for key, part in found.parts if key not in seeds}
            cells = rows.cells(name, np.array(list(new.values()), np.int64))
            seeds.update(zip(new, cells.tolist(), strict=True))

    def _without_repeats(self, rows: Rows, watch: ClockWatch) -> Rows:
        found, kept = self._grouper.sort(rows), np.ones(len(rows), bool)
        places, times = np.arange(len(rows))[found.order], rows.times(watch.name)[found.order]
        for key, part in found.parts:
            if (repeats := watch.take(key, times[part])) is not None:
                kept[places[part][repeats]] = False
        return rows if kept.all() else rows.only(np.flatnonzero(kept))

    def _sample(self) -> RowSample:
        grouper = self._grouper
        groups = np.array([grouper.groups[key.group] for key in grouper.keys])
        return self._sampler.sample(groups, grouper.run_numbers(), self.roles.order)

    def _keep_only_outputs(self) -> None:
        self.columns = {name: self.columns[name] for name in self.roles.analyzed}

    def _key_numbers(self, found: Grouped, chosen: Ints, count: int) -> Ints:
        """The number of the key of each of the `chosen` rows."""
        if isinstance(found.order, slice) or not len(chosen):
            return np.zeros(len(chosen), np.int64)
        parts = sorted(found.parts, key=lambda part: part[1].start)
        numbers = np.array([self._grouper.keys[key] for key, _ in parts])
        is_chosen = np.zeros(count, bool)
        is_chosen[chosen] = True
        places = np.flatnonzero(is_chosen[found.order])
        keys = numbers[np.searchsorted([part.stop for _, part in parts], places, "right")]
        in_order: Ints = keys[np.argsort(found.order[places])]
        return in_order
