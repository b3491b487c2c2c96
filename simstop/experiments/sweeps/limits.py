"""A limit on an output's mean, read from text such as ``wait <= 10``, which is never evaluated."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from simstop.outputs.expressions import COMPARISON, MIRROR, NUMBER, SPELLINGS, number_in
from simstop.support.errors import InputError

RELATIVE_TOLERANCE = 0.05  # of the limit, as the default precision of a script is ±5%

_AND = re.compile(r"\sand\s|[,;]\s|&&?")
_FORM = "write an output, <= or >=, and a number, as in 'wait <= 10'"
_LONGEST = 500  # characters: no real limit is longer, and it keeps the reading quick


@dataclass(frozen=True)
class Limit:
    """A bound on an output's mean. Within `tolerance` of it, a scenario may go either way."""

    output: str
    sign: str
    """The comparison: <=, <, >= or >."""
    bound: float
    tolerance: float

    @property
    def is_upper(self) -> bool:
        return self.sign[0] == "<"

    @property
    def outward(self) -> int:
        """The direction in which the output would miss it."""
        return 1 if self.is_upper else -1

    def allows(self, value: float) -> bool:
        return "=" in self.sign if value == self.bound else (value < self.bound) == self.is_upper

    def moved(self, tolerances: int) -> str:
        """The limit in words, when it is loosened by so many tolerances."""
        bound = self.bound + tolerances * self.outward * self.tolerance
        return f"{self.output} {self.sign} {bound:,.12g}"

    def __str__(self) -> str:
        return self.moved(0)


def read_limits(given: object, relative: float | None, at_zero: float | None) -> list[Limit]:
    """A tolerance is `relative` of its limit. A limit of 0 has none, unless that is `at_zero`."""
    texts = [] if given is None else [given]
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | dict):
        texts = list(given)
    share = relative or RELATIVE_TOLERANCE
    limits = [
        Limit(name, sign, bound, share * _size(name, bound) or at_zero or 0.0)
        for text in texts
        for name, sign, bound in _read(text)
    ]
    _check_room(limits)
    return list(dict.fromkeys(limits))


def _size(name: str, bound: float) -> float:
    """What a tolerance is a part of. A share of 95% is about the other 5%."""
    is_share = re.fullmatch(r"(?is)share ?\([^()]*(\([^()]*\)[^()]*)*\)", name) and 0.5 < bound <= 1
    return round(1 - bound, 14) if is_share else abs(bound)


def _read(text: object) -> list[tuple[str, str, float]]:
    if not isinstance(text, str) or len(text) > _LONGEST:
        raise InputError(f"a limit is a line of text, and not {text!r:.80}: {_FORM}")
    parts = [_comparisons(part) for part in _AND.split(text)]
    if (
        found := [comparison for part in parts for comparison in part]
        if all(parts)
        else _comparisons(text)
    ):
        return found
    raise InputError(f"the limit {text!r} cannot be read: {_advice(text)}")


def _comparisons(text: str) -> list[tuple[str, str, float]]:
    """A number may stand at either end, or both. Any other sign is a part of the output's name."""
    pieces, ends = COMPARISON.split(text), []
    if len(pieces) > 2 and (bound := number_in(pieces[0])) is not None:
        ends.append((SPELLINGS.get(pieces[1], pieces[1]).translate(MIRROR), bound))
        del pieces[:2]
    if len(pieces) > 2 and (bound := number_in(pieces[-1])) is not None:
        ends.append((SPELLINGS.get(pieces[-2], pieces[-2]), bound))
        del pieces[-2:]
    name = "".join(pieces).strip()
    is_quoted = name[:1] in "'\"`" and name[:1] == name[-1:] and name[:1] not in name[1:-1]
    name = name[1:-1] if is_quoted else name
    is_name = name.strip("<>=! ") == name != "" and number_in(name) is None
    return [(name, sign, bound) for sign, bound in ends if is_name]


def _plain(text: str) -> str:
    return text.strip().lower().replace("\N{MINUS SIGN}", "-")


def _advice(text: str) -> str:
    pieces = COMPARISON.split(text)
    for end in map(_plain, pieces[:: len(pieces) - 1] if pieces[1:] else ()):
        if end.endswith("%") and (value := number_in(end[:-1])) is not None:
            return (
                f"write {value / 100:.12g} if the output is a fraction, or {value:.12g} if it is "
                "a percentage"
            )
    if pieces[1:] and re.fullmatch(rf"{NUMBER.pattern}\s*[a-z]+", _plain(pieces[-1])):
        return "leave out the unit, and give the number in the output's own"
    if not pieces[1:] and "=" in text:
        return "a mean cannot be shown to equal a number, so give a range, as in '9 <= wait <= 11'"
    return _FORM


def _check_room(limits: Sequence[Limit]) -> None:
    for upper in (limit for limit in limits if limit.is_upper):
        for lower in (limit for limit in limits if not limit.is_upper):
            if upper.output == lower.output and upper.bound < lower.bound:
                raise InputError(f"nothing can meet both {lower} and {upper}")
