"""Probes that no one asked for by name must not hold a run open for nothing."""

import dataclasses
from collections.abc import Callable

import numpy as np

from simstop.procedures.precision import Precision
from simstop.procedures.views import FIRST_REVIEW
from simstop.result.notes import Gravity, Note, NoteKind, Prominence
from simstop.sim.control.parts import Context, Reason
from simstop.sim.probes.sources import Source
from simstop.sim.probes.time_based import Utilization
from simstop.support.words import number

# In events: a short run is waited for as it is, and a long one looked at a few times in each
# doubling.
_FIRST_LOOK, _STEP = 1 << 16, 1.25
_TINY = 0.02  # of what a value is seen beside
_FLOOR = 0.2  # a relative precision is of the value, or of this share of that
_SELDOM, _PATIENCE = 1 / 20, 1 << 21  # of the busiest probe's activity; events
_CELLS = 64  # means of the later half, which is enough to see whether it varies

HELD_LOOSER = NoteKind(
    "{name} is small, so it was held to ±{floor}, not {asked}.", prominence=Prominence.DETAIL
)
_NOT_WAITED_FOR = NoteKind("{name} {excuse}, and was not waited for.", Gravity.ASIDE)


class MinorResults(Reason):
    """Sees a wait beside the service time, a queue beside the number in service, and so on."""

    def __init__(self) -> None:
        self._groups: list[dict[str, Source]] = []
        self._excuses: dict[Source, str] = {}
        self._alone: dict[Source, tuple[float | Source | None, Callable[[], str]]] = {}
        self._next_look = _FIRST_LOOK

    def add_alone(
        self, source: Source, scale: float | Source | None, excuse: Callable[[], str]
    ) -> None:
        """Add a source that is seen beside `scale`, or beside that of another source.

        `excuse` may give its own cause not to wait for it.
        """
        self._groups.append({"": source})
        self._alone[source] = scale, excuse

    def add(self, sources: dict[str, Source]) -> None:
        """Add the sources of one resource, by measure."""
        self._groups.append(sources)

    def tick(self, context: Context) -> int:
        events = context.hook.events
        if events >= self._next_look:
            self._next_look = int(_STEP * events)
            self.look(context)
            context.ask_for_review()
        return self._next_look - events

    def look(self, context: Context) -> None:
        if context.hook.events < _FIRST_LOOK:
            return
        busiest = max(
            (source.activity for group in self._groups for source in group.values()), default=0
        )
        seldom = _SELDOM * busiest if context.hook.events >= _PATIENCE else 0
        known: dict[Source, float | None] = {}
        for group in self._groups:
            if any(source.driver.is_passive for source in group.values()):
                continue
            scales = _scales(context, group)
            for measure, source in group.items():
                if context.registry.sources.get(source.name) is not source:
                    continue
                given, own = self._alone.get(source, (scales.get(measure), str))
                scale = known[source] = known.get(given) if isinstance(given, Source) else given
                self._set_floor(context, source, scale)
                excuse = _excuse(source, scale, seldom) or own()
                if measure in ("items", "level"):
                    excuse = excuse or _one_way(source, group["wait"])
                if excuse:
                    self._excuses[source] = excuse
                    context.excused.add(source)
                elif self._excuses.pop(source, None):
                    context.excused.discard(source)

    def notes(self, context: Context, source: Source) -> list[Note]:
        if excuse := self._excuses.get(source):
            return [_NOT_WAITED_FOR(source.name, excuse=excuse)]
        floor, interval = source.driver.goal.precision.absolute, source.driver.interval
        asked = context.registry.goals[source].precision
        if floor and interval and floor > asked.target(interval.estimate) < interval.half_width:
            return [HELD_LOOSER(source.name, floor=number(floor, 2), asked=str(asked))]
        return []

    def _set_floor(self, context: Context, source: Source, scale: float | None) -> None:
        asked, goal = context.registry.goals[source].precision, source.driver.goal
        if not scale or asked.absolute or not goal.precision.relative:
            return
        floor = _FLOOR * goal.precision.relative * scale
        if not 0.8 < (goal.precision.absolute or 0) / floor < 1.25:
            precision = Precision(goal.precision.relative, floor)
            source.driver.restart(dataclasses.replace(goal, precision=precision))
            context.ask_about(source)


def _scales(context: Context, group: dict[str, Source]) -> dict[str, float]:
    """The size beside which each measure of a resource is seen.

    With no servers to go by, a wait is seen beside the time between two customers.
    """
    in_service, served = 1.0, group["wait"].activity if "wait" in group else 0
    if isinstance(utilization := group.get("utilization"), Utilization):
        in_service = utilization.mark().total / (context.env.now - utilization.start or 1)
    gap = (context.env.now - group["wait"].start) / served if served else 0
    return {
        "wait": in_service * gap,
        "sojourn": gap,
        "queue": in_service,
        "utilization": 1,
        "blocked": 1,
    }


def _one_way(stock: Source, wait: Source) -> str:
    """The excuse of a stock that is only filled or only used up, and so has no steady state."""
    if not wait.activity:
        return "is never taken from"
    series = stock.driver.series
    cells = series.means_between(np.unique(np.linspace(0, series.n, _CELLS).astype(np.int64)))
    return "is only ever taken from" if len(cells) > 1 and (np.diff(cells) < 0).all() else ""


def _excuse(source: Source, scale: float | None, seldom: float) -> str:
    source.settle()
    n = source.mark().n
    if not n:
        return "has had no observations"
    # The later half, which the warm-up does not reach.
    cells = source.driver.series.means_between(
        np.unique(np.linspace(n // 2, n, _CELLS).astype(np.int64))
    )
    mean = float(cells.mean())
    if np.ptp(cells) <= 1e-9 * abs(mean):
        return f"stays at {number(mean)}"
    if scale and abs(mean) < _TINY * scale:
        return "is too small to matter"
    if isinstance(source, Utilization) and abs(1 - mean) < _TINY / 4:
        return "is nearly always full"
    return "is seldom used" if source.activity < min(seldom, FIRST_REVIEW) else ""
