"""A class that would hold the run open: one with few observations, or one that never varies."""

from simstop.procedures.views import FIRST_REVIEW, SHORTEST
from simstop.result.notes import Gravity, Note, NoteKind
from simstop.sim.control.hook import TICK
from simstop.sim.control.parts import Context, Reason
from simstop.sim.probes.sources import Source
from simstop.stopping.signs import constant_value
from simstop.support.words import number

_RARE = 0.05  # of its parent: such a class needs a run twenty times as long
_LOOKS = 8  # in each doubling of the run, or so

_NOT_WAITED_FOR = NoteKind("{name} was not waited for.")
_RARE_CLASS = NoteKind(
    "{name} is a rare class, with {percent}% of {parent}, and holds the run open: if it does not "
    "matter, leave it out or join it to another.",
    Gravity.ADVICE,
)


class RareClasses(Reason):
    """Stops waiting for a class that is constant, and tells the user of one that is rare."""

    def __init__(self) -> None:
        self._classes: list[Source] = []
        self._constant: set[Source] = set()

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
            if _is_constant(source):
                self._constant.add(source)
                context.excused.add(source)
            elif source in self._constant:
                self._constant.remove(source)
                context.excused.discard(source)

    def notes(self, context: Context, source: Source) -> list[Note]:
        parent = source.parent
        if parent is None or source not in context.registry.required:
            return []
        if source in self._constant:
            return [_NOT_WAITED_FOR(source.name)]
        share = source.activity / max(parent.activity, 1)
        if share >= _RARE:
            return []
        return [_RARE_CLASS(source.name, percent=number(100 * share, 2), parent=parent.name)]


def _is_constant(source: Source) -> bool:
    """Whether it has had just one value for long enough: from its start, or since a warm-up."""
    driver, series = source.driver, source.driver.series
    if driver.count < SHORTEST or (driver.interval and driver.interval.half_width):
        return False
    if not series.varies(series.n):
        driver.flush()
    is_too_early = series.varies(series.n) and series.n < FIRST_REVIEW
    return not is_too_early and constant_value(series, series.n) is not None
