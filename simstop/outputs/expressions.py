"""The grammar of a statistic, such as ``p95(wait)`` or ``cost / parts``. It is never evaluated.

A name may have spaces, brackets and dashes in it. So a text that fits an output is that output,
and only what does not is taken apart.

>>> read("share(Average wait <= 10) - a/b").right
Operation(text='a/b', sign='/', left=Name(text='a'), right=Name(text='b'))
"""

import math
import operator
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from simstop.stats import Floats
from simstop.support.errors import InputError, unknown
from simstop.support.words import listed

DEEPEST, LONGEST = 8, 500  # of its nesting, and in characters
FORMS = "p95(x), median(x), share(x <= 10), sd(x), mean(x), per_run(...), a / b or a - b"

COMPARISON = re.compile(r"(<=|=<|>=|=>|[<>≤≥⩽⩾])")
SPELLINGS = {"=<": "<=", "≤": "<=", "⩽": "<=", "=>": ">=", "≥": ">=", "⩾": ">="}
MIRROR = str.maketrans("<>", "><")
NUMBER = re.compile(r"[-+]?([1-9]\d{0,2}(,\d{3})+(\.\d*)?|(\d+(_\d+)*(\.\d*)?|\.\d+)(e[-+]?\d+)?)")

_CALL = re.compile(r"(?is)(p[0-9]+(?:\.[0-9]+)?|median|share|sd|std|mean|per_run) ?\((.*)\)")
_HOLDS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_QUOTES, _MOST_LISTED = "'\"`", 40


class Condition(NamedTuple):
    sign: str
    bound: float

    def holds(self, values: Floats) -> Floats:
        """1 for each value that meets it, and else 0."""
        return np.asarray(_HOLDS[self.sign](values, self.bound), dtype=float)


class Name(NamedTuple):
    text: str


class Function(NamedTuple):
    """One of the observations of its argument, or for ``per_run`` its value in each run."""

    text: str
    kind: str
    """``quantile``, ``share``, ``sd``, ``mean`` or ``per_run``."""
    argument: "Expression"
    probability: float = 0.0
    condition: Condition = Condition("<=", 0.0)


class Operation(NamedTuple):
    text: str
    sign: str
    left: "Expression"
    right: "Expression"


Expression: TypeAlias = Name | Function | Operation


class UnreadableError(InputError):
    """A statistic cannot be read, or does not fit the outputs that there are."""


def read(text: object, names: Collection[str] = (), preferred: Collection[str] = ()) -> Expression:
    """Read a statistic. If `names` are given, each of its own is replaced by the one it fits."""
    if not isinstance(text, str) or len(text) > LONGEST:
        raise UnreadableError(f"a statistic is a short text, such as 'p95(wait)', not {text!r:.80}")
    try:
        return _Reader(names, preferred).expression(text, 0, False)
    except InputError as error:
        raise UnreadableError(f"the statistic {text!r} cannot be read: {error}") from None


def texts_of(statistics: str | Sequence[str] | None) -> tuple[str, ...]:
    """The user's `statistics`, each once. One that no output could make readable is refused."""
    given = () if statistics is None else statistics
    texts = given if isinstance(given, list | tuple) else [given]
    for text in texts:
        read(text)
    return tuple(dict.fromkeys(map(str, texts)))


def parts_of(expression: Expression) -> Iterator[Expression]:
    """It, and all that is in it."""
    yield expression
    if isinstance(expression, Function):
        yield from parts_of(expression.argument)
    elif isinstance(expression, Operation):
        yield from (*parts_of(expression.left), *parts_of(expression.right))


def names_in(expression: Expression) -> list[str]:
    return [*dict.fromkeys(part.text for part in parts_of(expression) if isinstance(part, Name))]


def kind_of(expression: Expression) -> str:
    """That of a function, the sign of an operation, or nothing for a name."""
    return getattr(expression, "kind", None) or getattr(expression, "sign", "")


def row_by_row(expression: Expression, values_of: Callable[[str], Floats]) -> Floats:
    """The values of a name, or of an operation on names. What is not defined is NaN."""
    if isinstance(expression, Name):
        return values_of(expression.text)
    if isinstance(expression, Function):
        raise UnreadableError(f"{expression.text} needs runs that simstop makes itself")
    left, right = (row_by_row(side, values_of) for side in (expression.left, expression.right))
    with np.errstate(all="ignore"):
        values = left - right if expression.sign == "-" else left / right
    return np.where(np.isfinite(values), values, np.nan)


def fitting(given: str, names: Collection[str], preferred: Collection[str] = ()) -> list[str]:
    """The outputs that a user may mean: that of the very name, or else all that contain it."""
    key = given.strip().casefold()
    options = (
        [name for name in names if name == given],
        [name for name in names if name.casefold() == key],
        [name for name in preferred if key in name.casefold()],
        [name for name in names if key in name.casefold()],
    )
    return next(filter(None, options), []) if key else []


def one_fitting(given: str, names: Collection[str], preferred: Collection[str], kind: str) -> str:
    found = fitting(given, names, preferred)
    if found[1:]:
        raise InputError(f"{given!r} fits several outputs: {listed([*map(repr, found)])}")
    if not found:
        raise unknown(kind, given, [*(preferred or names)][:_MOST_LISTED])
    return found[0]


