"""One figure for each list and counter that a script has filled."""

import functools
import re
from collections.abc import Iterator, Mapping
from typing import Any

from simstop.outputs.names import OutputName
from simstop.outputs.output import Measurement, Output
from simstop.scripts.outputs.records import only_counts_up, series_in
from simstop.scripts.outputs.variables import Variable, is_number, sizes_of
from simstop.tables.reading import column_names

_MOST_FIGURES = 400
_NO_OUTPUT = re.compile(r"(?i)seed|(^|_)(last|prev|next|id$|idx$|index$)")


class Before:
    """How a script's variables stood before an environment ran."""

    def __init__(self, variables: Mapping[str, Variable], is_first: bool) -> None:
        self.sizes, self._is_first = sizes_of(variables), is_first
        self._values = {name: each.value for name, each in variables.items()}
        lists = ((name, each) for name, each in self._values.items() if type(each) is list and each)
        self._last_items = {name: each[-1] for name, each in lists}

    def figures(
        self,
        variables: Mapping[str, Variable],
        now: float | None,
        carried: Mapping[str, Measurement],
    ) -> dict[str, Measurement]:
        """`carried` are those of the environment before, whose totals the script may have kept."""
        found: dict[str, Measurement] = {}
        for name, variable in variables.items():
            if len(found) >= _MOST_FIGURES:
                break
            if not is_number(variable.value):
                found |= self._means(name, variable.value, now)
            elif name not in self._values and variable.may_belong_to_one_customer:
                continue
            elif abs(variable.value) < 1e150 and not is_bookkeeping(name):
                value, start = float(variable.value), self._values.get(name, 0)
                moved = not is_number(start) or value != start
                if name in carried and carried[name].moved and is_number(start) and start < value:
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
            yield name + field, Measurement(output, mean, moved=moved, counts_up=counts_up)


@functools.lru_cache(maxsize=4096)
def is_bookkeeping(name: str) -> bool:
    """Such as ``i``, ``last_event_time`` or ``seed``."""
    word = OutputName(name).last_word
    if word.isdigit():
        return False
    is_moment = column_names.is_moment(word) and not column_names.is_total(word)
    is_count = word.lower().endswith(("s", "ed"))  # such as `arrivals`
    return (is_moment and not is_count) or name in ("i", "j", "k") or bool(_NO_OUTPUT.search(word))
