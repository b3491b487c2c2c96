"""How every command prints its report, and its errors."""

import contextlib
import functools
import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import typer

from simstop.result import Report
from simstop.result.text import paragraph, printable, reviews_table
from simstop.support.errors import InputError, MissingExtraError, ReplicationError
from simstop.support.users_code import place_in_users_code

NOT_CONVERGED, USAGE_ERROR = 1, 2  # exit statuses, which users' scripts rely on


@dataclass(frozen=True)
class Display:
    """What the user asked to be shown. Made before the work starts, so as to fail before it."""

    as_json: bool
    reviews: bool = False
    plot: Path | None = None

    def __post_init__(self) -> None:
        if self.plot is not None:
            from simstop.result.canvas import check_destination

            check_destination(self.plot)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Keeps a model's own printing out of the JSON, and shows what a failed run had found."""
        try:
            with contextlib.redirect_stdout(sys.stderr if self.as_json else sys.stdout):
                yield
        except ReplicationError as error:
            if isinstance(error.report, Report) and error.report:
                self.show(error.report)
            raise

    def show(self, report: Report, lines: list[str] | None = None, **fields: Any) -> None:
        """Print `report` with `lines` below it, or as JSON with `fields` added."""
        if self.as_json:
            print_json(report.to_dict() | fields)
        else:
            for name, result in report.items() if self.reviews else ():
                print(f"Reviews of {printable(name)}:\n{reviews_table(result)}\n")
            print(report)
            if lines:
                print("", *map(paragraph, lines), sep="\n")
        self.save_plot(report)

    def save_plot(self, report: Report) -> None:
        if self.plot is not None and report:
            report.plot(self.plot)

    def show_partial(self, report: Report, seed: int) -> None:
        """What a run had found before its model raised an error."""
        if any(result.n for result in report.values()):
            self.show(report, [f"seed {seed}"], seed=seed)

    def finish(self, report: Report, lines: list[str] | None = None, **fields: Any) -> NoReturn:
        self.show(report, lines, **fields)
        raise typer.Exit(0 if report.converged else NOT_CONVERGED)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False, indent=2))


def explained(command: Callable[..., None]) -> Callable[..., None]:
    """A user's mistake gets one clear line. An error inside a model keeps its traceback."""

    @functools.wraps(command)
    def wrapper(**options: Any) -> None:
        try:
            command(**options)
        except (InputError, MissingExtraError) as error:
            place = place_in_users_code(error) if isinstance(error, InputError) else ""
            print(f"error: {printable(str(error))}{place}", file=sys.stderr)
            raise typer.Exit(USAGE_ERROR) from None
        except ReplicationError as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(NOT_CONVERGED) from None

    return wrapper
