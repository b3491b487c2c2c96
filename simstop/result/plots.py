"""A report's pictures. Each is drawn from a few hundred points, so a long run costs no more."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from simstop.result.canvas import BLUE, GREY, ORANGE, Strip, as_label, log_counts, short_numbers
from simstop.result.description import ENOUGH_FOR_A_RANGE
from simstop.result.figures import Figures, Review, description_of, runs_of
from simstop.result.selection import main_outputs
from simstop.result.text import end_time, figure_text, meaning_text, to_time
from simstop.stats import Floats
from simstop.support.words import moment, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_OUTPUTS, _MOST_SCENARIOS = 12, 30  # more could not be read in one figure

_Draw = Callable[["Axes", Figures], None]


def strips_of(
    results: Mapping[str, Figures], has_summary: bool, curves: list[Strip]
) -> list[Strip]:
    """Each main output, with its scenarios side by side; any `curves`; and how one narrowed."""
    families: dict[str, dict[str, Figures]] = {}
    for name in main_outputs(results, has_summary):
        own = description_of(results[name])
        family = f"{own.source} {own.measure}".strip() + ": differences" * own.is_difference
        families.setdefault(family if own.scenario else name, {})[name] = results[name]
    strips, of_runs = [], {}
    for family, members in [*families.items()][:_MOST_OUTPUTS]:
        (name, result), *others = members.items()
        if others:
            strips.append(Strip(family, [functools.partial(_side_by_side, members=members)]))
            continue
        if is_of_runs := not result.trace or description_of(result).spread is not None:
            of_runs[name] = result
        draws: list[_Draw] = [_over_the_runs if is_of_runs else _output]
        draws += [_narrowing] * (not is_of_runs and (_looks(result) > 1 or bool(result.gain)))
        draws += [_settling] * (result.method in ("lbatch", "abatch"))
        panels = [functools.partial(draw, result=result) for draw in draws]  # type: ignore[call-arg]
        strips.append(Strip(_title(name, result), panels))
    strips += curves
    if of_runs and _looks(of_runs[slowest := max(of_runs, key=lambda n: _width(of_runs[n]))]) > 2:
        panel = functools.partial(_narrowing, result=of_runs[slowest])
        strips.append(Strip(f"How the interval of {slowest} narrowed", [panel]))
    return strips


def _title(name: str, result: Figures) -> str:
    meaning = meaning_text(result)
    status = "" if result.converged or not description_of(result).is_main else f" ({result.status})"
    return f"{name}{meaning and f', {meaning}'}: {figure_text(result)}{status}"


def _looks(result: Figures) -> int:
    looks: list[Review | Figures] = [*result.reviews, result]
    return len({look.n for look in looks if look.low is not None})


def _width(result: Figures) -> float:
    """Its half-width, beside the one that was asked for."""
    return (result.half_width or 0.0) / (result.target or abs(result.estimate or 0.0) or 1.0)


def _over_the_runs(axes: Axes, result: Figures) -> None:
    """A histogram of the runs, with their mean and its interval."""
    description = description_of(result)
    if result.estimate is None:
        return _nothing(axes, "no observations")
    if (spread := description.spread) and spread.counts:
        label = f"{sum(spread.counts):,} runs"
        axes.stairs(spread.counts, spread.edges, fill=True, color=BLUE, alpha=0.35, label=label)
        axes.set_ylabel("runs")
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    else:
        axes.set_yticks([])
    if result.low is not None and result.high is not None:
        label = f"{percent(result.confidence)} interval"
        axes.axvspan(result.low, result.high, color=ORANGE, alpha=0.5, linewidth=0, label=label)
        axes.margins(x=0.05 if spread and spread.counts else 1)
    name = "mean" if result.quantile is None else "estimate"
    axes.axvline(result.estimate, color="black", linewidth=1.2, label=name)
    if description.is_difference:
        axes.axvline(0, color=GREY, linestyle=":", label="no difference")
    axes.set_xlabel("a − b" if description.is_difference else "value in one run" * bool(spread))
    return None


def _side_by_side(axes: Axes, members: Mapping[str, Figures]) -> None:
    shown = [*members.values()][:_MOST_SCENARIOS]
    for row, result in enumerate(shown):
        draw_scenario(axes, result, row, BLUE, is_first=not row, upright=False)
    labels = [as_label(description_of(result).scenario[:40]) for result in shown]
    axes.set_yticks(range(len(shown)), labels, fontsize="small" if len(shown) < 12 else "xx-small")
    axes.set_ylim(len(shown) - 0.4, -1.2)
    if description_of(shown[0]).is_difference:
        axes.axvline(0, color=GREY, linestyle=":")


def draw_scenario(
    axes: Axes, result: Figures, place: float, colour: str, is_first: bool, upright: bool
) -> None:
    """One scenario's mean and interval, over a pale bar for its runs. Hollow if not converged."""
    if result.estimate is None or result.status == "unstable":
        return
    lines, spread = axes.vlines if upright else axes.hlines, description_of(result).spread
    if spread and runs_of(result) >= ENOUGH_FOR_A_RANGE:
        label = "9 runs in 10" * is_first
        lines(place, spread.low, spread.high, color=colour, alpha=0.2, linewidth=8, label=label)
    if result.low is not None and result.high is not None:
        label = f"{percent(result.confidence)} interval" * is_first
        lines(place, result.low, result.high, color=colour, linewidth=2, label=label)
    point = (place, result.estimate) if upright else (result.estimate, place)
    face = colour if result.converged else "white"
    axes.plot(*point, "o", markersize=4, color=colour, markerfacecolor=face, zorder=3)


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
    per_run = result.replications / result.n if result.replications and result.n else 1
    points = {
        per_run * review.n: (review.estimate, review.low, review.high)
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
    _untracked(axes, result, per_run)
    if result.target and result.estimate is not None:
        for sign, label in ((-1, "target"), (1, None)):
            axes.axhline(result.estimate + sign * result.target, color=ORANGE, ls="--", label=label)
    # The first reviews can be wild, and must not hide the last.
    centre, reach = estimates[-1], 8 * max(highs[-1] - lows[-1], result.target or 0)
    reach *= max(1, (result.gain or 1) ** 0.5 / 4)
    if reach and max(highs.max() - centre, centre - lows.min()) > reach:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, centre - reach), min(top, centre + reach))
    log_counts(axes, "runs" if result.replications else "observations" + to_time(end_time(result)))
    return None


def _untracked(axes: Axes, result: Figures, per_run: float) -> None:
    """The plain interval, at the reviews where tracked draws gave a narrower one."""
    plain = [
        (per_run * review.n, review.statistics["plain_low"], review.statistics["plain_high"])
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
