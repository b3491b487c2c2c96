"""Giving each statistic of a long run its source, once the outputs that it names have come."""

from collections.abc import Sequence

from simstop.outputs.expressions import (
    Expression,
    Function,
    Name,
    UnreadableError,
    names_in,
    parts_of,
    read,
)
from simstop.outputs.row_formula import RowFormula
from simstop.sim.control.coordinator import Coordinator
from simstop.sim.control.event_queue import instant_goes_on
from simstop.sim.control.parts import Context, Reason
from simstop.sim.probes.derived import Derived, OfLevel, OfObservations, OfSeveral
from simstop.sim.probes.sources import Ratios, Source
from simstop.sim.probes.time_based import Amounts, Changes

_ALL_FOUND = 20_000  # events, by which a script's lists and counters have shown what they are
_SHARE, _LEAST_STRIDE = 128, 128  # of the run so far, and in events: between two catchings up


class Statistics(Reason):
    """A name may fit one output at first, and more later. So it is looked up again for a while."""

    def __init__(self, coordinator: Coordinator, texts: Sequence[str]) -> None:
        self._coordinator, self._texts = coordinator, texts
        self._sources: dict[str, Derived] = {}
        self._is_complete = False

    @classmethod
    def install(cls, coordinator: Coordinator, texts: Sequence[str]) -> None:
        if texts:
            coordinator.add(cls(coordinator, texts))

    def tick(self, context: Context) -> int:
        events = context.hook.events
        self._attach(context, must=events >= _ALL_FOUND)
        for source in self._sources.values():
            if isinstance(source, OfSeveral):
                source.catch_up()
        is_setting_up = not self._is_complete and instant_goes_on(
            context.env, context.start, events
        )
        return (
            1 if is_setting_up and events < _LEAST_STRIDE else max(events // _SHARE, _LEAST_STRIDE)
        )

    def allows_stop(self, context: Context) -> bool:
        return self._is_complete

    def look(self, context: Context) -> None:
        self._attach(context, must=bool(context.registry.sources))

    def _attach(self, context: Context, must: bool) -> None:
        """If it `must`, a statistic that cannot be read is refused."""
        sources = {
            name: each
            for name, each in context.registry.sources.items()
            if not isinstance(each, Derived)
        }
        self._is_complete = True
        for text in (text for text in self._texts if text not in sources):
            known = self._sources.get(text)
            has_operands = known and all(sources.get(each.name) is each for each in known.operands)
            if has_operands and context.hook.events > 2 * _ALL_FOUND:
                continue
            try:
                expression = read(text, sources or ["(none yet)"])
            except UnreadableError:
                self._is_complete = False
                if must:
                    raise
                continue
            if not (known and has_operands and known.expression == expression):
                if known:
                    self._coordinator.detach(known)
                self._sources[text] = self._source(context, text, expression, sources)
                self._coordinator.attach(self._sources[text], required=True)

    def _source(
        self, context: Context, text: str, expression: Expression, sources: dict[str, Source]
    ) -> Derived:
        operands = {name: sources[name] for name in names_in(expression)}
        if not any(isinstance(part, Function) for part in parts_of(expression)):
            return OfSeveral(
                context.registry.driver(text, {}, quantiles=False), expression, operands
            )
        if not (isinstance(expression, Function) and isinstance(expression.argument, Name)):
            raise UnreadableError(
                f"in one long run, the statistic {text!r} must be one function of one output, or "
                "have no function: ask for its parts, or replicate"
            )
        formula, (operand,) = RowFormula(expression), operands.values()
        if isinstance(operand, Amounts | Ratios):
            raise UnreadableError(
                f"the statistic {text!r} needs observations, and {operand.name} is a total, which "
                "has none: keep each value in a list, or give it to a tally"
            )
        driver = context.registry.driver(
            text, {"quantile": expression.probability or None}, expression.kind == "quantile"
        )
        if isinstance(operand, Changes):
            return OfLevel(driver, formula, operand)
        return OfObservations(driver, formula, operand)
