"""What the analysis needs of a table, whatever holds it."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from simstop.stats import Floats, Ints

BLANK = "(blank)"
"""The name of the group whose label is missing."""

_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # a terminal's


class Labels(NamedTuple):
    """A column of labels, as codes."""

    codes: Ints
    """The place in `names` of each row's label."""
    names: Sequence[str]
    """The labels as text, of which two may be the same. A missing value is empty."""


class Rows(Protocol):
    """A stretch of a table's rows, from a file or a frame. A gap in numbers or times is NaN."""

    def __len__(self) -> int: ...

    def numbers(self, name: str) -> Floats: ...

    def times(self, name: str) -> Floats: ...

    def labels(self, name: str) -> Labels: ...

    def cells(self, name: str, rows: Ints) -> np.ndarray:
        """A column's cells in those rows: as floats if it holds numbers, and else as text."""

    def cell(self, name: str, row: int) -> tuple[str, str]:
        """The place of a cell, such as ``line 7``, and its text."""

    def are_blank(self, name: str, start: int) -> bool:
        """Whether the column has no cell at all, not even a NaN, from that row on."""

    def only(self, rows: Ints) -> "Rows": ...


def label_text(value: object) -> str:
    """A label as it looks. A code is the same whether it was stored as 2, 2.0 or "2"."""
    text = "" if value is None else " ".join(_COLOUR.sub("", str(value)).split())
    text = text if text.isascii() else unicodedata.normalize("NFC", text)
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text


def natural_key(label: str) -> tuple[float, list[str], str]:
    """Sorts numbers by their size, and "run 2" before "run 10"."""
    try:
        size = float(label.replace(",", "."))
    except ValueError:
        size = math.inf
    parts = [part.zfill(24) if part.isdigit() else part for part in re.split(r"(\d+)", label)]
    return size if size == size else math.inf, parts, label


def ranks(labels: Sequence[str]) -> Ints:
    """The place of each among them all, in their natural order. Equal labels share it."""
    places = {label: at for at, label in enumerate(sorted(set(labels), key=natural_key))}
    return np.array([places[label] for label in labels], np.int64)


def fault(rows: Rows, name: str, row: int, expected: str) -> str:
    place, text = rows.cell(name, row)
    found = f"{text[:40]!r} is not {expected}" if text else "the value is missing"
    return f"{place}, column {name!r}: {found}"
