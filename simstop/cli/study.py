"""``simstop study``."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import simstop
from simstop.cli import options
from simstop.cli.common import NOT_CONVERGED
from simstop.cli.display import Display, displaying, print_json
from simstop.procedures import DEFAULT_METHOD
from simstop.stopping.driver import MAX_OBSERVATIONS


@displaying("everything", "page", "reviews")
def study(
    display: Display,
    model: options.Model,
    method: Annotated[
        list[str] | None,
        typer.Option(
            help=f"{options.METHOD_HELP} Repeatable. Default: auto.",
            rich_help_panel=options.PRECISION,
        ),
    ] = None,
    confidence: options.Confidence = 0.95,
    relative: Annotated[
        list[float] | None,
        typer.Option(
            help=f"{options.RELATIVE_HELP} Repeatable.", rich_help_panel=options.PRECISION
        ),
    ] = None,
    absolute: options.Absolute = None,
    quantile: options.Quantile = None,
    replications: Annotated[
        int, typer.Option(help="How many runs to make.", rich_help_panel=options.BUDGET)
    ] = 100,
    mean: Annotated[
        float | None,
        typer.Option(help="The true value, for your own model.", rich_help_panel=options.MODEL),
    ] = None,
    probe: Annotated[
        str | None,
        typer.Option(help="Which probe, if there are several.", rich_help_panel=options.QUESTION),
    ] = None,
    fixed_n: Annotated[
        int | None,
        typer.Option(help="Analyze this many in each run.", rich_help_panel=options.MODEL),
    ] = None,
    seed: Annotated[
        int, typer.Option(help="The same seed gives the same study.", rich_help_panel=options.MODEL)
    ] = 1,
    settings: options.Settings = None,
    min_observations: options.MinObservations = None,
    max_observations: options.MaxObservations = MAX_OBSERVATIONS,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(
            help="Keep the replications in this file, and not in the cache.",
            rich_help_panel=options.BUDGET,
        ),
    ] = None,
    track: options.Track = None,
) -> None:
    """Measure coverage and run length over many replications.

    After an interruption, the same command resumes.
    """
    with display.running():
        found = simstop.study(
            model,
            method or DEFAULT_METHOD,
            confidence,
            relative or None,
            absolute,
            replications=replications,
            seed=seed,
            mean=mean,
            probe=probe,
            quantile=quantile,
            fixed_n=fixed_n,
            parameters=options.parameters(settings),
            min_observations=min_observations,
            max_observations=max_observations,
            workers=workers,
            scheduler=scheduler,
            checkpoint=checkpoint or _cache(),
            progress=True,
            track=bool(track),
        )
    if display.as_json:
        print_json(found.to_dict())
    else:
        print(found)
    if display.plot is not None and found.cells:
        found.plot(display.plot)
    if not found.complete:
        print("Run the same command again to resume.", file=sys.stderr)
        raise typer.Exit(NOT_CONVERGED)


def _cache() -> Path | None:
    try:
        root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(root, "simstop")
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        print("note: with no cache folder, only --checkpoint lets a study resume", file=sys.stderr)
        return None
    return folder
