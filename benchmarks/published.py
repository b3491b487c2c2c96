"""Rerun every published row, for docs/evidence/published.md."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterator

from pages import ROOT, cells, markdown, options, write_section

from simstop.experiments.models import find_model
from simstop.experiments.studies.result import Cell
from simstop.experiments.studies.study import true_value
from simstop.experiments.studies.trials import Setting
from simstop.procedures.precision import Precision
from simstop.stopping.goal import Goal
from simstop_models import PRESETS

SEED = 2009
# Tafazzoli's artop runs of these three began in the steady state, and Skart's did not.
STATIONARY_ARTOP = ("sbatch", "wassp", "asap3")

Row = dict[str, str]


def parameters(name: str, method: str) -> dict[str, float]:
    """Where the paper's process differs from the bundled one."""
    if name.endswith("-queue-length"):  # its time unit is the mean gap between arrivals
        return {"service_rate": 1 / PRESETS[name].parameters["load"]}
    return {"stationary": True} if name == "artop" and method in STATIONARY_ARTOP else {}


def run_all(replications: int, workers: int) -> Iterator[tuple[Row, Cell]]:
    for name in PRESETS:
        groups: dict[tuple[tuple[str, float], ...], list[Row]] = defaultdict(list)
        for row in PRESETS.published(name) if name != "mm1" else ():
            groups[tuple(parameters(name, row["method"]).items())].append(row)
        for given, rows in groups.items():
            model = find_model(name, dict(given))
            settings = [setting(row, true_value(model, None)) for row in rows]
            yield from zip(rows, cells(model, settings, SEED, replications, workers), strict=True)


def setting(row: Row, truth: float) -> Setting:
    precision = Precision(float(row["relative"]) if row["relative"] else None)
    fixed_n = int(row["fixed_n"]) if row["fixed_n"] else None
    return Setting(Goal(row["method"], float(row["confidence"]), precision), truth, fixed_n)


def misses(row: Row, cell: Cell) -> list[str]:
    theirs = float(row["coverage"])
    error = math.sqrt(cell.standard_error**2 + theirs * (1 - theirs) / int(row["replications"]))
    found = ["coverage"] if abs(cell.coverage - theirs) > 3 * error else []
    if row["mean_n"] and abs(cell.mean_n / float(row["mean_n"]) - 1) > 0.3:
        found.append("n")
    return found


def line(row: Row, cell: Cell) -> list[str]:
    asked = f"n = {cell.fixed_n:,}" if cell.fixed_n else str(Precision(cell.relative)) or "none"
    return [
        row["process"],
        f"{cell.confidence:.0%}",
        asked,
        f"{cell.coverage:.1%}",
        f"{float(row['coverage']):.1%}",
        f"{cell.mean_n:,.0f}",
        f"{int(row['mean_n']):,}" if row["mean_n"] else "",
        f"{cell.mean_half_width:.3g}",
        f"{float(row['mean_half_width']):.3g}" if row["mean_half_width"] else "",
        ", ".join(misses(row, cell)),
    ]


def main() -> None:
    arguments = options(__doc__, replications=400)
    by_method: dict[str, list[tuple[Row, Cell]]] = defaultdict(list)
    for row, cell in run_all(arguments.replications, arguments.workers):
        by_method[cell.method].append((row, cell))

    header = ["Method", "Process", "Level", "Asked", "Coverage", "Published coverage", "Mean n"]
    header += ["Published mean n", "Half-width", "Published half-width", "Miss"]
    summary, rows = [], [header]
    for method, pairs in by_method.items():
        found = [misses(*pair) for pair in pairs]
        counts = [sum(kind not in each for each in found) for kind in ("coverage", "n")]
        both = sum(not each for each in found)
        share = f"{both} ({both / len(pairs):.0%})"
        summary.append([f"`{method}`", str(len(pairs)), *map(str, counts), share])
        rows += ([method, *line(*pair)] for pair in pairs)
    columns = ["Method", "Rows", "Coverage agrees", "Mean n agrees", "Both"]
    note = f"{arguments.replications:,} replications a row, seed {SEED}."
    write_section("published.md", "summary", f"{markdown(columns, summary)}\n\n{note}")
    with (ROOT / "docs/evidence/published-rows.csv").open(
        "w", encoding="utf-8", newline=""
    ) as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
