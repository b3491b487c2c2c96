"""A study's picture: coverage against run length, by method."""

from collections.abc import Sequence

from simstop.experiments.study_cell import Cell
from simstop.result.canvas import GREY, Destination, Picture, finish, log_counts, saved
from simstop.result.text import printable
from simstop.support.errors import InputError


def plot_study(model: str, every_cell: Sequence[Cell], path: Destination = None) -> Picture:
    if not every_cell:
        raise InputError("the study has no replications to plot")
    figure = Picture(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for index, method in enumerate(dict.fromkeys(cell.method for cell in every_cell)):
        cells = sorted(
            (each for each in every_cell if each.method == method), key=lambda c: c.mean_n
        )
        axes.errorbar(
            [cell.mean_n for cell in cells],
            [cell.coverage for cell in cells],
            [2 * cell.standard_error for cell in cells],
            marker="osD^v<>PX*h"[index % 11],
            capsize=3,
            label=method,
        )
    axes.axhline(every_cell[0].confidence, color=GREY, linestyle="--", label="nominal")
    log_counts(axes, "mean run length (observations)")
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.set_ylabel("coverage, ± 2 standard errors")
    title = f"{printable(model)}: {every_cell[0].replications:,} replications"
    axes.set_title(title, parse_math=False)
    finish(axes)
    return saved(figure, path)
