"""Numbers as people and programs write them, with any unit, as in ``5.2 min`` or ``€1,200``."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import polars as pl

from simstop.support.errors import InputError

_GROUPING = " '’\u00a0\u202f\u2009"
_EXPONENT = r"(?:[eEdD][+-]?\d+|[+-]\d{3})?"  # Fortran drops the letter from a three-digit exponent
_FULL_WIDTH = {chr(ord(char) + 0xFEE0): char for char in "0123456789.,+-"}
_TO_PLAIN = str.maketrans(_FULL_WIDTH)
_TRUTH = {"true": "1", "false": "0"}
_MISSING = re.compile(
    r"|[-–—?.]+|\*{3,}|#+|[+-]?(nan|inf(inity)?)|n/?a|n\.a\.|<na>|null|none|missing|#[\w/]+[!?]?",
    re.IGNORECASE,
)


def _pattern(decimal: str) -> str:
    mark, other = (r"\.", ",") if decimal == "." else (",", ".")
    thousands = rf"[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    whole = rf"(?:\d+|{thousands}|{lakhs})"
    size = rf"(?:{whole}(?:{mark}\d*)?|{mark}\d+)"
    return rf"^(?:[+\-−]?{size}{_EXPONENT}|\({size}\)|{size}-)$"  # the last two are negative


_NUMBER = {decimal: re.compile(_pattern(decimal), re.ASCII) for decimal in ".,"}


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark, or true or false."""
    cell = cell.translate(_TO_PLAIN)
    return cell.lower() in _TRUTH or any(pattern.match(cell) for pattern in _NUMBER.values())


def is_missing(cell: str) -> bool:
    """Whether `cell` is empty, or one of the usual words for a value that is not there."""
    return _MISSING.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[tuple[int, str]], point_unless_shown: bool) -> str:
    """The decimal mark that the cells, each with its line, show. "1,234" alone shows neither.

    With `point_unless_shown`, "1.234" is taken as most programs mean it.
    """
    votes = {".": 0, ",": 0}
    doubtful = None
    for line, cell in cells:
        fits = [decimal for decimal, pattern in _NUMBER.items() if pattern.match(cell)]
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif (
            fits and doubtful is None and ("," in cell or ("." in cell and not point_unless_shown))
        ):
            doubtful = line, cell
    if doubtful is not None and not any(votes.values()):
        raise InputError(
            f"line {doubtful[0]}: {doubtful[1]!r} may have a decimal mark or a thousands "
            "separator: say which the decimal mark is, with --decimal . or --decimal ,"
        )
    return "," if votes[","] > votes["."] else "."


def unit_pattern(unit: str) -> str:
    """Matches a unit with the space beside it, and if it is a word, in the singular or plural."""
    is_word = len(unit) > 2 and unit.isalpha() and unit.islower()
    return rf"\s*{unit.removesuffix('s')}s?\s*" if is_word else rf"\s*{re.escape(unit)}\s*"


def to_numbers(cells: pl.Series, decimal: str, unit: str | None = None) -> pl.Series:
    """Convert `cells` to floats, with null for each that is not a number."""
    if cells.dtype != pl.String:
        return cells.cast(pl.Float64, strict=False)
    if unit:
        cells = cells.str.replace(unit_pattern(unit), "")
    if decimal == ".":
        numbers = cells.cast(pl.Float64, strict=False)
    else:
        swapped = cells.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
        numbers = swapped.cast(pl.Float64, strict=False)
    unread = (numbers.is_null() & cells.is_not_null()).arg_true()
    if not len(unread):
        return numbers
    cell = (
        pl.first()
        .str.strip_chars()
        .str.to_lowercase()
        .replace(_TRUTH)
        .str.replace_many(_FULL_WIDTH)
    )
    plain = (
        cell.str.replace_all(f"[{',' if decimal == '.' else '.'}{_GROUPING}]", "")
        .str.replace(r"^\((.*)\)$|^(.*)-$", "-${1}${2}")
        .str.replace_many([",", "−", "d"], [".", "-", "e"])
        .str.replace(r"(\.\d+)([+-]\d{3})$", "${1}e${2}")
    )
    careful = pl.when(cell.str.contains(_pattern(decimal))).then(
        plain.cast(pl.Float64, strict=False)
    )
    return numbers.scatter(unread, cells[unread].to_frame().select(careful).to_series())


_CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩₽]|EUR|USD|GBP|CHF|JPY|CAD|AUD|INR|CNY|SEK|NOK|DKK|PLN|kr\.?|zł"
_MEASURE = (
    r"%|°[CF]?|[mµμunp]?s|m?sec(ond)?s?|min(ute)?s?|h|h(ou)?rs?|d|days?|wk|weeks?|[kcmµμn]?m|[km]?g"
    r"|[kKMG]i?[Bb]|[kKMG]?bps|bytes?|[kM]?Wh?|[kM]?Hz|k?J|k?Pa|bar|K|m?[lL]|pcs|units?|items?"
)
UNIT = rf"(?:{_CURRENCY}|{_MEASURE})(?:/\w+)?"

_BEFORE = re.compile(rf"([-−(]?)\s?({_CURRENCY})\s?(.+)")
_AFTER = re.compile(rf"(.*\d)\s?({UNIT})(\)?)")


def split_unit(cell: str) -> tuple[str, str]:
    """The number and its unit, or else the cell as it is and no unit."""
    if found := _BEFORE.fullmatch(cell):
        number, unit = found[1] + found[3], found[2]
    elif found := _AFTER.fullmatch(cell):
        number, unit = found[1] + found.groups()[-1], found[2]
    else:
        return cell, ""
    return (number, unit) if is_number(number) else (cell, "")


def is_quantity(cell: str) -> bool:
    return is_number(cell) or bool(split_unit(cell)[1])


def unit_of(cells: Sequence[str]) -> str:
    """The one that most of a column's cells have. One with another unit is then no number."""
    present = [cell for cell in cells[:: len(cells) // 50 + 1] if not is_missing(cell)]
    units = Counter(split_unit(cell)[1] for cell in present if not is_number(cell))
    units.pop("", None)
    return units.most_common(1)[0][0] if 2 * units.total() > len(present) else ""
