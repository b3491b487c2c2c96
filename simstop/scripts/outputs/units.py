"""The units in which one script may print the same quantity, now in one and now in another."""

import re

_TIME = {
    1e-3: "ms millisecond",
    1: "s sec second seg segundo sekunde sekunden seconde",
    60: "m min minute minuto minuten minuti",
    3600: "h hr hour hora heure std stunde stunden",
    86400: "d day dia día jour tag tage",
    7 * 86400: "wk week",
}
_FAMILIES: tuple[dict[float, str], ...] = (
    _TIME,
    {1: "", 1e3: "k thousand", 1e6: "m mn million", 1e9: "b bn billion"},
    {1e-3: "mm", 1e-2: "cm", 1: "m meter metre", 1e3: "km"},
    {1: "g gram", 1e3: "kg", 1e6: "t tonne"},
    {1: "wh", 1e3: "kwh", 1e6: "mwh"},
    {1: "w", 1e3: "kw", 1e6: "mw"},
    {1: "bps", 1e3: "kbps", 1e6: "mbps", 1e9: "gbps"},
)
_SIZES = [
    {word: size for size, words in family.items() for word in words.split(" ")}
    for family in _FAMILIES
]

_TIME_WORDS = "|".join(sorted(_SIZES[0], key=len, reverse=True))
TIME_UNIT = rf"(?i:(?:{_TIME_WORDS})s?(?:\(s\))?)(?![^\W\d_])"
"""A pattern for any unit of time."""


def unit_after(text: str) -> str:
    """The word with which a text begins, as a unit: in lower case, and perhaps none."""
    word = re.match(r" ?([^\W\d_]+)", text)
    return word[1].lower() if word else ""


def is_unit(word: str) -> bool:
    return any(_size(word, sizes) for sizes in _SIZES)


def factor(unit: str, to: str) -> float | None:
    """How many of one unit the other is, if both are of one kind. A plural is the same word."""
    for sizes in _SIZES:
        if (own := _size(unit, sizes)) and (other := _size(to, sizes)):
            return own / other
    return 1.0 if unit in (to, f"{to}s", f"{to}es") or to in (f"{unit}s", f"{unit}es") else None


def _size(word: str, sizes: dict[str, float]) -> float | None:
    return sizes.get(word) or (sizes.get(word.removesuffix("s")) if len(word) > 2 else None)
