"""What every picture shares. Importing it checks for the ``plot`` extra."""

import io
import os
import textwrap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simstop.result.text import printable
from simstop.support.errors import InputError, import_extra

import_extra("matplotlib.figure", "plot", "plotting")

from matplotlib.axes import Axes  # noqa: E402
from matplotlib.backend_bases import FigureCanvasBase  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter  # noqa: E402

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"

_WIDTH, _HEIGHT, _TITLE = 5.4, 3.2, 56  # of a panel: inches, and characters in a line

Destination = str | os.PathLike[str] | None


class Picture(Figure):
    """Shows in a notebook without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


class Strip(NamedTuple):
    """The panels of one output, side by side under a title."""

    title: str
    panels: Sequence[Callable[[Axes], None]]


def picture_of(strips: Sequence[Strip]) -> Picture:
    """All in one figure. Strips of one panel stand two abreast."""
    if not strips:
        raise InputError("there are no results to plot")
    widest = max(len(strip.panels) for strip in strips)
    across = 2 if widest == 1 and len(strips) > 1 else 1
    down = -(-len(strips) // across)
    figure = Picture(figsize=(_WIDTH * widest * across + 0.5, _HEIGHT * down), layout="constrained")
    for place, strip in zip(
        figure.subfigures(down, across, squeeze=False).flat, strips, strict=False
    ):
        _draw(place, strip)
    return figure


def single_pictures(strips: Sequence[Strip]) -> Iterator[tuple[str, bytes]]:
    """Each panel as a PNG of its own, with its title, so that a page can arrange them."""
    for strip in strips:
        for panel in strip.panels:
            figure, image = Picture(figsize=(_WIDTH, _HEIGHT), layout="constrained"), io.BytesIO()
            _draw(figure, Strip(strip.title, [panel]))
            figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
            yield strip.title, image.getvalue()


def _draw(place: Any, strip: Strip) -> None:
    title = textwrap.fill(printable(strip.title), _TITLE * len(strip.panels))
    place.suptitle(title, parse_math=False, fontsize="medium", fontweight="bold")
    row = place.subplots(1, len(strip.panels), squeeze=False)[0]
    for panel, axes in zip(strip.panels, row, strict=True):
        panel(axes)
        finish(axes)


def as_label(text: str) -> str:
    """Escape a user's text. Between two dollar signs, matplotlib would read mathematics."""
    return printable(text).replace("$", r"\$")


def check_destination(path: str | os.PathLike[str]) -> None:
    kinds = FigureCanvasBase.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in kinds:
        raise InputError(f"cannot save a picture as {path}: end its name in .png, .svg or .pdf")
    if not Path(path).parent.is_dir() or Path(path).is_dir():
        raise InputError(
            f"cannot save a picture as {path}: that is not a file in a folder that exists"
        )


def log_counts(axes: Axes, label: str) -> None:
    axes.set(xscale="log", xlabel=label)
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_minor_formatter(EngFormatter(sep="") if high / low < 4 else NullFormatter())


def finish(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        place = "upper right" if axes.child_axes else "best"
        axes.legend(fontsize="small", framealpha=0.85, loc=place)


def saved(figure: Picture, path: Destination) -> Picture:
    if path is not None:
        check_destination(path)
        figure.savefig(path, dpi=110)
    return figure


def short_numbers(axes: Axes) -> None:
    """Label the horizontal axis as 20k and 1.5M."""
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
