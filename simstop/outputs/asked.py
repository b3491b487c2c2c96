"""What a run is to keep besides each output's value, for the statistics and curves asked for."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass

from simstop.outputs.expressions import (
    Condition,
    Expression,
    Function,
    UnreadableError,
    parts_of,
    read,
)
from simstop.outputs.observed import Observer


@dataclass(frozen=True)
class Asked:
    """It is made before any output is known, so it goes by the texts of the statistics alone."""

    observed: tuple[Expression, ...] = ()
    """What stands inside a function, and each part of that."""
    conditions: tuple[Condition, ...] = ()
    has_quantiles: bool = False
    curves: bool = False

    @classmethod
    def of(cls, texts: Iterable[str], curves: bool = False) -> "Asked":
        """A text that cannot be read may be an output's name, which needs nothing more."""
        functions: list[Function] = []
        for text in texts:
            with contextlib.suppress(UnreadableError):
                parts = (part for part in parts_of(read(text)) if isinstance(part, Function))
                functions += (part for part in parts if part.kind != "per_run")
        return cls(
            tuple(
                sorted({part for each in functions for part in parts_of(each.argument)}, key=repr)
            ),
            tuple(sorted({each.condition for each in functions if each.kind == "share"})),
            any(each.kind == "quantile" for each in functions),
            bool(curves),
        )

    @property
    def identity(self) -> tuple[str, ...]:
        """What a saved run must have been asked, to serve. Curves do without such runs."""
        texts = sorted({part.text for part in self.observed})
        conditions = [f"{sign} {bound!r}" for sign, bound in self.conditions]
        return (*texts, *conditions, *["quantiles"] * self.has_quantiles)

    def observes(self, name: str) -> bool:
        """Whether a statistic may be of that output, whose name may yet gain a scenario."""
        own = name.casefold()
        return any((text := part.text.casefold()) in own or own in text for part in self.observed)

    def observer(self) -> Observer:
        return Observer(self.conditions, self.has_quantiles)
