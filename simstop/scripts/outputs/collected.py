"""One figure for each list and counter that a script has filled."""

import functools
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from types import FrameType
from typing import Any

from simstop.outputs.asked import Asked
from simstop.outputs.names import OutputName
from simstop.outputs.output import Measurement, Output
from simstop.scripts.outputs.records import only_counts_up, series_in
from simstop.scripts.outputs.variables import (
    Variable,
    find_variables,
    is_frame,
    is_number,
    sizes_of,
)
from simstop.scripts.source.script import Script
from simstop.scripts.source.usage import usage_of
from simstop.tables.reading import column_names

_MOST_FIGURES = 400
_DIGESTED, _LONGEST_DIGEST = 8, 40  # items, and characters: enough to differ if they are drawn
_NO_OUTPUT = re.compile(r"(?i)seed|(^|_)(last|prev|next|id$|idx$|index$)")


class Before:
    """How a script's variables stood before an environment ran."""

    def __init__(
        self,
        frames: Sequence[FrameType],
        processes: Sequence[FrameType],
        script: Script,
        carried: Mapping[str, Measurement] | None,
        as_changes: bool,
        asked: Asked,
    ) -> None:
        """`carried` are the figures of the environment before, whose totals the script may keep."""
        self._processes, self._drawn, self._as_changes = (
            processes,
            usage_of(script).drawn,
            as_changes,
        )
        self._is_first, self._carried, self._holders = (
            carried is None,
            carried or {},
            dict[int, Any](),
        )
        self._asked = asked
        self.variables = variables = find_variables(frames, processes, holders=self._holders)
        self.sizes = sizes_of(variables)
        self._values = {name: variable.value for name, variable in variables.items()}
        lists = ((name, held) for name, held in self._values.items() if type(held) is list and held)
        self._last_items = {name: held[-1] for name, held in lists}
        named = itertools.islice(self._values.items(), _MOST_FIGURES * self._is_first)
        self.digests = {name: _digest(held) for name, held in named if not is_bookkeeping(name)}

    def figures_now(self, frames: Sequence[FrameType], now: float) -> dict[str, Measurement]:
        return self.figures(find_variables(frames, self._processes, self.sizes), now)

    def figures(
        self, variables: Mapping[str, Variable], now: float | None
    ) -> dict[str, Measurement]:
        """The value of each counter, and the mean of each list, among these variables."""
        carried = self._carried
        found: dict[str, Measurement] = {}
        for name, variable in variables.items():
            if len(found) >= _MOST_FIGURES:
                break
            if not is_number(variable.value):
                found |= self._means(name, variable.value, now)
            elif OutputName(name).last_name in self._drawn or (
                name not in self._values and variable.may_belong_to_one_customer(self._holders)
            ):
                continue
            elif abs(variable.value) < 1e150 and not is_bookkeeping(name):
                value, start = float(variable.value), self._values.get(name, 0)
                moved = not is_number(start) or value != start
                if self._as_changes and is_number(start):
                    value -= float(start)
                elif name in carried and carried[name].moved and is_number(start) and start < value:
                    value -= float(start) if column_names.is_total(name) or start % 1 == 0 else 0
                output = Output(OutputName(name), "count" if variable.is_count else "counter")
                found[name] = Measurement(output, value, moved=moved)
        return found

    def _means(self, name: str, held: Any, now: float | None) -> Iterator[tuple[str, Measurement]]:
        size, is_same = self.sizes.get(name, 0), self._values.get(name) is held
        length = len(held) if getattr(held, "ndim", 1) else 0
        # One that is never emptied also has the observations of the environments before.
        grew = is_same and name in self._last_items and length > size
        start = (
            size if grew and not self._is_first and held[size - 1] is self._last_items[name] else 0
        )
        moved = self._is_first or not is_same or length != size
        for field, values in series_in(held, start).items():
            counts_up = only_counts_up(name + field, values, now)
            output, mean = Output(OutputName(name + field), "list"), float(values.mean())
            is_observed = self._asked.observes(name + field)
            observed = self._asked.observer().extend(values).observed() if is_observed else None
            yield (
                name + field,
                Measurement(
                    output, mean, len(values), observed=observed, moved=moved, counts_up=counts_up
                ),
            )


def _digest(held: Any) -> str:
    """A short text that differs if a number does, or the first numbers in a list."""
    if is_number(held) or not getattr(held, "ndim", 1):
        return f"{held}"
    values = held.values() if isinstance(held, dict) else held
    first = held[:_DIGESTED] if is_frame(held) else list(itertools.islice(values, _DIGESTED))
    return " ".join(f"{part.sum():.9g}" for part in series_in(first).values())[:_LONGEST_DIGEST]


@functools.lru_cache(maxsize=4096)
def is_a_leftover(name: OutputName) -> bool:
    """Whether its mean says nothing: it is of ids, or of what is left in a Store at the end."""
    return bool(column_names.is_index(name.last_word) or re.search(r"\.items\[", name.source))


@functools.lru_cache(maxsize=4096)
def is_bookkeeping(name: str) -> bool:
    """Such as ``i``, ``last_event_time`` or ``seed``."""
    word = OutputName(name).last_word
    if word.isdigit():
        return False
    is_moment = column_names.is_moment(word) and not column_names.is_total(word)
    is_count = word.lower().endswith(("s", "ed"))  # such as `arrivals`
    return (is_moment and not is_count) or name in ("i", "j", "k") or bool(_NO_OUTPUT.search(word))
