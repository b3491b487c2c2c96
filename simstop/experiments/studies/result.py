"""What a coverage study found."""

from __future__ import annotations

import dataclasses
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simstop.experiments.studies.cell import Cell, Published
from simstop.procedures.precision import Precision
from simstop.result.html import html_table
from simstop.result.text import filled_columns, table
from simstop.support.words import number, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The first release's pickles look for all these classes here.
__all__ = ["Cell", "Published", "Study"]

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Study:
    """A `cells` entry for each method and precision. It prints as a table."""

    model: str
    seed: int
    cells: tuple[Cell, ...]
    complete: bool
    """Whether it ran to its end. If it was interrupted, the cells hold the replications that
    ended."""
    note: str = ""

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        return {"format_version": FORMAT_VERSION, **dataclasses.asdict(self)}

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw coverage against run length, by method. Needs the ``plot`` extra."""
        from simstop.experiments.studies.plot import plot_study

        return plot_study(self.model, self.cells, path)

    def rows(self) -> list[list[str]]:
        """The table as text: a header, and a row per cell. Empty columns are left out."""
        return filled_columns([_row(cell) for cell in self.cells])

    def __repr__(self) -> str:
        return "\n".join([table(self.rows()), "", *self._notes()]).strip()

    def _repr_html_(self) -> str:
        return html_table(self.rows(), self._notes())

    def _notes(self) -> list[str]:
        notes = [] if self.complete else ["The study was interrupted."]
        notes += [self.note] if self.note else []
        if self.cells:
            cell = self.cells[0]
            notes.append(
                f"{self.model}: true value {number(cell.truth, 6)}, {percent(cell.confidence)} "
                f"intervals, {cell.replications:,} replications, seed {self.seed}."
            )
        sources = dict.fromkeys(cell.published.source for cell in self.cells if cell.published)
        return notes + ([f"Published: {'; '.join(sources)}."] if sources else [])


def _row(cell: Cell) -> dict[str, str]:
    def optional(value: float | None) -> str:
        return "" if value is None else number(value)

    paper = cell.published
    failed = (
        f"{count} {status}" for status, count in cell.statuses.items() if status != "converged"
    )
    return {
        "method": cell.method,
        "precision": str(Precision(cell.relative, cell.absolute)) or "none",
        "coverage": f"{cell.coverage:.1%} ± {cell.standard_error:.1%}",
        "mean n": f"{cell.mean_n:,.0f}",
        "half-width": optional(cell.mean_half_width),
        "n/n*": optional(cell.n_over_n_star),
        "published": f"{paper.coverage:.1%}" if paper else "",
        "its n": optional(paper.mean_n if paper else None),
        "its half-width": optional(paper.mean_half_width if paper else None),
        "not converged": ", ".join(failed),
    }