def number_in(text: str) -> float | None:
    text = text.strip().lower().replace("\N{MINUS SIGN}", "-")
    value = float(text.replace(",", "")) if NUMBER.fullmatch(text) else math.nan
    return value + 0.0 if math.isfinite(value) else None


class _Reader:
    def __init__(self, names: Collection[str], preferred: Collection[str]) -> None:
        self._names, self._preferred = names, preferred

    def expression(self, text: str, depth: int, is_observed: bool) -> Expression:
        """If it `is_observed`, it stands inside a function, and must give observations."""
        text = text.strip()
        if depth > DEEPEST:
            raise InputError(f"it is nested more than {DEEPEST} deep")
        if not text:
            raise InputError(f"a name is missing. Write {FORMS}")
        if self._is_a_name(text):
            return self._name(text)
        outside = _outside(text)
        if (at := _operator_in(outside)) is not None:
            sides = (
                self.expression(side, depth + 1, is_observed)
                for side in (text[:at], text[at + 1 :])
            )
            return Operation(text, "/" if text[at] == "/" else "-", *sides)
        if re.fullmatch(r"\(\0*\)", outside):
            return self.expression(text[1:-1], depth + 1, is_observed)
        if text[0] in _QUOTES and not outside.strip("\0"):
            return self._name(text[1:-1])
        if (call := _CALL.fullmatch(text)) and outside.count("(") == 1:
            return self._function(text, call[1].lower(), call[2], depth + 1, is_observed)
        if number_in(text) is not None:
            raise InputError(f"{text} is a number, where an output is needed")
        return self._name(text)

    def _is_a_name(self, text: str) -> bool:
        """A call of ours is a name only if an output has just that one."""
        found = fitting(text, self._names)
        is_exact = any(name.casefold() == text.casefold() for name in found)
        return is_exact or (bool(found) and not _CALL.fullmatch(text) and number_in(text) is None)

    def _name(self, text: str) -> Name:
        if not text.strip():
            raise InputError("a name is missing")
        if not self._names:
            return Name(text)
        try:
            return Name(one_fitting(text, self._names, self._preferred, "output"))
        except InputError as error:
            is_like_a_formula = re.search(r"[+*^<>=]|\w\(", text) and not fitting(text, self._names)
            raise InputError(
                f"{error}{f'. A statistic is {FORMS}' * bool(is_like_a_formula)}"
            ) from None

    def _function(
        self, text: str, word: str, inside: str, depth: int, is_observed: bool
    ) -> Function:
        if word == "per_run":
            return Function(text, word, self.expression(inside, depth, False))
        if is_observed:
            raise InputError(
                f"{text} is one number, and has no observations: for its value in each run, write "
                f"per_run({text})"
            )
        if word == "share":
            inside, condition = _condition_in(inside)
            return Function(text, word, self.expression(inside, depth, True), condition=condition)
        argument = self.expression(inside, depth, True)
        if word in ("sd", "std", "mean"):
            return Function(text, word.replace("std", "sd"), argument)
        if not 0 < (percent := 50.0 if word == "median" else float(word[1:])) < 100:
            raise InputError("a percentile lies between 0 and 100, as in p95(x) or p99.9(x)")
        return Function(text, "quantile", argument, round(percent / 100, 14))


def _outside(text: str) -> str:
    """The text, with NUL for whatever is within brackets, and for whatever is quoted."""
    kept, closers = [], list[str]()
    for at, letter in enumerate(text):
        is_quoted = bool(closers) and closers[-1] in _QUOTES
        if closers and letter == closers[-1]:
            closers.pop()
            kept.append("\0" if closers or is_quoted else letter)
        elif not is_quoted and letter in _QUOTES and not text[at - 1 : at].isalnum():
            closers.append(letter)
            kept.append("\0")
        else:
            kept.append("\0" if closers else letter)
            if not is_quoted and letter in "([":
                closers.append(")" if letter == "(" else "]")
            elif not is_quoted and letter in ")]":
                raise InputError(f"its {letter} closes nothing")
    if closers:
        raise InputError(f"a {closers[-1]} is missing")
    return "".join(kept)


def _operator_in(outside: str) -> int | None:
    """The place of the one that is carried out last. Beside one with spaces, a dash is a name's."""
    is_spaced = bool(re.search(r"\s[-−/]\s", outside))
    for pattern in r"(?<=\s)[-−]|[-−](?=\s)", "(?!)" if is_spaced else "[-−]", r"/(?=\s)", "/":
        if places := [found.start() for found in re.finditer(pattern, outside)]:
            return places[-1]
    return None


def _condition_in(text: str) -> tuple[str, Condition]:
    """Read ``x <= 10`` or ``10 >= x``."""
    signs = list(COMPARISON.finditer(_outside(text)))
    if len(signs) == 1:
        left, right = text[: signs[0].start()], text[signs[0].end() :]
        sign = SPELLINGS.get(signs[0][0], signs[0][0])
        if (bound := number_in(right)) is not None:
            return left, Condition(sign, bound)
        if (bound := number_in(left)) is not None:
            return right, Condition(sign.translate(MIRROR), bound)
    raise InputError("a share compares an output with a plain number, as in share(wait <= 10)")
