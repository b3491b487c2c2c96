"""From a file of a simulator's output to a report, in one pass."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

from simstop.result import Report
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError
from simstop.tables.formats.byte_stream import read_ahead
from simstop.tables.formats.file_rows import ReadState
from simstop.tables.formats.opening import Hints, open_table
from simstop.tables.formats.table import Table
from simstop.tables.options.commands import Command
from simstop.tables.options.selection import Selection, find_column
from simstop.tables.reading.column_names import is_unnamed
from simstop.tables.tabulation import Tabulation

__all__ = ["FileAnalysis", "Selection", "analyze_file"]

_WIDE = 30  # columns: with more, unnamed and outnumbering the rows, the table lies on its side


@dataclass(frozen=True)
class FileAnalysis:
    """A file's report, with what the command line says beside it."""

    report: Report
    left_out: dict[str, str]
    """Why each column that was not analyzed was left out."""
    skipped: dict[str, int]
    """How many gaps each column had."""
    notes: list[str]
    command: str
    """The one that follows the advice in the results, if there is any."""


def analyze_file(
    path: str, goal: Goal, selection: Selection, hints: Hints, flags: Sequence[str] = ()
) -> FileAnalysis:
    """Analyze a file. `flags` are the user's other options, which a command in a hint must keep."""
    try:
        with open_table(path, hints, selection.names) as table:
            return _analyze(table, Command(goal, _with_own_groups(table, selection), path, flags))
    except InputError as error:
        raise InputError(f"{'standard input' if path == '-' else path}: {error}") from None


def _with_own_groups(table: Table, selection: Selection) -> Selection:
    if table.long_form is None:
        return selection
    series, value = table.long_form
    are_runs = selection.by and find_column(selection.by, table.numeric) == series
    group = selection.group if are_runs else [*dict.fromkeys([series, *selection.group])]
    return dataclasses.replace(selection, columns=selection.columns or [value], group=group)


def _analyze(table: Table, command: Command) -> FileAnalysis:
    time_format = command.selection.time_format
    reading = ReadState(table, time_format)
    work = Tabulation(table.numeric, reading.head, command)
    roles = work.roles
    as_text = {*roles.labelled, roles.clock if time_format else None}
    read = roles.read
    numbers = [
        name
        for name in read
        if name not in as_text and (table.numeric[name] or name in work.columns)
    ]
    batches = table.batches(numbers, sorted({*read} - {*numbers}, key=read.index))
    for rows in read_ahead(reading.rows(batch, roles.labelled) for batch in batches):
        if len(rows):
            work.take(rows)

    _check_way_round(work)
    doubts = work.doubts()
    if doubts.refusal:
        raise InputError(doubts.refusal)
    work.check(doubts)
    report, columns = work.report(doubts), work.columns.values()
    notes = [
        f"{column.name!r} ends {column.blanks_at_end:,} rows before the table does"
        for column in columns
        if column.blanks_at_end
    ]
    notes += [
        f"{name!r} is in {unit}" for name, unit in table.units.items() if name in work.columns
    ]
    return FileAnalysis(
        report,
        {
            name: work.roles.left_out[name].value
            for name in table.numeric
            if name in work.roles.left_out
        },
        {column.name: column.gaps for column in columns if column.gaps},
        [*table.repairs, *table.notes, *notes],
        str(doubts.command_for(report, command) or ""),
    )


def _check_way_round(work: Tabulation) -> None:
    width = len(work.roles.outputs)
    if width > max(work.rows, _WIDE) and all(map(is_unnamed, work.roles.outputs)):
        raise InputError(
            f"it has {work.rows:,} rows of {width:,} values, so each row is probably a run: "
            "save its transpose, with a series in each column, or pick columns with --column"
        )
