"""All that a user has asked of a table, and the same in words that can be pasted."""

import dataclasses
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from simstop.procedures import DEFAULT_METHOD
from simstop.stopping.goal import Goal
from simstop.tables.options.selection import Selection


@dataclass(frozen=True)
class Command:
    """A request to analyze a table. It can be changed, and prints as the command to type."""

    goal: Goal
    selection: Selection
    path: str | None = None
    """The file, or None for a data frame."""
    flags: Sequence[str] = ()
    """The rest of a command line, which says how to read the file and what to show."""

    def changed(self, **options: Any) -> "Command":
        return dataclasses.replace(self, selection=dataclasses.replace(self.selection, **options))

    def by(self, column: str) -> "Command":
        return self.changed(by=column, period=None)  # a period is for one long run

    def grouped(self, columns: Sequence[str]) -> "Command":
        return self.changed(group=[*self.selection.group, *columns])

    def with_method(self, method: str) -> "Command":
        goal = dataclasses.replace(self.goal, method=method)
        return dataclasses.replace(self.changed(period=None), goal=goal)

    def or_skipping(self, what: str) -> str:
        """The end of a sentence about a gap. A data frame has no such option."""
        skipping = self.changed(skip_missing=True)
        return f", or to skip such {what} use: {skipping}" if self.path is not None else ""

    def __str__(self) -> str:
        options = {name: value for name, value in self._options().items() if _is_given(value)}
        if self.path is None:
            arguments = (f"{name}={value!r}" for name, value in options.items())
            return f"analyze(data, {', '.join(arguments)})"
        is_like_a_flag = self.path.startswith("-") and self.path != "-"
        words = ["simstop", "analyze", "./" * is_like_a_flag + self.path]
        for name, value in options.items():
            for item in value if isinstance(value, list) else [value]:
                words += [f"--{name.replace('_', '-')}", *[str(item)] * (item is not True)]
        return shlex.join([*words, *self.flags])

    def _options(self) -> dict[str, Any]:
        goal, chosen = self.goal, self.selection
        where: dict[str, list[str]] = {}
        for column, value in chosen.where:
            where.setdefault(column, []).append(value)
        return {
            "column": list(chosen.columns),
            "where": where if self.path is None else [*map("=".join, chosen.where)],
            "by": chosen.by,
            "group": list(chosen.group),
            "versus": chosen.versus,
            "statistics" if self.path is None else "statistic": list(chosen.statistics),
            "over": chosen.over,
            "time": chosen.time,
            "delta": chosen.delta,
            "time_format": chosen.time_format,
            "period": chosen.period,
            "one_run": chosen.one_run,
            "skip_missing": chosen.skip_missing,
            "skip_repeats": chosen.skip_repeats,
            "method": None if goal.method == DEFAULT_METHOD else goal.method,
            "confidence": None if goal.confidence == Goal.confidence else goal.confidence,
            "relative": goal.precision.relative,
            "absolute": goal.precision.absolute,
            "quantile": goal.quantile,
            "min_observations": goal.min_observations,
        }


def _is_given(value: object) -> bool:
    return bool(value) or value == ""
