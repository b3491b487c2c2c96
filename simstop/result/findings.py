"""From all the notes on a report to the few that its reader needs, the gravest first."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from simstop.result.figures import Figures, description_of, notes_on
from simstop.result.notes import QUOTED, Gravity, Note, Prominence
from simstop.support.words import named


class Findings(NamedTuple):
    """A paragraph for each."""

    answers: Sequence[str] = ()
    """What was asked beyond the figures, such as which scenario is best."""
    notes: Sequence[str] = ()


@dataclass
class _Finding:
    """One thing that is found, of one output or of several."""

    notes: list[Note]
    """Those of the output that it is worst for."""
    rank: tuple[int, ...]
    is_verdict: bool = False
    """Whether it says why a result has not converged."""
    shortfall: tuple[bool, float] = False, 0.0
    names: list[str] = field(default_factory=list)

    @property
    def is_minor(self) -> bool:
        return self.notes[0].kind.prominence is Prominence.MINOR


def findings_of(
    results: Mapping[str, Figures], shown: Collection[str], general: Sequence[Note]
) -> Findings:
    """`general` are the notes on the whole run. Of a result that is not `shown`, only a warning."""
    found: dict[object, _Finding] = {}
    for name, result in results.items():
        for new in _findings_on(result):
            if _is_needed(new, result, name in shown):
                known = found.setdefault(_topic(name, new), new)
                is_worse = new.shortfall > known.shortfall
                known.names.insert(0 if is_worse else len(known.names), name)
                known.rank = max(known.rank, new.rank)
                if is_worse:
                    known.notes, known.shortfall = new.notes, new.shortfall
    said = [note for note in general if note.kind.prominence > Prominence.DETAIL]
    others = [_Finding([note], _rank(note)) for note in said if not note.kind.is_answer]
    ordered = sorted([*found.values(), *others], key=lambda each: each.rank, reverse=True)
    if any(each.is_verdict and not each.is_minor for each in ordered):  # that must be mended first
        ordered = [each for each in ordered if not each.is_minor]
    notes = dict.fromkeys(_in_words(finding, results, shown) for finding in ordered)
    return Findings([note.shortly([note.name]) for note in said if note.kind.is_answer], [*notes])


def _findings_on(result: Figures) -> Iterator[_Finding]:
    """A result that has not converged opens with why, in sentences that belong together."""
    notes = [note for note in notes_on(result) if not note.kind.is_answer]
    if notes and not result.converged:
        opening, *rest = notes
        verdict = [opening, *filter(_continues, rest)]
        notes = [note for note in rest if not _continues(note)]
        is_trusted = description_of(result).is_trusted
        shortfall = not is_trusted, (result.required or 0) / max(result.n, 1)
        yield _Finding(verdict, _rank(opening, result), True, shortfall)
    yield from (_Finding([note], _rank(note)) for note in notes)


def _continues(note: Note) -> bool:
    return not note.name and note.kind.prominence is Prominence.USUAL


def _rank(note: Note, unconverged: Figures | None = None) -> tuple[int, ...]:
    """What makes a main result wrong comes first, then warnings, then what it falls short by."""
    is_main = unconverged is not None and description_of(unconverged).is_main
    is_warning = note.kind.prominence is Prominence.WARNING
    return is_main and _is_grave(note, unconverged), is_warning, note.kind.prominence, is_main


def _is_grave(note: Note, result: Figures | None) -> bool:
    gravities = [each.gravity for each in (note, *note.figures.values()) if isinstance(each, Note)]
    return max(gravities) >= Gravity.BROKEN or (result is not None and result.status == "unstable")


def _is_needed(finding: _Finding, result: Figures, is_shown: bool) -> bool:
    """No one has asked for a result that was only watched, so none need hear why it is rough."""
    opening, description = finding.notes[0], description_of(result)
    if opening.kind.prominence in (Prominence.DETAIL, Prominence.WARNING):
        return opening.kind.prominence is Prominence.WARNING
    is_asked_for = description.kind in ("named", "printed") or description.is_main
    if finding.is_verdict and not _is_grave(opening, result):
        return (is_shown and is_asked_for) or description.is_main
    return is_shown or (description.is_main and not result.converged)


def _topic(name: str, finding: _Finding) -> object:
    """What the findings of one kind on different outputs share."""
    opening = finding.notes[0]
    if opening.kind == QUOTED:
        first = re.split(r"(?<=\.) ", str(opening))[0]
        return re.sub(r"-?\d[\d,.]*", "", first.replace(name, "", 1))
    inner = (note for note in opening.figures.values() if isinstance(note, Note))
    return tuple(_kind_and_words(note) for note in (opening, *inner))


def _kind_and_words(note: Note) -> object:
    """Its kind, and those of its figures in words that a short report shows, less their numbers."""
    wording = note.kind.short or note.kind.wording
    texts = (
        re.sub(r"-?\d[\d,.]*", "", figure)
        for key, figure in note.figures.items()
        if isinstance(figure, str) and f"{{{key}}}" in wording
    )
    return note.kind, *texts


def _in_words(finding: _Finding, results: Mapping[str, Figures], shown: Collection[str]) -> str:
    opening = finding.notes[0]
    names = [name for name in finding.names if name in shown] or finding.names
    names = [name for name in names if not _repeats(name, names, results)]
    text = " ".join(note.shortly(names or [note.name]) for note in finding.notes)
    inner = (note for note in opening.figures.values() if isinstance(note, Note))
    if not names or any("{names}" in note.kind.short for note in (*finding.notes, *inner)):
        return text
    subject = opening.name or next((name for name in finding.names if name in text), "")
    if not subject:
        return f"{named(names)}: {text}" if finding.is_verdict else text
    original = description_of(results[subject]).same_as if subject in results else ""
    others = [name for name in names if name not in (subject, original)]
    return f"{text} Likewise for {named(others)}." if others else text


def _repeats(name: str, names: Collection[str], results: Mapping[str, Figures]) -> bool:
    return description_of(results[name]).same_as in names
