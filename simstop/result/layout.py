"""What a report shows, in the order in which it is read. Text and HTML are both made from it."""

import abc
import os
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from simstop.result import html
from simstop.result.terms import Origin, in_terms, origin_or
from simstop.result.text import Rows, paragraph, table
from simstop.support.words import count_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simstop.result.canvas import Strip

MOST_NOTES = 3

Destination: TypeAlias = "str | os.PathLike[str] | None"


class Layout(NamedTuple):
    summary: str = ""
    """A script's own, with an interval on each number."""
    tables: Sequence[Rows] = ()
    lines: Sequence[str] = ()
    """The rest of the answer, and how it was made."""
    notes: Sequence[str] = ()
    names: Collection[str] = ()
    """The user's own words among all that, which are not to be taken for options."""

    def in_terms(self) -> "Layout":
        return self._replace(
            lines=[in_terms(line, self.names) for line in self.lines if line],
            notes=[in_terms(note, self.names) for note in self.notes if note],
        )


def the_rest(**counts: int) -> str:
    """A sentence on what a short report leaves out, from how many of each noun that is."""
    parts = [count_of(count, f"more {noun}") for noun, count in counts.items() if count > 0]
    return f" For {' and '.join(parts)}, see --all." if parts else ""


class Presentable(abc.ABC):
    """Something that can be printed, shown in a notebook, drawn, and handed in as a page."""

    _origin = Origin()

    @abc.abstractmethod
    def _layout(self, full: bool, origin: Origin) -> Layout: ...

    @abc.abstractmethod
    def _strips(self) -> "list[Strip]":
        """Its pictures. Needs the ``plot`` extra."""

    def to_text(self, all: bool = False) -> str:
        """The answer, how it was made, and three notes at most. With `all`, every row and note."""
        layout = self._laid_out(all)
        words = [paragraph(line) for line in layout.lines]
        notes = [paragraph(note, bullet="" if all else "- ") for note in layout.notes]
        paragraphs = [*words, *notes] if all else ["\n".join([*words, *notes])]
        return "\n\n".join(filter(None, [layout.summary, *map(table, layout.tables), *paragraphs]))

    def to_html(self, path: Destination = None) -> str:
        """One page that needs no network, with the answer, the pictures, and how to make it again.

        It is written to `path` if that is given. Without the ``plot`` extra it has no pictures.
        """
        short, full = (html.body(*self._laid_out(each)[:4]) for each in (False, True))
        short = short.replace(f"see {in_terms('--all')}.", "see the end of this page.")
        page = html.page(short, self._strips, full, origin_or(self._origin))
        if path is not None:
            html.save(page, path)
        return page

    def plot(self, path: Destination = None) -> "Figure":
        """Draw the main outputs, and save the picture to `path` if that is given.

        Needs the ``plot`` extra. Returns the matplotlib figure.
        """
        from simstop.result.canvas import picture_of, saved

        return saved(picture_of(self._strips()), path)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return html.body(*self._laid_out(False)[:4])

    def _laid_out(self, full: bool) -> Layout:
        return self._layout(full, origin_or(self._origin)).in_terms()
