"""Notes: what has been found about a result, kept as data and put into words last.

A kind of note is defined beside the code that finds it, and is called to make one:

>>> TOO_FEW = NoteKind("{name} rests on {runs:count run}, and needs about {needed:roughly}.")
>>> note = TOO_FEW("wait", runs=1, needed=1234)
>>> note.kind is TOO_FEW, note.figures["needed"], str(note)
(True, 1234, 'wait rests on 1 run, and needs about 1,300.')

Code that must act on a finding goes by its kind, its gravity or its figures, never by its words.
"""

import dataclasses
import enum
import math
import string
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from simstop.support.words import count_of, moment, number, roughly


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


@dataclass(frozen=True)
class NoteKind:
    """Something that can be found about a result."""

    wording: str
    """A format string of ``name`` and the figures. Beside Python's own formats it may use
    ``number``, ``moment``, ``roughly`` and ``count NOUN``."""
    gravity: Gravity = Gravity.REMARK
    is_answer: bool = False
    """Whether its figures are what the user asked for, so that no other note can stand for it."""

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

    def __str__(self) -> str:
        return _WORDING.vformat(self.kind.wording, (), {"name": self.name, **self.figures})


QUOTED = NoteKind("{words}")
"""Words whose findings are no longer known, such as a message from a saved file."""

_OF_OUTPUT = NoteKind("{name}: {note}")


def in_words(notes: Iterable[Note | None]) -> str:
    """The message that these notes make. None stands for a finding that was not made."""
    return " ".join(filter(None, (str(note) for note in notes if note)))


class _Wording(string.Formatter):
    """Python's formatter, with the styles that `NoteKind` lists."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("count "):
            return count_of(value, format_spec.removeprefix("count "))
        style = _STYLES.get(format_spec)
        return style(value) if style else format(value, format_spec)


_STYLES: dict[str, Callable[[Any], str]] = {"number": number, "moment": moment, "roughly": roughly}
_WORDING = _Wording()
