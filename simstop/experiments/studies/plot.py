"""A study's picture: coverage against run length, by method."""

from collections.abc import Sequence

import numpy as np

from simstop.experiments.studies.cell import Cell
from simstop.result.canvas import GREY, Destination, Picture, finish, log_counts, saved
from simstop.result.text import printable
from simstop.stats.intervals import wilson_interval
from simstop.support.errors import InputError


def plot_study(model: str, every_cell: Sequence[Cell], path: Destination = None) -> Picture:
    if not every_cell:
        raise InputError("the study has no replications to plot")
    figure = Picture(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for index, method in enumerate(dict.fromkeys(cell.method for cell in every_cell)):
        cells = sorted(
            (other for other in every_cell if other.method == method), key=lambda c: c.mean_n
        )
        shares = np.array([cell.coverage for cell in cells])
        ends = np.array([wilson_interval(cell.coverage, cell.replications, 0.95) for cell in cells])
        axes.errorbar(
            [cell.mean_n for cell in cells],
            shares,
            np.abs(ends.T - shares),
            marker="osD^v<>PX*h"[index % 11],
            capsize=3,
            label=method,
        )
    axes.axhline(every_cell[0].confidence, color=GREY, linestyle="--", label="nominal")
    log_counts(axes, "mean run length (observations)")
    axes.set_ylim(top=min(axes.get_ylim()[1], 1.004))
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.set_ylabel("coverage, with its 95% Wilson interval")
    title = f"{printable(model)}: {every_cell[0].replications:,} replications"
    axes.set_title(title, parse_math=False)
    finish(axes)
    return saved(figure, path)
