"""The numbers in a line of text, as programs print them."""

import enum
import functools
import locale
import re
from typing import NamedTuple

from simstop.scripts.outputs.units import TIME_UNIT, factor, unit_after

SLOT = "\0"
"""Stands for each number in a line's template."""

MEAN_OF_LIST = "[mean "
"""Opens a list that is read as one number."""

CURRENCY = "[$€£¥₹]"

_DATE = (
    r"\d{4}[-/]\d\d[-/]\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?)?"
    r"|\d\d? (?:Jan|Feb|Ma[ry]|Apr|Ju[nl]|Aug|Sep|Oct|Nov|Dec)[a-z]* 20\d\d\b"
    r"|\b(?:\d\d/0\d|0\d/\d\d)\b(?![./]\d)"
    r"|\d\d?/\d\d?/\d{4}|0x[0-9a-fA-F]+"
)
_SIGN = r"(?:(?<![A-Za-z0-9_)\-.+%])(?<!\+/)[-+−])?"  # but not the dash of 3-5, or of +/-2
_POWER = r"(?:[eE][-+]?\d{1,3}(?!\d))?"
_GAP = "[ '’\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]"
_DECORATION = re.compile(r"\x1b\[[\d;?]*[A-Za-z]|\0")
_WRAPPED = re.compile(r"\b(?:np\.(?:float|int)\d+|Decimal)\('?([^()']*)'?\)")
_SIGN_BEFORE_CURRENCY = re.compile(
    rf"(?<![\w)\-.])([-+−])((?:[A-Z]{{0,2}}{CURRENCY}|EUR|USD|GBP|CHF) ?)(?=\.?\d)"
)
_ITEM = r"-?\d+\.?\d*(?:e[-+]?\d+)?"
_LONG_LIST = re.compile(rf"[\[(]\s*(?:{_ITEM}(?:,\s*|\s+)){{12,}}{_ITEM},?\s*[\])]")
_WRITES_COMMAS = re.compile(
    r"""replace\(\s*['"]\.['"],\s*['"],['"]|maketrans|babel|decimal\s*=\s*['"],"""
)
_CLOCK = r"\d+:\d\d(?::\d\d(?:\.\d+)?)?(?![\d.]*\d)"
_DAYS_AND_CLOCK = rf"(?:\d+ days?,? )?{_CLOCK}"  # as a timedelta prints
_JOINED = r"(?:,? and |,? | ?: ?)?"
_PARTS = rf"\d+ ?{TIME_UNIT}(?:{_JOINED}\d+(?:\.\d+)? ?{TIME_UNIT}){{1,3}}"  # as in 2 min 30 s
_DIGITS = re.compile(rf"{_SIGN}\d[\d.,:]*(?:e[-+]?\d+)?|\bnan\b")
_NOT_WORDS = re.compile(rf"[^\w{SLOT}]+")


class Notation(enum.Enum):
    """A way to write decimals and thousands. The value is the pattern of a number's digits."""

    POINT = r"(?:\d{1,3}(?:[,_]\d{3})+(?!\d)|\d+)(?:\.\d+|\.(?=[\],]| +-?\d))?|(?<![\w.])\.\d+"
    COMMA = r"\d{1,3}(?:\.\d{3})+,\d+|\d+[.,]\d+|\d+"
    DOTTED_THOUSANDS = r"\d{1,3}(?:\.\d{3})+(?!\d)(?:,\d+)?|\d+(?:[.,]\d+)?"
    SPACED_THOUSANDS = rf"(?:\d{{1,3}}(?:{_GAP}\d{{3}})+(?!\d)|\d+)(?:[.,]\d+)?"


class Number(NamedTuple):
    text: str
    value: float | None
    """None for a date or a NaN. A time such as 0:14:05 is in seconds."""
    rounding: float
    """The unit of its last digit, if it may have been rounded to that, and else 0."""

    def times(self, scale: float) -> "Number":
        value = None if self.value is None else scale * self.value
        return Number(self.text, value, abs(scale) * self.rounding)


