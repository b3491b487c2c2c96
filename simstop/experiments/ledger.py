"""The replications so far, and the result that they give for each output."""

import math
from array import array
from dataclasses import dataclass, field

import numpy as np

from simstop.experiments.plan import Plan
from simstop.experiments.replication_task import Summaries
from simstop.result import Report, Result, Review, Status
from simstop.sim.runs import Summary
from simstop.stats import Floats
from simstop.stats.intervals import Interval
from simstop.stats.pooling import pooled_interval, weighted_mean
from simstop.stopping.endings import Ending
from simstop.stopping.goal import Goal
from simstop.stopping.shortfall import near_zero_advice
from simstop.stopping.verdict import make_result
from simstop.support.errors import InputError
from simstop.support.words import count_of, moment, number, roughly, to_precision

# A few replications can agree by luck, and a skewed output hides its tail from a small sample.
# A steady-state replication is an average of many time scales, and so is nearer to normal.
FEWEST_STEADY, FEWEST_TERMINATING = 20, 60
MOST_SKEWNESS = 0.2  # of the estimate: Cochran's rule, 25·skewness² replications

_ROUNDING = 1e-12


@dataclass
class _Output:
    """One probe's summaries: a row per replication, and in it a value and a weight per model."""

    goal: Goal
    required: bool
    pools_runs: bool
    share_of: str | None
    rows: "array[float]" = field(default_factory=lambda: array("d"))
    models: set[int] = field(default_factory=set)
    """Those that have had it."""
    n: int = 0
    warmup: int = 0
    reviews: list[Review] = field(default_factory=list)


@dataclass(frozen=True)
class _Finding:
    estimate: float | None
    interval: Interval | None
    used: int
    """The replications in which the probe was fed."""
    trusted_at: int
    """How many of those the interval needs before it can be trusted."""
    values: Floats = field(default_factory=lambda: np.zeros(1))

    @property
    def trusted(self) -> bool:
        return self.interval is not None and self.used >= self.trusted_at


