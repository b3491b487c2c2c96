"""Measure the four classical estimators beside `auto`, for docs/evidence/coverage.md."""

from pages import cells, is_short, markdown, options, write_section

from simstop.experiments.models import find_model
from simstop.experiments.studies.result import Cell
from simstop.experiments.studies.study import true_value
from simstop.experiments.studies.trials import Setting
from simstop.procedures.precision import Precision
from simstop.stopping.goal import Goal

SEED = 20261228
METHODS = "regenerative", "sts", "spectral", "autoregressive", "auto"
QUEUES = (
    ("mm1-0.5", 0.02),
    *((name, 0.075) for name in ("mm1-0.9", "mh21", "lifo", "siro", "tandem")),
)


def text(cell: Cell) -> str:
    bold = "**" * is_short(cell.coverage, cell.replications, cell.confidence)
    return f"{bold}{cell.coverage:.1%}{bold}, {cell.mean_n / 1000:,.0f}k"


def main() -> None:
    arguments, rows = options(__doc__, 500), []
    for name, relative in QUEUES:
        model, precision = find_model(name), Precision(relative)
        settings = [
            Setting(Goal(each, 0.9, precision), true_value(model, None)) for each in METHODS
        ]
        found = cells(model, settings, SEED, arguments.replications, arguments.workers)
        rows.append([f"`{name}`", str(precision), *map(text, found)])
    write_section(
        "coverage.md",
        "classical",
        markdown(["Queue", "Asked", *(f"`{each}`" for each in METHODS)], rows),
    )


if __name__ == "__main__":
    main()
