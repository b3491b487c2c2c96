"""What a sweep found."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from simstop.experiments.sweeps.parameters import Parameters, label, parameter_names, value_text
from simstop.result import Report
from simstop.result.figures import description_of
from simstop.result.findings import Findings
from simstop.result.layout import MOST_NOTES, Layout, Presentable, the_rest
from simstop.result.saved import FORMAT_VERSION
from simstop.result.selection import main_outputs
from simstop.result.terms import Origin
from simstop.result.text import figure_text, filled_columns, table_width, width
from simstop.support.words import percent

if TYPE_CHECKING:
    from simstop.result.canvas import Strip

_MOST_ROWS, _MOST_OUTPUTS = 60, 8  # about a screen's height and width
_LEAST_TELLING = "dropped", "converged"


@dataclass(frozen=True, repr=False)
class Sweep(Presentable):
    """A report for each scenario. It prints as a table, in a notebook too.

    Attributes
    ----------
    scenarios, reports, outcomes : list
        In the same order. An outcome is a word or two, such as ``best`` or ``unstable``.
    best : dict or None
        One of `scenarios`, if an objective was given and the choice was finished.
    converged : bool
        Whether every scenario's results are precise enough, or with an objective, whether the best
        was chosen from all that have a steady state. With limits, it is enough that each is known
        to miss one.
    message : str
        Which is best and which could not be told from it, and what went wrong, a line to each.
    limits : tuple of dict
        The ``output``, ``sign``, ``bound`` and ``tolerance`` of each.
    """

    scenarios: list[Parameters]
    reports: list[Report]
    outcomes: list[str]
    best: Parameters | None
    objective: str | None
    converged: bool
    message: str
    limits: tuple[dict[str, Any], ...] = ()
    _findings: Findings | None = field(default=None, compare=False)
    _origin: Origin = field(default=Origin(), compare=False)

    @property
    def outputs(self) -> list[str]:
        """The objective comes first, and then those with a limit."""
        names = dict.fromkeys(name for report in self.reports for name in report)
        limited = {limit["output"] for limit in self.limits}
        return sorted(names, key=lambda name: (name != self.objective, name not in limited))

    def to_records(self) -> list[dict[str, Any]]:
        """One flat dict per scenario and output, with a column for each parameter.

        A field of the result that has a parameter's name is prefixed with ``result_``.
        """
        names, records = parameter_names(self.scenarios), []
        for scenario, report, outcome in zip(
            self.scenarios, self.reports, self.outcomes, strict=True
        ):
            for record in report.to_records():
                fields = (record | {"outcome": outcome}).items()
                own = {f"result_{key}" if key in names else key: value for key, value in fields}
                records.append({name: scenario.get(name) for name in names} | own)
        return records

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints. A parameter that JSON has no form for is given as text."""
        return {
            "format_version": FORMAT_VERSION,
            "converged": self.converged,
            "objective": self.objective,
            "limits": list(self.limits),
            "best": _plain(self.best),
            "message": self.message,
            "scenarios": _plain(self.scenarios),
            "outcomes": self.outcomes,
            "reports": [report.to_dict() for report in self.reports],
        }

    def rows(self, most: int = _MOST_ROWS) -> list[list[str]]:
        """The table of its main outputs. Of more than `most` scenarios, it has the most telling."""
        outputs = self._main_outputs()[:_MOST_OUTPUTS]
        while (
            table_width(rows := self._table(outputs, most)) > width()
            and len(outputs) > len(self.limits) + 1
        ):
            outputs.pop()
        return rows

    def _main_outputs(self) -> list[str]:
        main = {self.objective, *(limit["output"] for limit in self.limits), *main_of(self.reports)}
        return [name for name in self.outputs if name in main]

    def _table(self, outputs: Sequence[str], most: int) -> list[list[str]]:
        names = parameter_names(self.scenarios)
        order = sorted(
            range(len(self.scenarios)),
            key=lambda at: (self.outcomes[at] != "best", self.outcomes[at] in _LEAST_TELLING),
        )
        rows = []
        for at in sorted(order[:most]):
            scenario, report = self.scenarios[at], self.reports[at]
            # A space keeps apart a parameter and an output of one name.
            row = {
                f"{name} ": value_text(scenario[name]) if name in scenario else "" for name in names
            }
            for name in outputs:
                shown = (
                    name in report
                    and report[name].estimate is not None
                    and report[name].status != "unstable"
                )
                row[name] = figure_text(report[name]) if shown else ""
            count = max((result.replications or 0 for result in report.values()), default=0)
            rows.append(row | {"replications  ": f"{count:,}", "outcome  ": self.outcomes[at]})
        header, *body = filled_columns(rows)
        return [[heading.rstrip() for heading in header], *body]

    def _layout(self, full: bool, origin: Origin) -> Layout:
        seed, said = "" if origin.seed is None else f"Seed {origin.seed}.", self.message.split("\n")
        names = [*self.outputs, *parameter_names(self.scenarios)]
        if full:
            return Layout("", [self._table(self.outputs, len(self.scenarios))], [seed], said, names)
        rows, (answers, notes) = self.rows(), self._findings or Findings(said)
        levels = {
            percent(result.confidence) for report in self.reports for result in report.values()
        }
        made = "".join(f"Means at {level} confidence. " for level in sorted(levels)[:1]) + seed
        rest = the_rest(
            scenario=len(self.scenarios) - _MOST_ROWS,
            output=sum(name.rstrip() not in rows[0] for name in self.outputs),
            note=len(notes) - MOST_NOTES,
        )
        return Layout("", [rows], [*answers, made.strip() + rest], notes[:MOST_NOTES], names)

    def _strips(self) -> list[Strip]:
        from simstop.experiments.sweeps.plot import strips_of
        from simstop.result.curve_plots import curve_strips

        labels = zip(map(label, self.scenarios), self.reports, strict=True)
        curves = curve_strips(
            {name: report.curves for name, report in labels if report.curves}, self.reports[0]
        )
        return (
            strips_of(
                self.scenarios, self.reports, self.outcomes, self._main_outputs(), self.limits
            )
            + curves
        )


def main_of(reports: Iterable[Report]) -> set[str]:
    """The outputs that are main ones in any scenario."""
    found = set()
    for report in (report for report in reports if any(each.n for each in report.values())):
        named = (name for name, result in report.items() if description_of(result).kind == "named")
        found |= {
            *main_outputs(report, False),
            *(name for name in named if report[name].status == "constant"),
        }
    return found


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, dict):
        return {str(key): _plain(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    is_finite = isinstance(value, float) and math.isfinite(value)
    return value if is_finite or isinstance(value, int | str | None) else value_text(value)