def likely_notation(source: str) -> Notation:
    """The one to read by where no formatted value shows which it is. 12,5 may be two numbers."""
    has_commas = locale.localeconv()["decimal_point"] == "," or _writes_commas(source)
    return Notation.COMMA if has_commas else Notation.POINT


def split_numbers(line: str, notation: Notation = Notation.POINT) -> tuple[str, list[Number]]:
    """A line's template, and its numbers. A long list stands for its mean."""
    found: list[Number] = []

    def take(match: re.Match[str]) -> str:
        text = match[0]
        if match.lastgroup == "word":
            return text
        if match.lastgroup == "parts":
            return _take_parts(text, found)
        if match.lastgroup == "clock":
            found.append(Number(text, _seconds(text), 0.0))
        else:
            found.append(_plain(text, notation) if match["plain"] else Number(text, None, 0.0))
        return SLOT

    line = _WRAPPED.sub(r"\1", _DECORATION.sub("", line))
    line = _SIGN_BEFORE_CURRENCY.sub(r"\2\1", _LONG_LIST.sub(_mean_of, line))
    return _pattern(notation).sub(take, line), found


def shape_of(line: str) -> str:
    """What the lines of one print statement usually have in common."""
    return words_of(_DIGITS.sub(SLOT, line))


def words_of(template: str) -> str:
    """A template without the padding, rules and bars that change with a number's size."""
    return _NOT_WORDS.sub("", template)


@functools.lru_cache(maxsize=4)
def _writes_commas(source: str) -> bool:
    return _WRITES_COMMAS.search(source) is not None


@functools.cache
def _pattern(notation: Notation) -> re.Pattern[str]:
    return re.compile(
        rf"(?P<missing>\b(?:nan|NaN|None|inf)\b|{_DATE})"
        r"|(?P<word>[A-Za-z_]\d{1,3}(?![.,:]?\d))"  # as in p95 or Server2
        rf"|(?P<clock>{_DAYS_AND_CLOCK})|(?P<parts>{_PARTS})"
        rf"|(?P<plain>{_SIGN}(?:{notation.value}){_POWER})"
    )


def _plain(text: str, notation: Notation) -> Number:
    digits = re.sub(f"_|{_GAP}", "", text.replace("−", "-"))
    is_dotted = notation is Notation.DOTTED_THOUSANDS and re.search(r"\.\d{3}$", digits)
    if notation is not Notation.POINT and ("," in digits or is_dotted):
        digits = digits.replace(".", "").replace(",", ".")
    digits, _, power = digits.replace(",", "").lower().partition("e")
    value, decimals = float(f"{digits}e{power or 0}"), len(digits.partition(".")[2])
    if not abs(value) < 1e250:
        return Number(text, None, 0.0)
    unit = float(f"1e{int(power or 0) - decimals}") if decimals or power else 0.0
    return Number(text, value, unit)


def _seconds(clock: str) -> float:
    days, _, time = clock.rpartition(" ")
    parts = map(float, reversed(time.split(":")))
    return sum(part * 60**at for at, part in enumerate(parts)) + 86400 * int(
        days.split(" ")[0] or 0
    )


def _take_parts(text: str, found: list[Number]) -> str:
    """Read ``2 min 30 s`` as 2.5 min. Parts that are not ever smaller are separate numbers."""
    parts = re.findall(rf"([\d.]+)( ?{TIME_UNIT})", text)
    units = [unit_after(unit) for _, unit in parts]
    sizes = [factor(unit, units[0]) or 1.0 for unit in units]
    amounts = [float(digits) * size for (digits, _), size in zip(parts, sizes, strict=True)]
    if all(sizes[at] < sizes[at - 1] >= amounts[at] for at in range(1, len(parts))):
        found.append(Number(f"{sum(amounts):.6g}", sum(amounts), 0.0))
        return SLOT + str(parts[0][1])
    found += (_plain(digits, Notation.POINT) for digits, _ in parts)
    return re.sub(r"[\d.]+", SLOT, text)


def _mean_of(match: re.Match[str]) -> str:
    values = [float(item) for item in re.findall(_ITEM, match[0])]
    return f"{MEAN_OF_LIST}{sum(values) / len(values)!r}]"
