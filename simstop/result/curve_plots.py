"""Curves as pictures. Those of one output in several scenarios share one."""

import functools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstop.result.canvas import BLUE, Strip, as_label
from simstop.result.curve import Curve, whole_part
from simstop.result.figures import Figures, description_of

_MOST_PICTURES, _MOST_LINES = 8, 10
_OF_A_SCENARIO = re.compile(r"(.*?) ?\[([^\[]*)\]", re.DOTALL)


def curve_strips(
    scenarios: Mapping[str, Mapping[str, Curve]], results: Mapping[str, Figures]
) -> list[Strip]:
    """From each scenario's curves. A copy of another among the `results` gets no picture."""
    families: dict[str, dict[str, Curve]] = {}
    drawn = set()
    for label, curves in scenarios.items():
        for name, curve in curves.items():
            original = description_of(results[name]).same_as if name in results else ""
            if (label, original or name) not in drawn:
                drawn.add((label, original or name))
                own = _OF_A_SCENARIO.fullmatch(name)
                line = ", ".join(filter(None, (label, own and own[2])))
                families.setdefault(own[1] if own else name, {})[line] = curve
    return [
        Strip(f"{name}, through the run", [functools.partial(_draw, lines=lines)])
        for name, lines in [*families.items()][:_MOST_PICTURES]
    ]


def _draw(axes: Any, lines: Mapping[str, Curve]) -> None:
    """Where some runs have ended, the line is dashed and has no band."""
    is_told = False
    for number, (label, curve) in enumerate([*lines.items()][:_MOST_LINES]):
        colour, whole = f"C{number}" if len(lines) > 1 else BLUE, whole_part(curve)
        times, estimates, lows, highs = (
            np.array(curve[key], dtype=float) for key in ("times", "estimate", "low", "high")
        )
        name = as_label(label) or f"mean of {max(curve['runs']):,} runs"
        axes.plot(times[:whole], estimates[:whole], color=colour, label=name)
        band = "interval" * (len(lines) == 1)
        axes.fill_between(
            times[:whole],
            lows[:whole],
            highs[:whole],
            color=colour,
            alpha=0.25,
            linewidth=0,
            label=band,
        )
        if whole < len(times):
            rest, is_told = "only the runs that get that far" * (not is_told), True
            axes.plot(times[whole - 1 :], estimates[whole - 1 :], ":", color=colour, label=rest)
    axes.set_xlabel("time")
