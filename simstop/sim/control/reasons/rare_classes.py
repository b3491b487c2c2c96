"""A class that would hold the run open: one with few observations, or one that never varies."""

from simstop.procedures.views import FIRST_REVIEW, SHORTEST
from simstop.sim.control.hook import TICK
from simstop.sim.control.parts import Context, Reason
from simstop.sim.probes.sources import Source
from simstop.stopping.endings import Doubt
from simstop.stopping.signs import settled_value
from simstop.support.words import number

_RARE = 0.05  # of its parent
_LOOKS = 8  # in each doubling of the run, or so


class RareClasses(Reason):
    def __init__(self) -> None:
        self._classes: list[Source] = []
        self._constant: dict[Source, float] = {}

    def admit(self, context: Context, source: Source) -> None:
        self._classes += [source] * (source.parent is not None)

    def tick(self, context: Context) -> int:
        before = len(self._constant)
        self.look(context)
        if len(self._constant) > before:
            context.ask_for_review()
        return max(TICK, context.hook.events // _LOOKS // TICK * TICK)

    def look(self, context: Context) -> None:
        for source in self._classes:
            if (value := _constant_value(source)) is not None:
                self._constant[source] = value
                context.excused.add(source)
            elif self._constant.pop(source, None) is not None:
                context.excused.discard(source)

    def doubts(self, context: Context, source: Source) -> list[Doubt]:
        parent = source.parent
        if parent is None or source not in context.registry.required:
            return []
        if source in self._constant:
            return [Doubt("note", f"{source.name} was not waited for.")]
        share = source.activity / max(parent.activity, 1)
        sentence = (
            f"{source.name} is a rare class, with {number(100 * share, 2)}% of {parent.name}, and "
            "holds the run open: if it does not matter, leave it out or join it to another."
        )
        return [Doubt("advice", sentence)] if share < _RARE else []


def _constant_value(source: Source) -> float | None:
    """If it has had just one for long enough: from its start, or since a warm-up."""
    driver = source.driver
    if driver.count < SHORTEST or (driver.interval and driver.interval.half_width):
        return None
    if not driver.series.varies(driver.series.n):
        driver.flush()
    if not driver.series.varies(n := driver.series.n):
        return driver.series.mean(0, n)
    settled = settled_value(driver.series, n) if n >= FIRST_REVIEW else None
    return None if settled is None else settled[1]
