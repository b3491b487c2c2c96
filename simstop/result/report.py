"""What a run found: `Result` for one output, `Report` for several."""

from __future__ import annotations

import copy
import os
import types
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simstop.result import saved
from simstop.result.curve import Curve
from simstop.result.figures import Figures, notes_on
from simstop.result.findings import Findings, findings_of
from simstop.result.full_report import full_layout
from simstop.result.layout import Layout, Presentable
from simstop.result.notes import QUOTED, Note, as_note
from simstop.result.selection import selected
from simstop.result.short_report import short_layout
from simstop.result.terms import Origin
from simstop.result.text import result_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simstop.result.canvas import Strip


@dataclass(frozen=True)
class Result(Figures):
    """The estimate and confidence interval for one output. What is not known is None.

    Attributes
    ----------
    estimate, low, high : float or None
        The interval need not be symmetric about the estimate.
    half_width : float or None
        Its longer side.
    confidence : float
        The level at which this interval was built.
    n, warmup : int
        Observations used, warm-up included, and how many at the start were thrown away.
    warmup_time : float or None
        The simulation clock at the end of the warm-up; None where there is no clock.
    method : str
    status : str
        ``converged`` if the interval is valid and as narrow as asked; else ``running``,
        ``budget``, ``exhausted``, ``constant``, ``unstable`` or ``interrupted``.
    message : str
        For any status but ``converged``, the cause and what to do; for that, any limit to it.
    reviews : tuple
        What each step of the procedure saw and decided.
    target : float or None
        The half-width that was asked for, at this estimate.
    required : int or None
        About how many observations in all would be enough, when `n` is not.
    quantile : float or None
        The probability whose quantile is estimated; None for the mean.
    delta : float or None
        For a time-based probe, the simulated time that one observation covers.
    replications : int or None
        How many independent runs the result rests on, if more than one.
    gain : float or None
        How many times longer an untracked run would have to be for the same width. None unless
        the interval rests on tracked draws.

    Examples
    --------
    >>> import numpy as np, simstop
    >>> result = simstop.analyze(np.random.default_rng(1).normal(5, 1, 50_000))
    >>> result.converged, round(result.estimate, 1)
    (True, 5.0)
    """

    def __str__(self) -> str:
        return result_line(self)

    def _repr_html_(self) -> str:
        return self._as_report()._repr_html_()

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for strict JSON."""
        return saved.result_dict(self)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw it, as `Report.plot` does."""
        return self._as_report().plot(path)

    def _as_report(self) -> Report:
        return Report({self._trace.name if self._trace else "output": self})


class Report(Presentable, Mapping[str, Result]):
    """The results of a run, by name. It prints as a short report, in a notebook too.

    Attributes
    ----------
    converged : bool
        Whether every required result has converged.
    time : float or None
        The simulation clock when the report was made; for replications, the length of one.
    summary : str
        For a replicated script, its own printout with an interval on each number.
    notes : tuple of str
        What was done to a script, or found of it, that is not about one result.
    curves : dict
        If they were asked for, for each name the lists ``times``, ``estimate``, ``low``, ``high``
        and ``runs``. The band holds at each point by itself.

    Examples
    --------
    >>> import numpy as np, simstop
    >>> rng = np.random.default_rng(1)
    >>> report = simstop.analyze({"a": rng.normal(5, 1, 50_000), "b": [1.0, 2.0, 4.0]})
    >>> [(row["name"], row["status"]) for row in report.to_records()]
    [('a', 'converged'), ('b', 'exhausted')]
    """

    summary: str = ""
    notes: tuple[str, ...] = ()
    curves: Mapping[str, Curve] = types.MappingProxyType({})
    _notes: tuple[Note, ...] = ()
    _saved_findings: Findings | None = None
    """Those of a loaded report, whose notes are known only by their words."""

    def __init__(
        self,
        results: Mapping[str, Result],
        *,
        time: float | None = None,
        converged: bool | None = None,
        summary: str = "",
        notes: Sequence[Note | str] = (),
        curves: Mapping[str, Curve] | None = None,
    ) -> None:
        self.curves = dict(curves or {})
        self.summary, self.notes = summary, tuple(map(str, notes))
        self._notes = tuple(map(as_note, notes))
        self._results = dict(results)
        self._time = None if time is None else float(time)
        if converged is None:
            converged = bool(results) and all(result.converged for result in results.values())
        self._converged = converged

    @property
    def converged(self) -> bool:
        return self._converged

    @property
    def time(self) -> float | None:
        return self._time

    def __getitem__(self, name: str) -> Result:
        if name not in self._results:
            raise KeyError(f"no result named {name!r}; the report has: {', '.join(self)}")
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        words = {"summary": self.summary, "notes": list(self.notes)}
        return (
            {
                "format_version": saved.FORMAT_VERSION,
                "converged": self.converged,
                "time": self.time,
                "results": {name: result.to_dict() for name, result in self.items()},
            }
            | (words if self.summary or self.notes else {})
            | saved.descriptions(self)
            | ({"curves": copy.deepcopy(self.curves)} if self.curves else {})
        )

    def to_records(self) -> list[dict[str, Any]]:
        """One flat dict per result, for ``pandas.DataFrame(report.to_records())``."""
        return [{"name": name, **saved.record(result)} for name, result in self.items()]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report, with what its plots need, as versioned JSON."""
        notes = (*notes_of(self), *(note for each in self.values() for note in notes_on(each)))
        has_more = self._saved_findings or any(note.kind != QUOTED for note in notes)  # than words
        saved.save(self.to_dict(), self, self._findings() if has_more else None, self._origin, path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Report:
        """Read what `save` wrote, or what ``--json`` printed."""
        with saved.opened(path) as (results, settings, findings, origin):
            report = Report({name: Result(**own) for name, own in results.items()}, **settings)
        vars(report).update(_saved_findings=findings, _origin=origin)
        return report

    def _layout(self, full: bool, origin: Origin) -> Layout:
        if full:
            return full_layout(self, self.summary, self.notes, origin)
        chosen, findings = selected(self, bool(self.summary)), self._findings()
        return short_layout(
            self, chosen, self.summary, findings, self.converged, self.time, origin, self.curves
        )

    def _findings(self) -> Findings:
        shown = set(selected(self, bool(self.summary)).shown)
        return self._saved_findings or findings_of(self, shown, notes_of(self))

    def _strips(self) -> list[Strip]:
        from simstop.result.curve_plots import curve_strips
        from simstop.result.plots import strips_of

        return strips_of(self, bool(self.summary), curve_strips({"": self.curves}, self))


def notes_of(report: Report) -> tuple[Note, ...]:
    """The notes that are not about one result. An older pickle has only their words."""
    return vars(report).get("_notes") or tuple(map(as_note, report.notes))


def amended(
    report: Report, notes: Sequence[Note | str] = (), origin: Origin | None = None
) -> Report:
    """A copy of `report` with more notes, or with what would make it again."""
    every, own = (*notes_of(report), *map(as_note, notes)), copy.copy(report)
    vars(own).update(notes=tuple(map(str, every)), _notes=every)
    vars(own).update({"_origin": origin} if origin else {})
    return own
