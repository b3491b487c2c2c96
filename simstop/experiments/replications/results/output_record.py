"""One output's measurements in the replications so far, and the estimate that they give."""

import dataclasses
import math
from array import array
from collections.abc import Sequence

import numpy as np

from simstop.experiments.replications.plan import Plan
from simstop.experiments.replications.results.tracked_draws import TrackedRuns
from simstop.outputs.output import STATISTICS, Backlog, Measurement, Output
from simstop.outputs.run_formula import RunFormula
from simstop.result import Review
from simstop.stats import Floats
from simstop.stats.intervals import Interval
from simstop.stats.pooled_quantile import PooledQuantile
from simstop.stats.pooling import SHOW_A_SIGN, rounding_bias
from simstop.stats.runs import Estimate, Runs

_SAME = 1e-9  # of the values: differences below that come of floating point, and not of chance
_TELLING = "wait", "queue", "utilization", "busy", "items", "level", "sojourn"
_UNKNOWN_BACKLOG = Backlog(*[math.nan] * len(Backlog._fields))


class OutputRecord:
    """Keeps a few numbers for each replication of each of a scenario's one or two models."""

    def __init__(
        self, name: str, output: Output, models: int, plan: Plan, formula: RunFormula | None = None
    ) -> None:
        self.name, self.output, self.models, self.plan = name, output, models, plan
        self.goal, self.statistic = output.goal, formula or STATISTICS[output.statistic]
        self.formula = formula
        self.required = output.required and name not in plan.excused
        self.seen_in: set[int] = set()
        """The positions of the models that have had this output."""
        self.n = self.warmup = 0
        self.fault, self.too_late, self.idle = "", False, 0.0
        self._unserved = [[0.0, 0] for _ in range(models)]
        """For each model, the sum of those shares, and how many runs have had one."""
        self.rounding = math.inf
        """The finest unit to which a script has printed it."""
        self.reviews: list[Review] = []
        # These have an entry for each replication and, within that, for each model.
        self._values, self._weights = array("d"), array("d")
        self._sizes = array("d")
        """The observations that each value is the mean of, whatever it weighs."""
        self._sums = [array("d") for _ in range(models)]
        self._widths = [0] * models
        self._own = array("d")
        self._backlogs = array("d")
        """The fields of each backlog, from the first entry that had one."""
        self._varies = False

    @property
    def count(self) -> int:
        """How many replications there have been."""
        return len(self._values) // self.models

    def add(self, measured: Measurement | None, parent: "OutputRecord | None") -> None:
        """Enter the next model's measurement. A class that is absent has its `parent`'s weight."""
        entry = len(self._values)
        backlog = measured.backlog if measured and not self.plan.steady else None
        if backlog or self._backlogs:
            self._backlogs.extend(backlog or _UNKNOWN_BACKLOG)
        self._add_sums(entry, measured.sums if measured else ())
        self._sizes.append(measured.weight if measured else 0)
        if measured is None:
            self._values.append(0)
            self._weights.append(parent.weight(entry) if parent else 0)
            return
        if (
            measured.output.meaning and not self.output.meaning
        ):  # as in an earlier release's checkpoint
            self.output = self.output._replace(
                name=measured.output.name, meaning=measured.output.meaning
            )
        is_weighed = self.plan.steady or self.statistic.weighs_runs
        if self.formula is not None:
            self._own.append(measured.value)
        self._values.append(0.0 if math.isnan(measured.value) else measured.value)
        self._weights.append(measured.weight if is_weighed else measured.weight > 0)
        self.n += measured.n
        self.warmup += measured.warmup
        self.idle += measured.idle
        if measured.unserved is not None:
            self._unserved[entry % self.models][0] += measured.unserved
            self._unserved[entry % self.models][1] += 1
        self.too_late |= measured.too_late
        self.fault = self.fault or measured.fault
        if measured.n and not self.output.is_asked_for:
            self.rounding = min(self.rounding, measured.rounding)

    @property
    def unserved(self) -> float:
        """The share that leaves unserved in a run, if this is a wait. Of two models, the larger."""
        return max(total / max(count, 1) for total, count in self._unserved)

    def weight(self, entry: int) -> float:
        return self._weights[entry]

    @property
    def is_fixed_text(self) -> bool:
        """Whether it is a number in a script that has been the same in each of several runs."""
        if self.output.is_asked_for or self._varies or self.fault:
            return False
        self._varies = any(
            len(values) and np.ptp(values) > _SAME * np.abs(values).max()
            for values in self.present_values()
        )
        return not self._varies and self.count > 1

    @property
    def is_telling_constant(self) -> bool:
        """Whether it is a result though it has not varied, as an idle resource's wait is."""
        if self.output.origin == "resource":
            return self.output.name.measure in _TELLING and self.output.name.label is None
        return self.output.is_telling_at_zero and bool(self.n) and not any(self._values)

    @property
    def is_never_negative(self) -> bool:
        values, *others = self.present_values()
        is_known = (
            self.output.origin == "resource"
            or self.statistic.bounds[0] == 0
            or len(values) >= SHOW_A_SIGN
        )
        return not others and is_known and bool((values >= 0).all())

    def series(self) -> Floats:
        """A row for each model, with its value in each replication, or NaN where it had none."""
        return np.where(self._by_model(self._weights) != 0, self._by_model(self._values), np.nan)

    def backlogs(self) -> list[tuple[Floats, Floats]]:
        """The values of each model, and the fields of its backlogs or NaN, if this is a wait."""
        if not self._backlogs:
            return []
        width = len(Backlog._fields)
        fields = np.full(width * len(self._values), np.nan)
        fields[-len(self._backlogs) :] = self._backlogs
        by_model = fields.reshape(-1, self.models, width).transpose(1, 2, 0)
        return list(zip(self._by_model(self._values), by_model, strict=True))

    def estimate(self, fewest: int, tracked: TrackedRuns, reviewing: bool) -> Estimate:
        """Estimate the output, or with two models their difference."""
        first, *second = self._runs()
        found = first.estimate(self.goal.confidence, self.goal.precision.target, fewest, *second)
        found = tracked.corrected(self.name, found, self.goal, keep_fit=reviewing)
        if (
            (interval := found.interval)
            and not second
            and interval.high > (most := self.statistic.bounds[1]) >= interval.estimate
        ):
            found = dataclasses.replace(
                found, interval=dataclasses.replace(interval, above=most - interval.estimate)
            )
        if found.interval is None or not 0 < self.rounding < math.inf:
            return found
        more = sum(rounding_bias(values, self.rounding) for values in self.present_values())
        interval = found.interval
        wider = Interval(interval.estimate, interval.below + more, interval.above + more)
        return dataclasses.replace(found, interval=wider, rounding=more)

    def is_met(self, found: Estimate) -> bool:
        """Whether the interval can be trusted, and is as narrow as was asked."""
        interval = found.interval
        return found.trusted and interval is not None and self.goal.precision.met_by(interval)

    def shortfall(self, found: Estimate) -> float:
        """How many times the replications so far it is likely to need."""
        ratio = 0 if found.interval is None else self.goal.precision.ratio(found.interval)
        return found.times_needed(ratio, self.goal.confidence)

    def wanted_half_width(self, found: Estimate) -> float:
        """The half-width that was asked for, or else the one that there is."""
        interval, precision = found.interval, self.goal.precision
        if interval is None:
            return math.inf
        return precision.target(interval.estimate) if precision else interval.half_width

    def log_review(self, found: Estimate) -> None:
        if (interval := found.interval) is not None:
            unmet = "too wide" if found.trusted else "too few"
            decision = "narrow enough" if self.is_met(found) else unmet
            ends = interval.estimate, interval.low, interval.high
            review = Review(self.n, "replications", decision, *ends, batch_count=found.used)
            if plain := found.plain:
                review.statistics.update(plain_low=plain.low, plain_high=plain.high)
            self.reviews.append(review)

    def _runs(self) -> list[Runs]:
        """The runs of each model. A quantile is pooled if the pilot run has given marks for it."""
        values, weights = self._by_model(self._values), self._by_model(self._weights)
        marks = [found[self.name] for found in self.plan.marks if self.name in found]
        statistics = [self.statistic] * self.models
        has_several = np.count_nonzero(weights, axis=1).min() > 1
        if self.goal.quantile and len(marks) == self.models and has_several:
            statistics = [PooledQuantile(self.goal.quantile, np.array(own)) for own in marks]
        return [
            Runs(values[model], weights[model], statistics[model], self._sums_of(model))
            for model in range(self.models)
        ]

    def _add_sums(self, entry: int, sums: Sequence[float]) -> None:
        """A run that has none counts as zeros."""
        run, model = divmod(entry, self.models)
        if sums and not self._widths[model]:
            self._widths[model] = len(sums)
            self._sums[model].extend([0.0] * (run * len(sums)))
        self._sums[model].extend(sums or [0.0] * self._widths[model])

    def _sums_of(self, model: int) -> Floats | None:
        width = self._widths[model]
        return np.array(self._sums[model]).reshape(-1, width) if width else None

    @property
    def has_whole_totals(self) -> bool:
        """Whether each run's observations add up to a whole number, as those of a yes or no do."""
        totals = np.array(self._values) * np.array(self._sizes)
        return bool(np.allclose(totals, totals.round(), rtol=1e-9, atol=1e-9))

    def own_values(self) -> Floats:
        """What each run alone makes of a statistic, where it makes anything of it."""
        return np.array([value for value in self._own if not math.isnan(value)])

    def plain_estimate(self) -> float | None:
        return self._runs()[0].estimate(self.goal.confidence, self.goal.precision.target, 1).value

    def pooled_mean(self) -> float:
        """The mean of all the first model's observations together, and not of its runs' means."""
        values, sizes = (self._by_model(each)[0] for each in (self._values, self._sizes))
        return float(values @ sizes / (sizes.sum() or 1))

    def present_values(self) -> list[Floats]:
        return [values[~np.isnan(values)] for values in self.series()]

    def _by_model(self, entries: "array[float]") -> Floats:
        return np.array(entries).reshape(-1, self.models).T
