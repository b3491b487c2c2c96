"""What to tell the user of a table that is not what it was taken for, with a command that works.

An answer to one objection often meets the next. So each is tried on the sample, until none is left.
"""

from dataclasses import dataclass, field

import numpy as np

from simstop.procedures import METHODS
from simstop.procedures.views import SHORTEST
from simstop.result import Report
from simstop.result.figures import notes_on
from simstop.result.notes import Gravity, Note, NoteKind
from simstop.stats.run_order import depends_on_order
from simstop.support.words import listed, number, percent
from simstop.tables.checks import clocks
from simstop.tables.checks.labels import MOST_OUTPUTS
from simstop.tables.checks.levels import logged_levels
from simstop.tables.checks.objections import Checker, Objection
from simstop.tables.estimates.copies import repeated_share
from simstop.tables.estimates.stacked_runs import CUT_MOVES_MEAN
from simstop.tables.options.commands import Command
from simstop.tables.reading import column_names
from simstop.tables.reading.rows import label_text
from simstop.tables.reading.sampling import MOST_LABELS, count_kinds

INDEPENDENT = "replications"
"""The method for a table with one row to a run."""

_MOST_ANSWERS = 12  # more than there are kinds of objection, so only a circle would reach it

_POOLS_CLASSES = NoteKind(
    "{name} pools rows that differ clearly by {column!r}: for a result of each kind, use {option}."
)
_POOLS_SETTINGS = NoteKind("It pools the runs of every {columns}, as none clearly differ.")
_ROWS_ARE_RUNS = NoteKind(
    "{opening} use {option}. What it lacks then is more runs, and not a longer one.", Gravity.ADVICE
)


@dataclass
class Doubts:
    """What a table shows against its results, and what the user could ask for instead."""

    refusal: str = ""
    """Why no result would mean anything. It ends with the command that would work, if one would."""
    faults: dict[str, str] = field(default_factory=dict)
    """Why the result of one output would not."""
    notes: dict[str, Note] = field(default_factory=dict)
    """A note on each output that pools rows of different kinds."""
    advice: Note | None = None
    """The advice for any result that has not converged."""
    is_misread: bool = False
    """Whether the rows are runs for sure, so that the advice is all that there is to say."""
    if_unsettled: str = ""
    """What else could be asked, if the runs reach no steady state."""
    command: Command | None = None
    """The one that follows the advice, or the notes."""

    def command_for(self, report: Report, asked: Command) -> Command | None:
        """The command that follows the advice in the results, if they have any."""
        hints = [self.advice, *self.notes.values()]
        notes = [note for result in report.values() for note in notes_on(result)]
        if self.command and (self.faults or any(note in hints for note in notes)):
            return self.command
        if any(note.kind == CUT_MOVES_MEAN for note in notes):
            return asked.with_method(INDEPENDENT)
        return None


def doubts_of(
    checker: Checker, objection: Objection | None, gaps: set[str], is_one_series: bool
) -> Doubts:
    """Gather the doubts.

    `gaps` are the columns that have some, and with `is_one_series` no clock could show a repeat.
    """
    option = checker.command.selection.option
    if objection is not None:
        return Doubts(_refusal(checker, objection, gaps))
    if checker.command.selection.versus is not None and not checker.command.selection.group:
        return Doubts(_without_groups(checker, gaps))
    doubts, answer = Doubts(), Objection("")
    if is_one_series and not checker.design.one_row_to_a_run:
        doubts.faults = _repeats(checker)
    if levels := _levels(checker):
        return levels
    for output, name in checker.classes().items():
        doubts.notes[output] = _POOLS_CLASSES(output, column=name, option=option("group", name))
        answer = Objection("", group=[name])
    if mixed := checker.design.mixed:
        pooled = _POOLS_SETTINGS(columns=listed([*map(repr, mixed)]))
        doubts.notes = dict.fromkeys(checker.outputs, pooled)
        answer = Objection("", group=mixed)
    doubts.if_unsettled = _last_step(checker)
    for_runs = _for_runs(checker)
    if for_runs != checker.command:
        by = for_runs.selection.by
        doubts.is_misread = checker.design.one_row_to_a_run
        doubts.advice = _ROWS_ARE_RUNS(
            opening="Each row is a run of its own:"
            if doubts.is_misread
            else "If each row is a run of its own,",
            option=option("by", by) if by else option("method", INDEPENDENT),
        )
    if answer.has_answer:
        doubts.command = _answered(checker, answer, gaps)[0]
    elif doubts.advice:
        doubts.command = for_runs
    return doubts