class Ledger:
    def __init__(self, models: int, plan: Plan, patience: float) -> None:
        """An output that has not varied in `patience` replications no longer holds up the stop."""
        self.count = 0
        self._models, self._plan, self._patience = models, plan, patience
        self._steady = plan.steady
        self._all: dict[str, _Output] = {}
        self._outputs: dict[str, _Output] = {}
        """Those that every model has."""

    @property
    def most_observations(self) -> int:
        return max((output.n for output in self._outputs.values()), default=0)

    def add(self, replication: Summaries) -> None:
        for model, summaries in enumerate(replication):
            for name in summaries:
                if name not in self._all:
                    self._all[name] = self._absent_so_far(summaries[name])
                self._all[name].models.add(model)
        self._outputs = {
            name: each for name, each in self._all.items() if len(each.models) == self._models
        }
        if not self._outputs:
            had = " and ".join(", ".join(each) or "none" for each in replication)
            raise InputError(
                f"the models have no probe in common (they have {had})"
                if self._models > 1
                else "the model has no probes: attach one with ctl.watch or ctl.tally"
            )
        self.count += 1
        for name, output in self._all.items():
            for summaries in replication:
                if (summary := summaries.get(name)) is None:
                    parent = self._all.get(output.share_of or "")
                    output.rows.extend((0, parent.rows[len(output.rows) + 1] if parent else 0))
                    continue
                # A day counts as one, however busy it was.
                weighed = self._steady or output.pools_runs
                output.rows.extend(
                    (summary.value, summary.weight if weighed else summary.weight > 0)
                )
                output.n += summary.n
                output.warmup += summary.warmup

    def _absent_so_far(self, summary: Summary) -> _Output:
        output = _Output(summary.goal, summary.required, summary.pools_runs, summary.share_of)
        rows = np.zeros(2 * self._models * self.count)
        if summary.share_of is not None:
            rows[1::2] = self._all[summary.share_of].rows[1::2]
        output.rows.frombytes(rows.tobytes())
        return output

    def review(self) -> bool:
        """Log where each output stands, and say whether the run can stop."""
        settled = {}
        for name, output in self._outputs.items():
            finding = self._finding(output)
            interval, narrow = finding.interval, _narrow(output, finding)
            settled[name] = narrow or (interval is None and self.count >= self._patience)
            if interval is not None:
                decision = (
                    "narrow enough" if narrow else "too wide" if finding.trusted else "too few"
                )
                ends = interval.estimate, interval.low, interval.high
                output.reviews.append(
                    Review(output.n, "replications", decision, *ends, batch_count=finding.used)
                )
        return all(settled[name] for name in self._deciding())

    def report(self, ending: Ending | None) -> Report:
        results = {name: self._result(name, each, ending) for name, each in self._outputs.items()}
        converged = bool(results) and all(results[name].converged for name in self._deciding())
        return Report(results, time=self._plan.times(0)[1], converged=converged)

    def _deciding(self) -> list[str]:
        return [name for name, each in self._outputs.items() if each.required] or list(
            self._outputs
        )

    def _finding(self, output: _Output) -> _Finding:
        rows = np.array(output.rows).reshape(-1, self._models, 2)
        values, weights = rows[:, :, 0].T, rows[:, :, 1].T
        used = int(np.count_nonzero(weights, axis=1).min())
        fewest = FEWEST_STEADY if self._steady else FEWEST_TERMINATING
        if not used or not weights.sum(axis=1).all():
            return _Finding(None, None, 0, fewest)
        fed = weights.any(axis=0) | values.any(axis=0)
        estimate, residuals = weighted_mean(values[0][fed], weights[0][fed])
        if self._models == 2:
            other, other_residuals = weighted_mean(values[1][fed], weights[1][fed])
            estimate, residuals = estimate - other, residuals - other_residuals
        if _is_rounding(residuals, values):
            return _Finding(estimate, None, used, fewest)
        goal = output.goal
        target = goal.precision.target(estimate)
        interval, skew = pooled_interval(estimate, residuals, goal.confidence, target)
        needed = math.ceil(used * (skew / MOST_SKEWNESS) ** 2)
        return _Finding(estimate, interval, used, max(fewest, needed), estimate + residuals)

    def _result(self, name: str, output: _Output, ending: Ending | None) -> Result:
        finding, goal = self._finding(output), output.goal
        estimate, interval, required = finding.estimate, finding.interval, None
        status: Status = ending.status if ending else "running"
        had = f"{name} had {count_of(self.count, 'replication')}"
        had += f" when {ending.cause}." if ending else " so far."
        if _narrow(output, finding):
            status, message = "converged", self._conclusion(name, goal, finding)
        elif estimate is None:
            status = "budget" if status == "running" and ending else status
            message = f"{had} It was never fed: check that it is given observations before the end."
        elif interval is None and finding.used > 1 and ending and status != "interrupted":
            status, message = "constant", self._constant_message(name, estimate)
        else:
            factor = max(finding.trusted_at / finding.used, 1)
            if interval is not None:
                factor = max(factor, goal.precision.ratio(interval) ** 2)
            required = math.ceil(factor * output.n)
            end = moment(self._plan.times(0)[1]) + (" or more" if self._steady else "")
            need = f"About {roughly(factor * self.count)}, each to time {end}, would be needed"
            sentences = [
                had,
                f"The interval so far {'can' if finding.trusted else 'cannot'} be trusted.",
                near_zero_advice(goal.precision, interval, finding.values),
                f"{need}: {ending.advice}." if ending and ending.advice else f"{need}.",
            ]
            message = " ".join(filter(None, sentences))
        return make_result(
            estimate,
            interval,
            goal,
            n=output.n,
            warmup=output.warmup,
            method="replication/deletion" if self._steady else "replications",
            status=status,
            message=f"{message} {self._plan.notes.get(name, '')}".strip(),
            reviews=tuple(output.reviews),
            required=required,
            replications=self.count,
            warmup_time=self._plan.times(0)[0],
        )

    def _conclusion(self, name: str, goal: Goal, finding: _Finding) -> str:
        interval = finding.interval
        assert interval is not None
        if self._models == 1:
            unfed = 0 if self._outputs[name].pools_runs else self.count - finding.used
            return (
                f"{name} leaves out {count_of(unfed, 'replication')} with no data." if unfed else ""
            )

        def shown(value: float) -> str:
            return to_precision(value, interval.half_width)

        if interval.low > 0 or interval.high < 0:
            least, most = sorted((abs(interval.low), abs(interval.high)))
            lower = "b is lower than a" if interval.low > 0 else "a is lower than b"
            return f"{name}: {lower}, by between {shown(least)} and {shown(most)}."
        bound = goal.precision.target(interval.estimate) if goal.precision else interval.half_width
        return (
            f"{name}: no difference is found. As estimated, a and b differ by less than "
            f"{number(bound)}; a − b lies between {shown(interval.low)} and {shown(interval.high)}."
        )

    def _constant_message(self, name: str, value: float) -> str:
        subject = name if self._models == 1 else f"{name}: the difference a − b"
        return (
            f"{subject} was {number(value)} in all {self.count:,} replications, so there is no "
            "variation to build an interval from. Unless a rare event has yet to change it, that "
            "value is the answer."
        )


def _narrow(output: _Output, finding: _Finding) -> bool:
    interval = finding.interval
    return finding.trusted and interval is not None and output.goal.precision.met_by(interval)


def _is_rounding(residuals: Floats, values: Floats) -> bool:
    return bool(np.abs(residuals).max() <= _ROUNDING * np.abs(values).max())
