"""The one record of what each column of a table is: an output, or else which `Role`.

The user's options and the first rows decide what must be read. The sample that is taken while
reading then shows which of the outputs are really clocks, counters or settings.
"""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from simstop.outputs.expressions import names_in, read
from simstop.procedures import METHODS
from simstop.support.errors import InputError
from simstop.tables.checks.clocks import roles_by_movement
from simstop.tables.checks.design import Design
from simstop.tables.checks.restarts import may_be_clock
from simstop.tables.options.commands import Command
from simstop.tables.options.selection import find_column
from simstop.tables.reading import column_names
from simstop.tables.reading.events import EventLog, find_log
from simstop.tables.reading.grouping import Grouper
from simstop.tables.reading.role import Role
from simstop.tables.reading.sampling import RowSample, is_telling

_MOST_LOOKED_AT, _MOST_SURVEYED = 200, 24  # of the columns that are not analyzed
_MOST_WATCHED = 2  # clocks: each is read in every row, which takes time
_NO_ENTITIES = (
    "it is a log with one row to an event, and has only the {!r} of each: add a column such as "
    "entity_id that says whose event it is, or one for a level such as the length of the queue"
)


class Roles:
    """Decides which columns are read, and which of them are outputs."""

    def __init__(
        self,
        numeric: Mapping[str, bool],
        head: Callable[[str], np.ndarray],
        command: Command,
        grouper: Grouper,
    ) -> None:
        selection, head = command.selection, functools.cache(head)
        self._command, self._numeric, self._head = command, dict(numeric), head
        self._keys = grouper.columns
        self.clock = selection.time and find_column(selection.time, numeric)
        self.restarted = selection.skip_repeats and find_column(selection.skip_repeats, numeric)
        given = dict.fromkeys(grouper.where, Role.FILTER)
        given |= dict.fromkeys(grouper.group, Role.GROUP)
        given |= {grouper.by or "": Role.RUN_NUMBER, self.clock or "": Role.NAMED_CLOCK}
        log = None if self.clock else find_log(numeric, head)
        self.log = None if log is None or {log.event, log.clock} & given.keys() else log
        stay = [self.log.stay] if self.log and self.log.stay else []

        names = [*numeric, *stay]
        picked = list(dict.fromkeys(find_column(name, names) for name in selection.columns))
        for name in picked:
            if name in given and name not in grouper.where:
                raise InputError(f"{name!r} cannot be an output, as {given[name].value}")
        self.over = selection.over and find_column(selection.over, numeric)
        given |= {self.over: Role.STEPS} if self.over and self.over not in given else {}
        numbers = [name for name in names if numeric.get(name, True)]
        self.statistics = {
            text: read(text, numbers or ["(no numbers)"])
            for text in selection.statistics
            if text not in names
        }
        self.operands = [
            *dict.fromkeys(name for each in self.statistics.values() for name in names_in(each))
        ]
        self.left_out = {} if picked else self._first_roles(given)
        """The role of each column that is not analyzed."""
        self._set_aside: set[str] = set()
        self.outputs = picked or [name for name in numeric if name not in self.left_out] or stay
        self.has_stays = bool(stay) and stay[0] in (*self.outputs, *self.operands)
        """Whether the rows are read as the stays of an event log's entities."""
        self.refusal = ""
        self.outputs = self.outputs or self.operands[:1]
        if not self.outputs and self.log and numeric[self.log.clock]:
            self.outputs, self.refusal = [self.log.clock], _NO_ENTITIES.format(self.log.clock)
        if not self.outputs:
            raise InputError(f"it has no column of numbers to analyze: {', '.join(numeric)}")

        self.sampled = [*self.outputs, *self._surveyed(given), *filter(None, [self.clock])]
        self.sampled += (name for name in self.operands if name not in self.sampled)
        """The outputs, and the other columns that show whether the table is what it is taken
        for."""
        sampled = set(self.sampled)
        self.order = [
            name for name in names if name in sampled or (numeric.get(name) and name not in given)
        ]
        """The sampled columns and the other columns of numbers, as they come in the table."""
        others = [name for name in self.order if name in sampled and name not in (*picked, *stay)]
        self.numberings = [name for name in others if column_names.suggests_runs(name)]
        """The columns that may number the runs, besides the user's."""
        self.watched = self._clocks(others)
        self.design = Design()
        """The experiment that the table holds, once the whole sample is in."""

    @property
    def analyzed(self) -> list[str]:
        """The `outputs` that have not turned out to be something else."""
        return [name for name in self.outputs if name not in self._set_aside]

    def settle(self, sample: RowSample, design: Design) -> None:
        """Decide the roles for good, from the whole sample."""
        self.design = design
        self._give(design.left_out)
        if not design.one_row_to_a_run:
            self.find_clocks(sample)

    def find_clocks(self, sample: RowSample) -> None:
        names = [name for name in self.outputs if name not in self.design.left_out]
        self._give(roles_by_movement(sample, names, self.clock))

    def _give(self, roles: Mapping[str, Role]) -> None:
        """Set outputs aside.

        If none would be left, the last is more likely one that grows, or stands still.
        """
        if self._command.selection.columns:
            return
        analyzed = self.analyzed
        last = (
            analyzed[-1]
            if analyzed and roles.keys() >= set(analyzed) and not self.statistics
            else None
        )
        found = {
            name: role for name, role in roles.items() if name in self.outputs and name != last
        }
        self.left_out |= found
        self._set_aside.update(found)

    @property
    def labelled(self) -> list[str]:
        """The columns that are read as labels in every row."""
        return [*self._keys, *([self.log.event] if self.log and self.has_stays else [])]

    @property
    def read(self) -> list[str]:
        """The columns of the table that are needed."""
        names = [*self.labelled, *self.sampled, self.restarted, self.over]
        names += [self.log.entity, self.log.clock] if self.log and self.has_stays else []
        return [name for name in dict.fromkeys(names) if name and name in self._numeric]

    @functools.cached_property
    def may_be_runs(self) -> bool:
        """Whether each row may be a run."""
        return self.clock is None and (
            METHODS[self._command.goal.method].independent
            or any(_changes_often(self._head(name)) for name in self.numberings)
        )

    @property
    def is_one_series(self) -> bool:
        """Whether nothing but its own values would show that rows come again."""
        chosen = self._command.selection
        is_plain = not (chosen.one_run or chosen.period or self.clock or chosen.by or chosen.group)
        return is_plain and not any(map(column_names.keeps_time, self._numeric))

    @property
    def note(self) -> str:
        log = self.log
        if log is None:
            return ""
        if self.has_stays:
            return (
                f"It is a log with one row to an event: {log.stay!r} is the time between those "
                f"events of each {log.entity!r}."
            )
        option = self._command.selection.option
        note = (
            "It is a log with one row to an event, so a mean weighs each event alike: for the "
            f"average of a level over time, use {option('time', log.clock)}."
        )
        if log.stay and self._command.selection.as_flags:
            note += (
                f" For the time that each {log.entity!r} takes, use {option('column', log.stay)}."
            )
        return note

    def _surveyed(self, given: Mapping[str, Role]) -> list[str]:
        if self._command.selection.one_run:
            return []
        known = {*given, *self.outputs}
        known |= {self.log.event, self.log.entity} if self.log and self.has_stays else set()
        rest = [name for name in self._numeric if name not in known]
        rest = sorted(rest, key=lambda name: not column_names.suggests_runs(name))[:_MOST_LOOKED_AT]
        telling = [
            name
            for name in rest
            if column_names.suggests_runs(name) or is_telling(self._head(name))
        ]
        return telling[:_MOST_SURVEYED]

    def _clocks(self, names: list[str]) -> list[str]:
        """The columns to watch for a restart: named as clocks, or first in the table and rising."""
        selection, first = self._command.selection, next(iter(self._numeric))
        if selection.one_run or selection.time_format or self.restarted:
            return []
        likely = (name for name in names if column_names.keeps_time(name) or name == first)
        found = [
            name for name in likely if self._numeric[name] and may_be_clock(name, self._head(name))
        ]
        return found[:_MOST_WATCHED]

    def _first_roles(self, given: Mapping[str, Role]) -> dict[str, Role]:
        numeric = self._numeric
        roles = {name: Role.TEXT for name, has in numeric.items() if not has}
        roles |= {name: why for name, why in given.items() if name in numeric}
        runs = [name for name in numeric if column_names.is_run(name) and name not in roles]
        if len(roles) + len(runs) < len(numeric):
            roles |= dict.fromkeys(runs, Role.RUN_NUMBER)
        return roles if self.log is None else _of_a_log(self.log, numeric) | roles


def _of_a_log(log: EventLog, numeric: Mapping[str, bool]) -> dict[str, Role]:
    labels = (name for name in numeric if column_names.is_code(name) or name == log.entity)
    roles = dict.fromkeys(labels, Role.EVENT_LABEL)
    counters = (name for name in numeric if column_names.is_unnamed(name))
    roles |= dict.fromkeys(counters, Role.ROW_COUNTER)
    return roles | {log.clock: Role.EVENT_CLOCK}


def _changes_often(head: np.ndarray) -> bool:
    """Whether it changes as a run's number does if each row is a run, in any order of scenarios."""
    changes, kinds = int((head[1:] != head[:-1]).sum()), len(set(head.tolist()))
    return 2 * changes > len(head) or 20 * kinds > len(head)