def _levels(checker: Checker) -> Doubts | None:
    """The doubts, if the rows are those of levels that are logged at each change."""
    command = checker.command
    if checker.clock or checker.design.one_row_to_a_run:
        return None
    found = list(logged_levels(checker.sample, checker.outputs[:MOST_OUTPUTS]))
    if not found:
        return None
    faults = {
        level.output: "it is a level that is logged when it changes, so each row holds until the "
        f"next. By row its mean is {number(level.by_row)}, and over time about "
        f"{number(level.by_time)}: use {command.selection.option('time', level.clock)}."
        for level in found
    }
    timed = command.changed(time=found[0].clock, period=None) if not command.goal.quantile else None
    return Doubts(faults=faults, command=timed)


def _last_step(checker: Checker) -> str:
    """A model that is meant to end is judged by its last step, if all the runs have the same."""
    sample, selection = checker.sample, checker.command.selection
    if not selection.by or checker.clock or checker.design.one_row_to_a_run or not sample.is_whole:
        return ""
    lasts = np.flatnonzero(np.diff(sample.keys, append=-1))
    for name in filter(column_names.keeps_time, sample.numbers):
        if count_kinds(ends := sample.numbers[name][lasts]) == 1 and ends[0] > 0:
            value = label_text(float(ends[0]))
            where = f"{name}={value}" if selection.as_flags else {name: value}
            return f"For the state at the end of the runs, add {selection.option('where', where)}."
    return ""


def _repeats(checker: Checker) -> dict[str, str]:
    return {
        name: f"about {percent(round(share, 1 + (share < 0.1)))} of it repeats earlier rows "
        "exactly, as when a run is made again from one seed. Data that repeats is not more data: "
        "remove those rows."
        for name in checker.outputs[:MOST_OUTPUTS]
        if (share := repeated_share(checker.sample.numbers[name]))
    }


def _refusal(checker: Checker, objection: Objection, gaps: set[str]) -> str:
    command, left = _answered(checker, objection, gaps)
    one_run = checker.command.selection.option("one_run", True)
    if left is None:
        otherwise = f" (if it is one series after all, add {one_run})" * (not checker.clock)
        lead = "To skip the rows that come again, use" if objection.skip_repeats else "Use"
        return f"{objection.cause}{otherwise}. {lead}: {command}"
    cause = objection.cause + f"; and then {left.cause}" * (left is not objection)
    if checker.clock:
        return cause
    command = checker.command.changed(skip_missing=command.selection.skip_missing)
    return f"{cause}. If it is one series after all, use: {command.changed(one_run=True)}"


def _without_groups(checker: Checker, gaps: set[str]) -> str:
    sample, option = checker.sample, checker.command.selection.option
    labels = [
        name
        for name, cells in (sample.texts | sample.numbers).items()
        if name not in checker.design.left_out and not column_names.keeps_order(name)
        if 1 < count_kinds(cells) <= min(len(cells) / 2, MOST_LABELS)
    ]
    cause = f"{option('versus')} compares groups, so {option('group')} must name their column"
    if group := checker.design.mixed or labels[:1]:
        return f"{cause}. Use: {_answered(checker, Objection('', group=group), gaps)[0]}"
    return cause


def _answered(
    checker: Checker, objection: Objection | None, gaps: set[str]
) -> tuple[Command, Objection | None]:
    """The command that meets it and all those behind it, and any that nothing would meet."""
    for _ in range(_MOST_ANSWERS):
        if objection is None or not objection.has_answer:
            break
        checker = checker.after(objection)
        objection = checker.objection()
        if objection is None and checker.design.mixed:
            objection = Objection("", group=checker.design.mixed)
    command = _for_runs(checker)
    is_unnumbered = bool(command.selection.by) and np.isnan(checker.sample.runs).any()
    if (gaps.intersection(checker.outputs) or is_unnumbered) and command.selection.as_flags:
        command = command.changed(skip_missing=True)
    return command, objection


def _for_runs(checker: Checker) -> Command:
    """The command for one row to a run, if the table has that, or is small and may have."""
    command, design, sample = checker.command, checker.design, checker.sample
    selection = command.selection
    if selection.by or checker.clock or selection.one_run:
        return command
    if METHODS[command.goal.method].independent:
        return command
    if not design.one_row_to_a_run:
        sizes = np.bincount(sample.groups)
        if sizes.max() >= SHORTEST or not sample.is_whole or selection.period:
            return command
        if any(map(column_names.keeps_time, sample.numbers)) and clocks.runs_on(sample):
            return command
        own = sample.groups == sizes.argmax()
        outputs = (sample.numbers[name][own] for name in checker.outputs[:MOST_OUTPUTS])
        rows = (output[~np.isnan(output)] for output in outputs if (output % 1 > 0).any())
        if any(map(depends_on_order, rows)):
            return command
    if command.goal.quantile is None:
        return command.with_method(INDEPENDENT)
    return command.by(next(iter(design.numberings))) if design.numberings else command
