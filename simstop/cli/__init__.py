"""The command line: one file per command."""

import io
import sys
from typing import Annotated

import typer

import simstop
from simstop.cli.analyze import analyze
from simstop.cli.common import explained
from simstop.cli.compare import compare
from simstop.cli.listing import list_all
from simstop.cli.replicate import replicate
from simstop.cli.replicating import WithScriptArguments
from simstop.cli.run import run
from simstop.cli.study import study
from simstop.cli.sweep import sweep

app = typer.Typer(
    help="Stop a simulation when its steady-state results are as precise as you asked.\n\n"
    "Exit status: 0 converged, 1 not converged, 2 a usage or input error.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (run, analyze, replicate, compare, sweep, study):
    kind = WithScriptArguments if command in (replicate, compare, sweep) else None
    app.command(cls=kind)(explained(command))
app.command("list")(list_all)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"simstop {simstop.__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every console can show ± and Δ
    app(prog_name="simstop")
