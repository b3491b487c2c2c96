"""Measure `auto` on models with rotas, breakdowns and seasons, for docs/evidence/coverage.md."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import calendar_models as models
import numpy as np
import simpy
from pages import coverage_text, markdown, options, trials, write_section

import simstop
from simstop_models import PRESETS
from simstop_models.weekly_rota import WEEK

SEED = 20261221  # not used in designing the rules


class Case(NamedTuple):
    name: str
    model: Callable[..., None]
    truth: float
    settings: list[dict[str, Any]]


def bundled(name: str, *settings: dict[str, Any]) -> Case:
    return Case(f"`{name}`", PRESETS[name], PRESETS[name].theory().mean, list(settings))


BLIND = {"wait_for_timers": False}

TUNING = [
    bundled("call-centre", {}, {"period": WEEK}, {"period": WEEK, "relative": 0.02}),
    bundled("production-line", {}),
    Case("rare large orders", models.large_orders, models.LARGE_ORDERS, [{}]),
    Case(
        "rare outages, fixed repair",
        functools.partial(models.outages, random_repair=False),
        models.OUTAGES,
        [{}, {"relative": 0.03}, BLIND],
    ),
    Case(
        "rare outages, random repair",
        functools.partial(models.outages, random_repair=True),
        models.OUTAGES,
        [{"max_observations": None}, BLIND],
    ),
    Case(
        "seasons, set by a process",
        functools.partial(models.seasons, timers=True),
        models.SEASONS,
        [{}, {"period": models.YEAR}, BLIND],
    ),
    Case(
        "seasons, read from the clock",
        functools.partial(models.seasons, timers=False),
        models.SEASONS,
        [{"period": models.YEAR}, {"min_time": 3 * models.YEAR}],
    ),
]

HELD_OUT = [
    Case("a ward with weekday admissions", models.ward, models.WARD, [{}, {"period": 7}]),
    Case("a wind farm that wears out", models.wind_farm, models.WIND_FARM, [{}, BLIND]),
]


def trial(seed: int, case: Case, settings: dict[str, Any]) -> tuple[bool, bool, int]:
    """Whether it converged, whether it covered, and its observations."""
    env = simpy.Environment()
    ctl = simstop.Controller(env, confidence=0.9, **settings)
    case.model(env, ctl, np.random.default_rng(seed))
    (result,) = ctl.run().values()
    covered = result.low is not None and result.low <= case.truth <= result.high
    return result.converged, covered, result.n


def main() -> None:
    arguments = options(__doc__, replications=300)
    for group, cases in ("calendars", TUNING), ("calendars-held-out", HELD_OUT):
        rows = []
        for case in cases:
            for settings in case.settings:
                given = ", ".join(f"{key}={value}" for key, value in settings.items())
                run = functools.partial(trial, case=case, settings=settings)
                converged, covered, n = trials(f"{case.name} {given}", run, SEED, arguments).T
                figures = (
                    coverage_text(covered),
                    f"{converged.mean():.0%}",
                    f"{n.mean() / 1e3:,.0f}k",
                )
                rows.append([case.name, f"`{given}`" if given else "", *figures])
                print(*rows[-1], flush=True)
        header = ["Model", "Settings", "Coverage", "Converged", "Mean n"]
        write_section("coverage.md", group, markdown(header, rows))


if __name__ == "__main__":
    main()
