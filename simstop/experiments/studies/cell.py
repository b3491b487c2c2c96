"""One cell of a coverage study, beside the oracle's run and the paper's figures."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from simstop.experiments.models import Model
from simstop.experiments.studies.trials import Setting, TrialOutcome
from simstop.stats.intervals import normal_critical


@dataclass(frozen=True)
class Published:
    """The same figures from the procedure's own paper."""

    coverage: float
    replications: int
    mean_n: float | None
    mean_half_width: float | None
    source: str


@dataclass(frozen=True)
class Cell:
    """The coverage and cost of one method at one precision.

    A run that gave no interval is a miss.
    """

    method: str
    confidence: float
    relative: float | None
    absolute: float | None
    quantile: float | None
    fixed_n: int | None
    truth: float
    replications: int
    coverage: float
    standard_error: float
    mean_n: float
    mean_half_width: float | None
    n_star: float | None
    """The run that an oracle who knew the variance parameter would need."""
    n_over_n_star: float | None
    statuses: dict[str, int]
    published: Published | None

    @classmethod
    def of(cls, model: Model, setting: Setting, trials: Sequence[TrialOutcome]) -> Cell:
        goal, count = setting.goal, len(trials)
        coverage = fmean(trial.covered for trial in trials)
        widths = [trial.half_width for trial in trials if trial.half_width is not None]
        mean_n, n_star = fmean(trial.n for trial in trials), _n_star(model, setting)
        return cls(
            goal.method,
            goal.confidence,
            goal.precision.relative,
            goal.precision.absolute,
            goal.quantile,
            setting.fixed_n,
            setting.truth,
            count,
            coverage,
            math.sqrt(coverage * (1 - coverage) / count),
            mean_n,
            fmean(widths) if widths else None,
            n_star,
            mean_n / n_star if n_star else None,
            dict(Counter(trial.status for trial in trials)),
            _published(model, setting),
        )


def _n_star(model: Model, setting: Setting) -> float | None:
    """n* = γz²/H², Tafazzoli (2009) eq. (4.13)."""
    goal, theory = setting.goal, model.theory()
    target = goal.precision.target(setting.truth)
    if theory is None or theory.mean != setting.truth or goal.quantile is not None:
        return None
    if not theory.variance_parameter or not 0 < target < math.inf:
        return None
    return float(theory.variance_parameter * (normal_critical(goal.confidence) / target) ** 2)


def _published(model: Model, setting: Setting) -> Published | None:
    def optional(text: str) -> float | None:
        return float(text) if text else None

    goal = setting.goal
    if goal.precision.absolute or goal.quantile or goal.min_observations:
        return None
    wanted = goal.method, goal.confidence, goal.precision.relative, setting.fixed_n
    for row in model.published():
        settings = (optional(row[key]) for key in ("confidence", "relative", "fixed_n"))
        if (row["method"], *settings) == wanted:
            return Published(
                float(row["coverage"]),
                int(row["replications"]),
                optional(row["mean_n"]),
                optional(row["mean_half_width"]),
                row["source"],
            )
    return None
