"""``simstop analyze``."""

import collections
import sys
from typing import Annotated

from typer import Argument, Exit, Option

from simstop.cli import options
from simstop.cli.common import NOT_CONVERGED
from simstop.cli.display import Display, displaying
from simstop.outputs.expressions import texts_of
from simstop.procedures import DEFAULT_METHOD, METHODS
from simstop.procedures.precision import Precision
from simstop.result import Result
from simstop.result.notes import Note, answer, detail, minor
from simstop.result.text import printable
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, import_extra
from simstop.support.words import count_of, listed, named, number, roughly
from simstop.tables.reading.rows import label_text


@displaying()
def analyze(
    display: Display,
    file: Annotated[str, Argument(metavar="FILE", help="A file, or - for standard input.")] = "-",
    method: options.Method = DEFAULT_METHOD,
    confidence: options.Confidence = 0.95,
    relative: options.Relative = None,
    absolute: options.Absolute = None,
    quantile: options.Quantile = None,
    min_observations: options.MinObservations = None,
    period: Annotated[
        float | None,
        Option(
            help="The output repeats after so many rows, or so much --time.",
            rich_help_panel=options.CALENDAR,
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(
            help="A name or a position; repeatable. Default: every output.",
            rich_help_panel=options.QUESTION,
        ),
    ] = None,
    time: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="The clock: each value holds until the next row.",
            rich_help_panel=options.QUESTION,
        ),
    ] = None,
    delta: Annotated[
        float | None,
        Option(help="The time that one observation covers.", rich_help_panel=options.READING),
    ] = None,
    time_format: Annotated[
        str | None,
        Option(help='The form of timestamps: "%d/%m/%Y".', rich_help_panel=options.READING),
    ] = None,
    by: Annotated[
        str | None,
        Option(
            metavar="COLUMN", help="The replication of each row.", rich_help_panel=options.QUESTION
        ),
    ] = None,
    group: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="A result for each value; repeatable.",
            rich_help_panel=options.QUESTION,
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=VALUE",
            help="Only these rows; repeatable.",
            rich_help_panel=options.QUESTION,
        ),
    ] = None,
    versus: Annotated[
        str | None,
        Option(
            metavar="VALUE",
            help="Differences from this --group, or from lowest or highest.",
            rich_help_panel=options.QUESTION,
        ),
    ] = None,
    statistics: options.Statistics = None,
    over: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="With --by: a curve of each output against these steps.",
            rich_help_panel=options.QUESTION,
        ),
    ] = None,
    one_run: Annotated[
        bool,
        Option(
            "--one-run",
            help="The file is one series, though it looks like several.",
            rich_help_panel=options.READING,
        ),
    ] = False,
    skip_missing: Annotated[
        bool,
        Option(
            "--skip-missing",
            help="Skip and count gaps and text among the numbers.",
            rich_help_panel=options.READING,
        ),
    ] = False,
    skip_repeats: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Skip rows in which this clock has stepped back.",
            rich_help_panel=options.READING,
        ),
    ] = None,
    delimiter: Annotated[
        str | None,
        Option(help="A character, or tab, space or none.", rich_help_panel=options.READING),
    ] = None,
    decimal: Annotated[
        str | None, Option(help="The decimal mark: . or ,", rich_help_panel=options.READING)
    ] = None,
    encoding: Annotated[
        str | None, Option(help="Such as cp1252.", rich_help_panel=options.READING)
    ] = None,
    sheet: Annotated[
        str | None,
        Option(help="The sheet of a workbook, or table of a log.", rich_help_panel=options.READING),
    ] = None,
) -> None:
    """Find the warm-up and interval in any saved output.

    Reads one number per line, CSV, TSV, columns between spaces, xlsx, Parquet, .npy and JSON
    Lines, GROMACS .xvg, LAMMPS logs and OMNeT++ .vec, each also gzipped.
    """
    goal = Goal(method, confidence, Precision(relative, absolute), quantile, min_observations)
    if file == "-" and sys.stdin.isatty():
        raise InputError("name a file, or pipe the output in")
    for module in ("polars", "python_calamine", "charset_normalizer"):
        import_extra(module, "files", "reading files")
    from simstop.tables.file_analysis import Selection, analyze_file
    from simstop.tables.formats.opening import Hints
    from simstop.tables.versus.findings import METHOD, PAIRED_METHOD

    selection = Selection(
        column or (),
        time,
        delta,
        time_format,
        by,
        one_run,
        skip_missing,
        period,
        group or (),
        [*map(_condition, where or ())],
        versus=None if versus is None else label_text(versus),
        skip_repeats=skip_repeats,
        statistics=texts_of(statistics),
        over=over,
    )
    reading = {"delimiter": delimiter, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    given = (
        item
        for item in (reading | {"plot": display.plot, "html": display.page}).items()
        if item[1] is not None
    )
    flags = [word for name, value in given for word in (f"--{name}", str(value))]
    flags += (
        ["--json"] * display.as_json
        + ["--reviews"] * display.reviews
        + ["--all"] * display.everything
    )
    found = analyze_file(file, goal, selection, Hints(**reading), flags)
    for note in found.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    verdicts = {name: _verdict(result, goal.precision) for name, result in found.report.items()}
    alike: dict[str, list[str]] = collections.defaultdict(list)
    for name, result in found.report.items():
        if result.method not in (METHOD, PAIRED_METHOD):
            alike[verdicts[name]].append(name)
    # Of more verdicts than one, the table and the notes tell. So does a comparison's own answer.
    say = answer if len(alike) == 1 and versus is None else detail
    notes: list[Note | str] = [
        say(f"{named(names)}: {verdict}.") for verdict, names in alike.items()
    ]
    skipped = [f"{count_of(n, 'missing value')} in {name}" for name, n in found.skipped.items()]
    left_out = [f"{name}: {why}" for name, why in found.left_out.items()]
    notes += [f"Skipped {listed(skipped)}."] * bool(skipped)
    say = detail if found.left_out.keys() <= {*selection.names} or by or group else minor
    notes += [say(f"Left out {'; '.join(left_out)}.")] * bool(left_out)
    fields = {"verdicts": verdicts, "skipped": found.skipped, "left_out": found.left_out}
    display.show(found.report, notes, **fields, command=found.command or None)
    if found.command and not display.as_json:
        print(f"\nTo follow the advice above, use: {printable(found.command)}")  # on one line
    raise Exit(0 if found.report.converged else NOT_CONVERGED)


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.replace("==", "=", 1).partition("=")
    if not (column.strip() and equals):
        raise InputError(f"--where takes COLUMN=VALUE, not {text!r}")
    return column.strip(), label_text(value)


def _verdict(result: Result, precision: Precision) -> str:
    aim = str(precision) or "a valid interval"
    if result.converged:
        return f"enough data for {aim}"
    if result.required is None:
        return {"constant": "no variation", "unstable": "no steady state"}.get(
            result.status, "not to be trusted"
        )
    is_of_runs = result.method in METHODS and METHODS[result.method].independent
    if (is_of_runs and not result.replications) or result.n == result.replications:
        return f"about {roughly(result.required)} runs are needed for {aim}"
    return f"about {number(max(result.required / result.n, 1.1), 2)}× more data is needed for {aim}"
