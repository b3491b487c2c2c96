"""A report's pictures. Each is drawn from a few hundred points, so a long run costs no more."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from simstop.result.canvas import (
    BLUE,
    GREY,
    ORANGE,
    Destination,
    Picture,
    finish,
    log_counts,
    saved,
    short_numbers,
)
from simstop.result.figures import Figures, Review
from simstop.result.text import end_time, estimate_text, printable, to_time
from simstop.stats import Floats
from simstop.support.errors import InputError
from simstop.support.words import moment, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_ROWS = 12  # results in one figure: a taller one could not be read


def plot_report(report: Mapping[str, Figures], path: Destination = None) -> Figure:
    """A row per result: the output, the interval narrowing, and LABATCH.2's variance by review."""
    if not report:
        raise InputError("the report has no results to plot")
    results = list(report.items())[:MAX_ROWS]
    panels = [_output] if any(result.trace for _, result in results) else []
    if not panels or any(result.reviews for _, result in results):
        panels.append(_narrowing)
    if any(result.method in ("lbatch", "abatch") for _, result in results):
        panels.append(_settling)
    figure = Picture(
        figsize=(5.2 * len(panels) + 1, 3.1 * len(results) + 0.3), layout="constrained"
    )
    rows = figure.subfigures(len(results), squeeze=False)[:, 0]
    for row, (name, result) in zip(rows, results, strict=True):
        quantile = "" if result.quantile is None else f", {result.quantile:g} quantile"
        title = f"{printable(name)}{quantile}: {estimate_text(result)}"
        row.suptitle(f"{title} ({percent(result.confidence)}, {result.status})", parse_math=False)
        for draw, axes in zip(panels, row.subplots(1, len(panels), squeeze=False)[0], strict=True):
            draw(axes, result)
            finish(axes)
    if len(report) > MAX_ROWS:
        figure.suptitle(f"The first {MAX_ROWS} of {len(report)} results")
    return saved(figure, path)


def _output(axes: Axes, result: Figures) -> None:
    """The output over time, with the warm-up shaded."""
    if result.trace is None:
        return _nothing(axes, "no observations")
    trace, runs = result.trace, result.replications or 1
    means, timed = np.array(trace.means), result.warmup_time is not None and trace.times is not None
    if timed:
        edges, warmup = np.array(trace.times), result.warmup_time or 0.0
    else:  # a report of format 1 has no times, but may have a delta
        scale = result.delta or 1
        edges, warmup = scale * np.array(trace.edges), scale * result.warmup / runs
    if edges[-1] == edges[0]:  # all at one instant
        edges, warmup, timed = np.array(trace.edges, dtype=float), result.warmup / runs, False
    start = edges[0]
    label = f"mean of {runs:,} runs" if runs > 1 else "output, in short stretches"

    until = f", to time {moment(warmup)}" if timed else ""

    def draw(target: Axes, edges: Floats, means: Floats) -> None:
        target.stairs(means, edges, baseline=None, color=BLUE, linewidth=0.9, label=label)
        if result.warmup:
            shade = f"warm-up ({result.warmup // runs:,}{until})"
            target.axvspan(start, warmup, color=ORANGE, alpha=0.25, label=shade)
        if result.estimate is not None:
            target.axhline(result.estimate, color="black", linewidth=1, label="estimate")
        short_numbers(target)

    if 0 < warmup - start < (edges[-1] - start) / 25:  # too thin to see
        count = max(int(np.searchsorted(edges, start + 4 * (warmup - start))), 1)
        inset = axes.inset_axes((0.12, 0.68, 0.33, 0.3))
        draw(inset, edges[: count + 1], means[:count])
        inset.tick_params(labelsize="x-small")
        inset.set_title("the start", fontsize="x-small", y=0.72, loc="right")
    # The trace is finer at the start, which would pass for a larger spread there.
    areas = np.append(0, np.cumsum(np.diff(edges) * (means - means[-1])))
    even = np.linspace(start, edges[-1], min(len(means), 400) + 1)
    edges, means = even, means[-1] + np.diff(np.interp(even, edges, areas)) / np.diff(even)
    draw(axes, edges, means)
    # A huge first value must not flatten the rest.
    kept = means[edges[1:] > warmup]
    spread = np.ptp(kept) if len(kept) else 0
    if spread and np.ptp(means) > 8 * spread:
        low, high = (
            max(means.min(), kept.min() - 3 * spread),
            min(means.max(), kept.max() + 3 * spread),
        )
        axes.set_ylim(low - spread / 5, high + spread / 5)
    axes.set_xlabel("simulated time" if timed or result.delta else "observation")
    if axes.child_axes:
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom, top + 0.7 * (top - bottom))
    return None


def _narrowing(axes: Axes, result: Figures) -> None:
    """The estimate and its interval at each review, against the target."""
    looks: list[Review | Figures] = [*result.reviews, result]
    points = {
        review.n: (review.estimate, review.low, review.high)
        for review in looks
        if review.low is not None
    }
    if not points:
        return _nothing(axes, "no interval yet")
    counts = sorted(points)
    estimates, lows, highs = np.array([points[count] for count in counts], dtype=float).T
    axes.fill_between(counts, lows, highs, color=BLUE, alpha=0.2, linewidth=0, label="interval")
    axes.plot(counts, estimates, ".-", color=BLUE, label="estimate")
    axes.vlines(counts[-1], lows[-1], highs[-1], color=BLUE)
    _untracked(axes, result)
    if result.target and result.estimate is not None:
        for sign, label in ((-1, "target"), (1, None)):
            axes.axhline(result.estimate + sign * result.target, color=ORANGE, ls="--", label=label)
    # The first reviews can be wild, and must not hide the last.
    centre, reach = estimates[-1], 8 * max(highs[-1] - lows[-1], result.target or 0)
    reach *= max(1, (result.gain or 1) ** 0.5 / 4)
    if reach and max(highs.max() - centre, centre - lows.min()) > reach:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, centre - reach), min(top, centre + reach))
    log_counts(axes, "observations" + to_time(end_time(result)))
    return None


def _untracked(axes: Axes, result: Figures) -> None:
    """The plain interval, at the reviews where tracked draws gave a narrower one."""
    plain = [
        (review.n, review.statistics["plain_low"], review.statistics["plain_high"])
        for review in result.reviews
        if "plain_low" in review.statistics
    ]
    if plain:
        counts, lows, highs = np.array(plain).T
        axes.plot(counts, lows, "_:", counts, highs, "_:", color=GREY)
        axes.vlines(counts[-1] * 1.02, lows[-1], highs[-1], color=GREY, label="untracked interval")


def _settling(axes: Axes, result: Figures) -> None:
    """Figure 3 of Fishman (1998): once this levels off, the variance estimate can be trusted."""
    sigmas = [
        review.statistics["sigma"] for review in result.reviews if "sigma" in review.statistics
    ]
    if not sigmas:
        return _nothing(axes, "no interim reviews")
    axes.plot(range(1, len(sigmas) + 1), sigmas, "o-", color=BLUE, markersize=4)
    axes.set(xlabel="interim review", ylabel="√(B·W), the estimate of σ∞")
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return None


def _nothing(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])
