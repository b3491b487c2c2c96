"""One line of a script's summary, as it is worded differently from run to run.

A figure may come with another unit, with a verdict after it, or in brackets when it is negative.
The mean of the runs that happen to share one wording would be wrong. So such lines are taken for
one, and each number is brought into the form that the line first had, or else is left out.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from simstop.scripts.outputs.numbers import CURRENCY, SLOT, Number, words_of
from simstop.scripts.outputs.printout import Line
from simstop.scripts.outputs.units import factor, is_unit, unit_after

_MINUS = "[-−▼▽↓⬇]"
_OPENS, _CLOSES = re.compile(rf"\( ?{CURRENCY}? ?$"), re.compile(rf" ?(?:%|{CURRENCY})?\)")
_DASH_BEFORE, _DASH_AFTER = (
    re.compile(rf"(?:^|[\s(]){_MINUS}\s*{CURRENCY}?\s*$"),
    re.compile(r"[-−](?:\s|$)"),
)
_SURELY_A_SIGN = re.compile(
    rf"(?:(?:[:=]|{CURRENCY})\s*\( ?{CURRENCY}?|[:=]\s*[-−]\s*{CURRENCY}) ?$"
)
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):\d\d(?::\d\d)?")
_MORNING, _EVENING = 6, 18  # o'clock: times on both sides, and none between, lie about midnight


class _Printed(NamedTuple):
    """A number, with the text on both sides of it, up to and with the slot of any other."""

    before: str
    number: Number
    after: str

    @property
    def unit(self) -> str:
        return unit_after(self.after)

    @property
    def is_marked(self) -> bool:
        """Whether it has brackets or a dash, as an accountant marks what is negative."""
        is_bracketed = _OPENS.search(self.before) and _CLOSES.match(self.after)
        return bool(
            is_bracketed or _DASH_BEFORE.search(self.before) or _DASH_AFTER.match(self.after)
        )


class _Slot:
    """How one number of a line is written."""

    def __init__(self, seen: tuple[_Printed, ...]) -> None:
        first = seen[0]
        self._unit = first.unit
        self._marks_are_signs = not all(printed.is_marked for printed in seen) or bool(
            _SURELY_A_SIGN.search(first.before) or _DASH_AFTER.match(first.after)
        )
        self._hours = {_hour(printed.number) for printed in seen}

    def read(self, printed: _Printed) -> Number | str:
        number, unit = printed.number, printed.unit
        scale = factor(unit, self._unit)
        if scale is None and unit and self._unit:
            return f"it is followed by {self._unit!r} in some runs, and by {unit!r} in others"
        if not (self._marks_are_signs or printed.is_marked):
            return "it has a bracket or a dash in only some runs, which may be its sign"
        self._hours.add(_hour(number))
        if self._wraps_round():
            return "it is a time of day that falls on both sides of twelve o'clock"
        is_negative = self._marks_are_signs and printed.is_marked and (number.value or 0) > 0
        return number.times((scale or 1) * (-1 if is_negative else 1))

    def plain(self, before: str, after: str) -> tuple[str, str]:
        """The text around a number, with this slot's unit, and no marks that stand for a sign."""
        if (
            (unit := unit_after(after))
            and self._unit not in ("", unit)
            and factor(unit, self._unit)
        ):
            after = re.sub(f"(?i){re.escape(unit)}", self._unit, after, count=1)
        if not self._marks_are_signs:
            return before, after
        if _OPENS.search(before) and _CLOSES.match(after):
            return "".join(before.rsplit("(", 1)), after.replace(")", "", 1)
        if _DASH_AFTER.match(after):
            return before, after[1:]
        return _DASH_BEFORE.sub(lambda found: re.sub(_MINUS, "", found[0]), before), after

    def _wraps_round(self) -> bool:
        hours = self._hours
        if self._unit in ("am", "pm"):
            return 12 in hours and len(hours) > 1
        sides = {hour // _MORNING for hour in hours if hour is not None}
        return None not in hours and sides == {0, _EVENING // _MORNING}


class LineForm:
    """How a line's numbers are written, going by the first runs."""

    def __init__(self, lines: Iterable[Line]) -> None:
        first, *others = map(_printed, lines)
        alike = (numbers for numbers in others if len(numbers) == len(first))
        self._slots = [_Slot(seen) for seen in zip(first, *alike, strict=True)]

    def numbers(self, line: Line) -> list[Number | str]:
        """The line's numbers in this form, or in place of one, why it cannot be brought into it."""
        return [
            slot.read(printed) for slot, printed in zip(self._slots, _printed(line), strict=False)
        ]

    def plain(self, line: Line) -> Line:
        """The line with a template into which numbers in this form can be put."""
        pieces, last = line.template.split(SLOT), len(line.numbers) - 1
        for at, slot in enumerate(self._slots[: last + 1]):
            around = slot.plain(SLOT * (at > 0) + pieces[at], pieces[at + 1] + SLOT * (at < last))
            pieces[at : at + 2] = (text.strip(SLOT) for text in around)
        return line._replace(template=SLOT.join(pieces))


def changing_words(lines: Sequence[Line]) -> dict[int, str]:
    """The first line's word after each number, where that may be another: a unit, or ``loss``."""
    first, *others = ([printed.unit for printed in _printed(line)] for line in lines)
    chosen = re.findall(r"""['"] ?(\w+)['"] if |else ['"] ?(\w+)['"]""", lines[0].statement)
    return {
        at: word
        for at, word in enumerate(first)
        if word
        and (
            any(word in map(str.lower, pair) for pair in chosen)
            or any(factor(other[at], word) not in (1, None) for other in others if other[at:])
        )
    }


def stem_of(line: Line) -> str:
    """What a line's variants share: any words up to its last number, less the units."""
    first, *pieces = line.template.split(SLOT)[:-1] or [""]
    between = (piece.replace(_known_unit(piece), "", 1) for piece in map(str.lower, pieces))
    stem = words_of(SLOT.join((first, *between)))
    return f"{stem}{SLOT}" if stem.strip(SLOT) else ""


def _printed(line: Line) -> list[_Printed]:
    pieces, last = line.template.split(SLOT), len(line.numbers) - 1
    return [
        _Printed(SLOT * (at > 0) + pieces[at], number, pieces[at + 1] + SLOT * (at < last))
        for at, number in enumerate(line.numbers)
    ]


def _known_unit(piece: str) -> str:
    return word if is_unit(word := unit_after(piece)) else ""


def _hour(number: Number) -> int | None:
    time = _TIME_OF_DAY.fullmatch(number.text)
    return int(time[1]) if time else None
