"""Which of a file's columns are outputs, and which only number or time its rows."""

import re
from collections.abc import Iterable

import numpy as np

from simstop.stats import Floats
from simstop.support.errors import InputError, unknown

_CLOCK = re.compile(r"(sim\w*\W?|env\W)?(t|time|clock|now|time\W?stamp|date\W?(time)?|tick)", re.I)
_LABEL = re.compile(r"(.*[\W_])?(id|idx|index)|(customer|job|patient|entity|obs\w*|row|step)", re.I)
_RUN = re.compile(r"(rep|repl|replica\w*|run|seed|trial)([\W_]?(id|no|nr|num|number|#))?", re.I)

_FEWEST_ROWS = 5
_FIRST_ROWS = 2000
_SURE_ROWS = 50_000


def find_column(given: str, names: Iterable[str]) -> str:
    """The column of that name in any letter case, or failing that, at that position from 1."""
    names = list(names)
    key = " ".join(given.split()).casefold()
    matches = [given] if given in names else [name for name in names if name.casefold() == key]
    if len(matches) > 1:
        raise InputError(f"{given!r} may be {' or '.join(map(repr, matches))}: give it exactly")
    if not matches and given.isdecimal() and 1 <= int(given) <= len(names):
        return names[int(given) - 1]
    if not matches:
        raise unknown("column", given, names[:50])
    return matches[0]


def names_a_run(name: str) -> bool:
    return _RUN.fullmatch(name) is not None


class Habits:
    """How a column moves from row to row, which tells a counter or a clock from an output."""

    def __init__(self, name: str) -> None:
        self._name = re.sub(r"\s*[(\[].*[)\]]$", "", name)  # without its unit
        self._last: dict[object, float] = {}
        self._steps = self._rises = self._falls = self._unit_steps = self._behind = 0
        self._highest = -np.inf
        self.settled_reason: str | None = None
        self._is_named = bool(_CLOCK.fullmatch(self._name) or _LABEL.fullmatch(self._name))

    def see(self, values: Floats, run: object) -> None:
        # An output shows itself in its first rows, and then costs nothing more.
        for part in (values[:_FIRST_ROWS], values[_FIRST_ROWS:]):
            if len(part) and (
                self._steps < 1000 or self._falls < 0.2 * self._steps or self._is_named
            ):
                self._count(part, run)

    def _count(self, values: Floats, run: object) -> None:
        steps = np.diff(values, prepend=self._last[run]) if run in self._last else np.diff(values)
        self._last[run] = values[-1]
        self._steps += len(steps)
        self._rises += int(np.count_nonzero(steps > 0))
        self._falls += int(np.count_nonzero(steps < 0))
        self._unit_steps += int(np.count_nonzero(steps == 1))
        if self._falls:
            highest = np.maximum(np.maximum.accumulate(values), self._highest)
            self._behind += int(np.count_nonzero(values < highest))
        self._highest = max(self._highest, values.max())

    def settle(self) -> bool:
        """Whether the rows so far show a counter or a clock beyond doubt.

        From then on a sample of its values will do, to see whether it starts again.
        """
        if self._rises >= _SURE_ROWS and not self._falls and not self.settled_reason:
            self.settled_reason = self.reason_to_leave_out()
            if self.settled_reason:
                self._steps = self._unit_steps = 0
                self._is_named = True
        return self.settled_reason is not None

    def reason_to_leave_out(self) -> str | None:
        if self.settled_reason:
            return self.settled_reason
        if self._steps >= 2 and self._unit_steps == self._steps:
            return "it is an index that counts the rows"
        if _LABEL.fullmatch(self._name) and self._rises > 0.55 * self._steps:
            return "it is an index, by its name"
        if _CLOCK.fullmatch(self._name) and self._rises and self._falls <= 0.2 * self._steps:
            return "it is a clock (for time averages, name it with --time)"
        if self._rises >= _FEWEST_ROWS and not self._falls:
            return "it never falls, so it is a clock or a running total"
        return None

    def starts_again(self) -> bool:
        """Whether this is a counter or a clock that goes back and climbs again, as in a new run."""
        counter = self._unit_steps >= 0.9 * self._steps
        again = self._falls <= 0.1 * self._steps and self._behind > max(
            5 * self._falls, 0.05 * self._steps
        )
        return again and (counter or self._is_named)
