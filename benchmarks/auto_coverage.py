"""Measure `auto` beside Skart, SBatch and ASAP3, for docs/evidence/coverage.md."""

import functools
import itertools
from collections.abc import Iterator
from statistics import fmean

import numpy as np
from pages import cells, is_short, markdown, options, write_section

from simstop.experiments.models import find_model
from simstop.experiments.studies.result import Cell
from simstop.experiments.studies.study import true_value
from simstop.experiments.studies.trials import Setting
from simstop.procedures.precision import Precision
from simstop.stats.intervals import normal_critical
from simstop.stopping.goal import Goal
from simstop_models import PRESETS

SEED = 20261219  # not used in designing `auto`
RIVALS = ("skart", "sbatch", "asap3")
RIVAL_SHARE = 0.3  # of auto's replications

Precisions = list[float | None]

TUNING: dict[str, Precisions] = {
    "normal": [None, 0.01],
    "mm1-0.95": [None, 0.15, 0.075],
    "lognormal-service": [None, 0.15, 0.075],
    "rare-long-wait": [None, 0.15],
    "alternating": [None, 0.005],
    "slow-drift": [None, 0.01],
    "faint-warm-up": [None, 0.01],
    "spike-then-warm-up": [None, 0.005],
    "daily-cycle": [None, 0.15, 0.075],
}
HELD_OUT: dict[str, Precisions] = {
    "mm1-0.97": [None, 0.15],
    "pareto-service": [None, 0.15, 0.075],
    "rare-outage": [None, 0.15],
    "oscillating": [None, 0.01],
    "slow-regimes": [None, 0.01],
    "faint-ramp": [None, 0.0375],
    "spike-then-backlog": [None, 0.15, 0.075],
    "rush-hour": [None, 0.15, 0.075],
}


def papers() -> dict[str, Precisions]:
    """Each process of the papers, with no precision and at every precision published for it."""
    found: dict[str, Precisions] = {}
    for name in PRESETS:
        if name != "mm1" and (rows := PRESETS.published(name)):
            asked = {float(row["relative"]) for row in rows if row["relative"]}
            found[name] = [None, *sorted(asked, reverse=True)]
    return found


@functools.cache
def measured_variance_parameter(name: str) -> float:
    """Where no formula is known: from 1,000 long batches, to about 5%."""
    size = 2_000 if PRESETS[name].probe == "response" else 50_000
    twin, means, held = PRESETS[name].twin(np.random.default_rng(SEED)), [], np.empty(0)
    while len(means) <= 1000:
        held = np.concatenate((held, next(twin)))
        if len(held) >= size:
            means.append(held[:size].mean())
            held = held[size:]
    return float(size * np.var(means[1:], ddof=1))


def length(name: str, cell: Cell) -> str:
    if cell.relative is None:
        return f"{cell.mean_n / 1000:,.0f}k"
    if cell.n_over_n_star is not None:
        return f"{cell.n_over_n_star:.2f}×"
    factor = normal_critical(cell.confidence) / (cell.relative * cell.truth)
    return f"~{cell.mean_n / (measured_variance_parameter(name) * factor**2):.1f}×"


def falls_short(cell: Cell) -> bool:
    return is_short(cell.coverage, cell.replications, cell.confidence)


def entry(name: str, cell: Cell) -> str:
    bold = "**" if falls_short(cell) else ""
    return f"{bold}{cell.coverage:.1%}{bold}, {length(name, cell)}"


def measure(
    processes: dict[str, Precisions], replications: int, workers: int
) -> Iterator[tuple[str, list[Cell]]]:
    """For each process and precision: auto at 90% and 95%, then the rivals at 90%."""
    plans = [
        ([("auto", 0.9), ("auto", 0.95)], replications),
        ([(method, 0.9) for method in RIVALS], round(RIVAL_SHARE * replications)),
    ]
    for name, precisions in processes.items():
        model, found = find_model(name), []
        for rules, count in plans:
            settings = [
                Setting(Goal(method, confidence, Precision(relative)), true_value(model, None))
                for relative, (method, confidence) in itertools.product(precisions, rules)
            ]
            found += cells(model, settings, SEED, count, workers)
        for relative in precisions:
            yield name, [cell for cell in found if cell.relative == relative]


def main() -> None:
    arguments = options(__doc__, replications=1000)
    titles = ["auto 90%", "auto 95%", *(f"{method} 90%" for method in RIVALS)]
    summary = []
    groups = {"papers": papers(), "tuning": TUNING, "held-out": HELD_OUT}
    for group, processes in groups.items():
        rows = list(measure(processes, arguments.replications, arguments.workers))
        lines = [
            [name, str(Precision(row[0].relative)) or "none", *(entry(name, cell) for cell in row)]
            for name, row in rows
        ]
        write_section("coverage.md", group, markdown(["Process", "Asked", *titles], lines))
        for title, column in zip(titles, zip(*(row for _, row in rows), strict=True), strict=True):
            coverages = [cell.coverage for cell in column]
            short = f"{sum(map(falls_short, column))} of {len(column)}"
            summary.append(
                [group, title, f"{fmean(coverages):.1%}", f"{min(coverages):.1%}", short]
            )
    header = ["Processes", "Rule", "Mean coverage", "Lowest", "Cells short"]
    rivals = round(RIVAL_SHARE * arguments.replications)
    note = (
        f"{arguments.replications:,} replications a cell for `auto` and {rivals:,} for the others"
    )
    write_section("coverage.md", "summary", f"{markdown(header, summary)}\n\n{note}, seed {SEED}.")


if __name__ == "__main__":
    main()
