"""What a sweep found."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from simstop.experiments.sweeps.parameters import Parameters, parameter_names, value_text
from simstop.result import Report
from simstop.result.html import html_table
from simstop.result.saved import FORMAT_VERSION
from simstop.result.text import estimate_text, filled_columns, paragraph, table
from simstop.support.words import count_of, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_OUTPUTS = 60, 8  # about a screen's height and width
_LEAST_TELLING = "dropped", "converged"


@dataclass(frozen=True)
class Sweep:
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

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw each output with its interval against the parameters. Needs the ``plot`` extra."""
        from simstop.experiments.sweeps.plot import plot_sweep

        return plot_sweep(
            self.scenarios, self.reports, self.outcomes, self.outputs, self.limits, path
        )

    def rows(self, most: int = _MOST_ROWS) -> list[list[str]]:
        """The table as text. Of more than `most` scenarios, it has the most telling."""
        names, outputs = parameter_names(self.scenarios), self.outputs[:_MOST_OUTPUTS]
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
                row[name] = estimate_text(report[name]) if shown else ""
            count = max((result.replications or 0 for result in report.values()), default=0)
            rows.append(row | {"replications  ": f"{count:,}", "outcome  ": self.outcomes[at]})
        header, *body = filled_columns(rows)
        return [[heading.rstrip() for heading in header], *body]

    def __repr__(self) -> str:
        notes = (paragraph(note) for note in self._notes())
        return "\n\n".join([table(self.rows()), *notes])

    def _repr_html_(self) -> str:
        return html_table(self.rows(), self._notes())

    def _notes(self) -> list[str]:
        shown, scenarios = self.rows()[0], len(self.scenarios) - _MOST_ROWS
        hidden = [count_of(scenarios, "scenario")] if scenarios > 0 else []
        if outputs := [name for name in self.outputs if name.rstrip() not in shown]:
            hidden.append(f"{count_of(len(outputs), 'output')} ({listed(outputs)})")
        more = [f"Not shown: {' and '.join(hidden)}. See to_records(), or --json."] * bool(hidden)
        return [*filter(None, self.message.split("\n")), *more]


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, dict):
        return {str(key): _plain(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    is_finite = isinstance(value, float) and math.isfinite(value)
    return value if is_finite or isinstance(value, int | str | None) else value_text(value)
