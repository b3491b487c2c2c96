"""``simstop analyze``."""

import sys
from typing import Annotated

from typer import Argument, Exit, Option

from simstop.cli import options
from simstop.cli.common import NOT_CONVERGED, Display
from simstop.procedures import DEFAULT_METHOD, METHODS
from simstop.procedures.precision import Precision
from simstop.result import Result
from simstop.result.text import abridged, printable
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, import_extra
from simstop.support.words import count_of, number, roughly
from simstop.tables.reading.rows import label_text


def analyze(
    file: Annotated[str, Argument(metavar="FILE", help="A file, or - for standard input.")] = "-",
    method: options.Method = DEFAULT_METHOD,
    confidence: options.Confidence = 0.95,
    relative: options.Relative = None,
    absolute: options.Absolute = None,
    quantile: options.Quantile = None,
    min_observations: options.MinObservations = None,
    period: Annotated[
        float | None, Option(help="The output repeats after so many rows, or so much --time.")
    ] = None,
    column: Annotated[
        list[str] | None, Option(help="A name or a position; repeatable. Default: every output.")
    ] = None,
    time: Annotated[
        str | None, Option(metavar="COLUMN", help="The clock: each value holds until the next row.")
    ] = None,
    delta: Annotated[float | None, Option(help="The time that one observation covers.")] = None,
    time_format: Annotated[str | None, Option(help='The form of timestamps: "%d/%m/%Y".')] = None,
    by: Annotated[str | None, Option(metavar="COLUMN", help="The replication of each row.")] = None,
    group: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A result for each value; repeatable.")
    ] = None,
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Only these rows; repeatable.")
    ] = None,
    versus: Annotated[
        str | None,
        Option(metavar="VALUE", help="Differences from this --group, or from lowest or highest."),
    ] = None,
    one_run: Annotated[
        bool, Option("--one-run", help="The file is one series, though it looks like several.")
    ] = False,
    skip_missing: Annotated[
        bool, Option("--skip-missing", help="Skip and count gaps and text among the numbers.")
    ] = False,
    skip_repeats: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Skip rows in which this clock has stepped back."),
    ] = None,
    delimiter: Annotated[str | None, Option(help="A character, or tab, space or none.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1252.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook, or table of a log.")] = None,
    as_json: options.Json = False,
    reviews: options.Reviews = False,
    plot: options.Plot = None,
) -> None:
    """Find the warm-up and the interval in output saved by any simulator.

    Reads one number per line, CSV, TSV, columns between spaces, xlsx, Parquet, .npy and JSON
    Lines, GROMACS .xvg, LAMMPS logs and OMNeT++ .vec, each also gzipped.
    """
    display = Display(as_json, reviews, plot)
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
    )
    reading = {"delimiter": delimiter, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    given = (item for item in (reading | {"plot": plot}).items() if item[1] is not None)
    flags = [word for name, value in given for word in (f"--{name}", str(value))]
    flags += ["--json"] * as_json + ["--reviews"] * reviews
    found = analyze_file(file, goal, selection, Hints(**reading), flags)
    for note in found.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    verdicts = {name: _verdict(result, goal.precision) for name, result in found.report.items()}
    lines = [
        f"{name}: {verdicts[name]}."
        for name, result in abridged(found.report)[0].items()
        if result.method not in (METHOD, PAIRED_METHOD)
    ]
    lines += [
        f"Skipped {count_of(n, 'missing value')} in {name}." for name, n in found.skipped.items()
    ]
    lines += [f"Left out {name}: {why}." for name, why in found.left_out.items()]
    fields = {"verdicts": verdicts, "skipped": found.skipped, "left_out": found.left_out}
    display.show(found.report, lines, **fields, command=found.command or None)
    if found.command and not as_json:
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
