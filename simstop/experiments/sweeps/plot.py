"""A sweep's picture: each output, with its interval, against the parameters."""

import functools
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from simstop.experiments.sweeps.parameters import Parameters, label, parameter_names, value_text
from simstop.result import Report
from simstop.result.canvas import Strip, as_label
from simstop.result.plots import draw_scenario

# Panels, lines and labels: more could not be told apart in one figure.
_MOST_OUTPUTS, _MOST_LINES, _MOST_TICKS = 12, 10, 30
_LONGEST = 40  # characters along an axis


def strips_of(
    scenarios: Sequence[Parameters],
    reports: Sequence[Report],
    outcomes: Sequence[str],
    outputs: Sequence[str],
    limits: Sequence[Mapping[str, Any]],
) -> list[Strip]:
    """The parameter with the most values runs across, and the others make a line each."""
    across, places, ticks, lines = _arranged(scenarios)
    step = (max(places) - min(places) or 1) / max(len(set(places)), 2) / (5 * len(lines))

    def panel(axes: Any, output: str) -> None:
        for number, (name, members) in enumerate(lines.items()):
            shift = (
                number - (len(lines) - 1) / 2
            ) * step  # so that the bars do not hide one another
            points = [
                (places[at] + shift, reports[at][output], outcomes[at])
                for at in sorted(members, key=places.__getitem__)
                if output in reports[at]
            ]
            _draw(axes, points, f"C{number}", name, joined=ticks is None)
        for limit in limits:
            if limit["output"] == output:
                _draw_limit(axes, limit["sign"], limit["bound"], limit["tolerance"])
        if ticks is not None or len(set(places)) <= _MOST_LINES:
            marks = ticks or {place: value_text(place) for place in sorted(set(places))}
            if len(marks) <= _MOST_TICKS:
                slant = (
                    {"rotation": 30, "ha": "right"} if sum(map(len, marks.values())) > 60 else {}
                )
                axes.set_xticks(list(marks), [*map(as_label, marks.values())], **slant)
        axes.set(xlabel=as_label(across), ylabel=as_label(output[:_LONGEST]))
        if any(not report[output].converged for report in reports if output in report):
            axes.set_title("hollow: a rough interval", fontsize="x-small", loc="right")

    return [
        Strip(name, [functools.partial(panel, output=name)]) for name in outputs[:_MOST_OUTPUTS]
    ]


def _draw(
    axes: Any, points: Sequence[tuple[float, Any, str]], colour: str, name: str, joined: bool
) -> None:
    for place, result, _ in points:
        if result.status == "unstable":
            axes.plot(place, 0.97, "^", color=colour, transform=axes.get_xaxis_transform())
            axes.annotate(
                "unstable",
                (place, 0.86),
                xycoords=axes.get_xaxis_transform(),
                ha="center",
                color=colour,
                fontsize="x-small",
            )
    points = [
        point for point in points if point[1].estimate is not None and point[1].status != "unstable"
    ]
    places, results = [point[0] for point in points], [point[1] for point in points]
    estimates = [result.estimate for result in results]
    axes.plot(
        places, estimates, "-" if joined else " ", color=colour, linewidth=0.8, label=as_label(name)
    )
    for at, (place, result) in enumerate(zip(places, results, strict=True)):
        draw_scenario(axes, result, place, colour, is_first=colour == "C0" and not at, upright=True)
    for place, result, outcome in points:
        if outcome == "best":
            axes.plot(
                place, result.estimate, "*", color="black", markersize=13, zorder=4, label="best"
            )


def _draw_limit(axes: Any, sign: str, bound: float, tolerance: float) -> None:
    axes.axhspan(bound - tolerance, bound + tolerance, color="black", alpha=0.1, linewidth=0)
    name = f"limit: {sign} {value_text(bound)}"
    axes.axhline(bound, color="black", linestyle="--", linewidth=0.8, label=name)


def _arranged(
    scenarios: Sequence[Parameters],
) -> tuple[str, list[float], dict[float, str] | None, dict[str, list[int]]]:
    """What runs across; each scenario's place; names for places that are no numbers; the lines."""
    names = parameter_names(scenarios)
    texts = {
        name: [value_text(scenario.get(name, "default")) for scenario in scenarios]
        for name in names
    }
    numeric = {
        name: all(_is_number(scenario.get(name)) for scenario in scenarios) for name in names
    }
    across = max(names, key=lambda name: (len(set(texts[name])), numeric[name]), default="")
    others = [name for name in names if name != across and len(set(texts[name])) > 1]
    lines: dict[str, list[int]] = {}
    for at in range(len(scenarios)):
        lines.setdefault(", ".join(f"{name}={texts[name][at]}" for name in others), []).append(at)
    if not across or len(lines) > _MOST_LINES:
        ticks = {float(at): label(scenario) for at, scenario in enumerate(scenarios)}
        return "scenario", list(ticks), ticks, {"": list(range(len(scenarios)))}
    if numeric[across]:
        return across, [float(scenario[across]) for scenario in scenarios], None, lines
    order = {text: float(at) for at, text in enumerate(dict.fromkeys(texts[across]))}
    return (
        across,
        [order[text] for text in texts[across]],
        {at: text for text, at in order.items()},
        lines,
    )


def _is_number(value: object) -> bool:
    return (
        isinstance(value, numbers.Real)
        and not isinstance(value, bool)
        and abs(float(value)) < 1e300
    )
