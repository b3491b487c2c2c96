"""Notes: what has been found about a result, kept as data and put into words last.

A kind of note is defined beside the code that finds it, and is called to make one:

>>> TOO_FEW = NoteKind("{name} rests on {runs:count run}, and needs about {needed:roughly}.")
>>> note = TOO_FEW("wait", runs=1, needed=1234)
>>> note.kind is TOO_FEW, note.figures["needed"], str(note)
(True, 1234, 'wait rests on 1 run, and needs about 1,300.')

A short report says it once for all the outputs that it is found of:

>>> LATE = NoteKind("{name} is late.", short="{names} {names:is|are} late.")
>>> LATE("a").shortly(["a", "b"])
'a and b are late.'

Code that must act on a finding goes by its kind, its gravity or its figures, never by its words.
"""

import dataclasses
import enum
import math
import string
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simstop.support.words import count_of, moment, named, number, roughly


class Gravity(enum.IntEnum):
    """How much a note matters, which decides what it does to its result."""

    REMARK = enum.auto()
    """It is added to the message."""
    ADVICE = enum.auto()
    """It is added to the message of a result that has not converged."""
    ASIDE = enum.auto()
    """It takes the place of such a message."""
    HOLD = enum.auto()
    """While it lasts, the run goes on and there is no verdict of any kind."""
    BROKEN = enum.auto()
    """The result cannot be trusted, and more of the same would not help."""
    UNSTABLE = enum.auto()
    """The output has no steady state."""
    UNSOUND = enum.auto()
    """The observations themselves are wrong, so there is no interval."""


class Prominence(enum.IntEnum):
    """How much a reader needs a note, which decides its place in a short report."""

    DETAIL = enum.auto()
    """It is true of most runs, or the table shows it. Only the full report has it."""
    MINOR = enum.auto()
    USUAL = enum.auto()
    WARNING = enum.auto()
    """It changes what the answer means, so it comes first, whichever output it is found of."""


@dataclass(frozen=True)
class NoteKind:
    """Something that can be found about a result."""

    wording: str
    """A format string of ``name`` and the figures. Beside Python's own formats it may use
    ``number``, ``moment``, ``roughly``, ``times`` and ``count NOUN``."""
    gravity: Gravity = Gravity.REMARK
    is_answer: bool = False
    """Whether its figures are what the user asked for, so that no other note can stand for it."""
    prominence: Prominence = Prominence.USUAL
    short: str = ""
    """Any other wording for a short report. ``names`` are all the outputs that it is found of,
    and ``{names:is|are}`` agrees with them."""

    def __call__(
        self, name: str = "", /, *, until: float = math.inf, certain: bool = True, **figures: Any
    ) -> "Note":
        return Note(self, name, figures, until, certain)


@dataclass(frozen=True)
class Note:
    """A finding about a result. It is in users' pickles, so its figures are plain values."""

    kind: NoteKind
    name: str = ""
    """The output that it is about. Empty if it is about the whole run."""
    figures: Mapping[str, Any] = field(default_factory=dict, hash=False)
    until: float = math.inf
    """The simulation clock at which a hold is likely to end."""
    certain: bool = True
    """Whether it is sure. If not, an `UNSTABLE` note holds the run until its end, and a `BROKEN`
    one is only a remark on a result that has converged."""

    @property
    def gravity(self) -> Gravity:
        return self.kind.gravity

    @property
    def topic(self) -> tuple[object, ...]:
        """A key that two notes share if they differ only in their numbers."""
        texts = (figure for figure in self.figures.values() if isinstance(figure, str))
        return self.kind, self.name, *texts

    def naming(self, name: str) -> "Note":
        """Make this note the opening of an output's message, which must say whose it is."""
        return self if self.name else _OF_OUTPUT(name, note=self)

    def renamed(self, old: str, new: str) -> "Note":
        return dataclasses.replace(self, name=new) if self.name == old else self

    def shortly(self, names: Sequence[str]) -> str:
        """Its words in a short report, where it may stand for several outputs."""
        inner = {
            key: note.shortly(names) for key, note in self.figures.items() if isinstance(note, Note)
        }
        figures = {"name": self.name, "names": _Names(names), **self.figures, **inner}
        return _WORDING.vformat(self.kind.short or self.kind.wording, (), figures)

    def __str__(self) -> str:
        return _WORDING.vformat(self.kind.wording, (), {"name": self.name, **self.figures})


QUOTED = NoteKind("{words}")
"""Words whose findings are no longer known, such as a message from a saved file."""

_DETAIL, _MINOR, _WARNING = (
    NoteKind("{words}", prominence=Prominence[name]) for name in ("DETAIL", "MINOR", "WARNING")
)
_ANSWER = NoteKind("{words}", is_answer=True)
_OF_OUTPUT = NoteKind("{name}: {note}", short="{names}: {note}")


# Notes on a whole run, on which no code acts. Plain text is one of the usual prominence.


def detail(words: str) -> Note:
    return _DETAIL(words=words)


def minor(words: str) -> Note:
    return _MINOR(words=words)


def warning(words: str) -> Note:
    return _WARNING(words=words)


def answer(words: str) -> Note:
    return _ANSWER(words=words)


def as_note(note: "Note | str") -> Note:
    return note if isinstance(note, Note) else QUOTED(words=note)


def in_words(notes: Iterable[Note | None]) -> str:
    """The message that these notes make. None stands for a finding that was not made."""
    return " ".join(filter(None, (str(note) for note in notes if note)))


@dataclass(frozen=True)
class _Names:
    names: Sequence[str]

    def __format__(self, forms: str) -> str:
        return forms.split("|")[len(self.names) > 1] if forms else named(self.names)


class _Wording(string.Formatter):
    """Python's formatter, with the styles that `NoteKind` lists."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("count "):
            return count_of(value, format_spec.removeprefix("count "))
        style = _STYLES.get(format_spec)
        return style(value) if style else format(value, format_spec)


_STYLES: dict[str, Callable[[Any], str]] = {
    "number": number,
    "moment": moment,
    "roughly": roughly,
    "times": lambda factor: f"{max(factor, 1.1):.1f}×" if factor < 10 else f"{roughly(factor)}×",
}
_WORDING = _Wording()
