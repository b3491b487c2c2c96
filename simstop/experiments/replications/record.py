"""The replications so far, and the result that they give for each output."""

import math
from collections.abc import Mapping

import numpy as np

from simstop.experiments.replications import excuses, messages, still_waiting
from simstop.experiments.replications.intervals import Finding, Output
from simstop.experiments.replications.plan import Plan
from simstop.experiments.replications.still_waiting import StillWaiting
from simstop.experiments.replications.task import Replication
from simstop.experiments.replications.tracked_draws import TrackedRuns
from simstop.experiments.replications.wanted import FEW_RUNS, Wanted
from simstop.result import Report, Result, Status
from simstop.sim.fixed_run import Summary
from simstop.stats import Floats
from simstop.stopping.endings import Ending
from simstop.stopping.verdict import make_result
from simstop.support.errors import InputError

_FAR, _FAR_STEP = 4, 1.25  # an interval that needs so many times the runs is not met that soon
_TRIES = 20  # replications in which a run function may return nothing


class Record:
    def __init__(
        self, models: int, plan: Plan, fewest: int, patience: float, wanted: Wanted
    ) -> None:
        """An output that has not varied in `patience` replications no longer holds up the stop."""
        self.count, self._wanted = 0, wanted
        self._models, self._plan, self._fewest, self._patience = models, plan, fewest, patience
        self._all: dict[str, Output] = {}
        self._outputs: dict[str, Output] = {}
        """Those that every model has."""
        self._far_until = 0.0
        self._tracked = TrackedRuns()
        self._skipped: dict[str, None] = {}

    @property
    def most_observations(self) -> int:
        return max((output.n for output in self._outputs.values()), default=0)

    def check_names(self, runs: int = FEW_RUNS) -> None:
        fixed = [name for name, output in self._outputs.items() if output.is_fixed_text]
        self._wanted.meet(self._outputs, fixed, runs)

    def finding(self, name: str, reviewing: bool = False) -> Finding | None:
        """That of an output which has a sound estimate."""
        output = self._outputs.get(name)
        if output is None or self._doubt(name, output):
            return None
        found = self._finding(output, reviewing)
        return None if found.values is None else found

    def series(self) -> dict[tuple[int, str], Floats]:
        """By a model's position and an output's name, its value in each run, or NaN."""
        return {
            (position, name): values
            for name, output in self._kept().items()
            if output.share_of is None and output.asked
            for position, values in enumerate(output.series(self._models))
            if not (output.nested and np.isnan(values[0]))  # format 2 did not save those
        }

    def still_waiting(self, name: str) -> StillWaiting | None:
        """Of the first model."""
        return next(iter(self._outputs[name].still_waiting(self._models)), None)

    def omissions(self, name: str) -> list[str]:
        """The sentences on what that output leaves out."""
        if (output := self._outputs.get(name)) is None:
            return []
        finding = self._finding(output)
        words = messages.Messages(name, output, finding, self.count, self._models, self._plan, None)
        return [*filter(None, (words.missing(), words.still_waiting()))]

    def is_settled(self, report: Report) -> bool:
        """Whether its results have converged, but for some that have never varied."""
        findings = {name: self._finding(each) for name, each in self._kept().items()}
        statuses = {report[name].status for name in self._deciding(findings)}
        return statuses - {"constant"} == {"converged"}

    @property
    def is_worth_review(self) -> bool:
        if self.count < self._far_until:
            return False
        return self.count >= min(self._fewest, self._patience) or self.count % 5 == 0

    def meet(self, replication: Replication) -> None:
        """Learn the names of its outputs."""
        for model, sample in enumerate(replication.samples):
            self._skipped |= dict.fromkeys(sample.skipped)
            for name, summary in sample.summaries.items():
                if name not in self._all:
                    self._all[name] = self._absent_so_far(name, summary)
                self._all[name].models.add(model)
        had = self._models if self.count else max(len(replication.samples), 1)
        self._outputs = {name: each for name, each in self._all.items() if len(each.models) == had}

    def add(self, replication: Replication) -> None:
        self.meet(replication)
        self.count += 1
        self._tracked.add([sample.draws for sample in replication.samples])
        if not self._outputs and (self._plan.length is not None or self.count >= _TRIES):
            raise InputError(messages.no_outputs(replication, self._plan.length is not None))
        for name, output in self._all.items():
            for sample in replication.samples:
                self._enter(output, sample.summaries.get(name))
        if self._wanted.is_unchecked and all(each.asked for each in self._outputs.values()):
            self.check_names(runs=1)

    def review(self) -> bool:
        """Log where each output stands, and say whether the run can stop."""
        outputs = self._waited_for()
        logged = {name: each for name, each in self._kept().items() if each.asked} | outputs
        findings = {name: self._finding(each, reviewing=True) for name, each in logged.items()}
        for name, finding in findings.items():
            logged[name].log(finding)
        deciding = [(outputs[name], findings[name]) for name in self._deciding(findings)]
        if any(
            each.required
            and found.trusted
            and each.shortfall(found) > _FAR
            and not excuses.beyond_reach(each, found)
            for each, found in deciding
        ):
            self._far_until = _FAR_STEP * self.count
        return bool(deciding) and all(self._is_settled(*each) for each in deciding)

    def report(self, ending: Ending | None) -> Report:
        kept = self._kept()
        findings = {name: self._finding(each) for name, each in kept.items()}
        deciding = self._deciding(findings)
        results = {
            name: self._result(name, findings[name], name in deciding, ending) for name in kept
        }
        converged = bool(deciding) and all(results[name].converged for name in deciding)
        return Report(results, time=self._plan.first_end, converged=converged)

    def _kept(self) -> dict[str, Output]:
        """Those that are reported. Numbers that have never varied are, only if no others are."""
        kept = {name: each for name, each in self._outputs.items() if self._wanted.keeps(name)}
        varying = {
            name: each
            for name, each in kept.items()
            if not each.is_fixed_text or self._wanted.is_named(name)
        }
        return varying or {name: each for name, each in kept.items() if each.required} or kept

    def _waited_for(self) -> dict[str, Output]:
        """Of a script's outputs, all that the user has picked out are."""
        kept, picked = self._kept(), bool(self._wanted.only)
        return {
            name: each
            for name, each in kept.items()
            if each.required or (picked and not each.asked)
        } or kept

    def _deciding(self, findings: Mapping[str, Finding]) -> list[str]:
        outputs = self._waited_for()
        kept = [
            name
            for name, each in outputs.items()
            if not excuses.excuse(each, findings[name], self.count)
            and not (each.nested and findings[name].interval is None)
        ]
        return kept or list(outputs)

    def _is_settled(self, output: Output, finding: Finding) -> bool:
        if output.fault:
            return True
        if finding.interval is None:
            return self.count >= self._patience
        return output.is_met(finding) or bool(excuses.beyond_reach(output, finding))

    def _finding(self, output: Output, reviewing: bool = False) -> Finding:
        if not self.count:
            return Finding(None, None, 0, self._fewest)
        return output.finding(self._models, self._fewest, self._tracked, reviewing)

    def _absent_so_far(self, name: str, summary: Summary) -> Output:
        plan = self._plan
        marks = [each[name] for each in plan.marks if name in each]
        output = Output(
            summary.goal,
            summary.required and name not in plan.excused and not self._doubt(name, summary),
            summary.pools_runs,
            summary.share_of,
            marks if len(marks) == self._models else (),
            summary.asked,
            summary.nested,
        )
        rows = np.zeros(2 * self._models * self.count)
        if summary.share_of is not None:
            rows[1::2] = self._all[summary.share_of].rows[1::2]
        output.rows.frombytes(rows.tobytes())
        output.counts = [()] * (self._models * self.count if output.marks else 0)
        return output

    def _doubt(self, name: str, output: Summary | Output) -> tuple[Status, str] | None:
        """What the pilot or a probe's own check leaves in doubt, whatever the values are."""
        plan = self._plan
        if output.fault:
            return "exhausted", f"{name}: {output.fault}"
        if name in plan.failed:
            return plan.failed[name]
        if plan.steady and output.goal.quantile and not all(name in each for each in plan.marks):
            return (
                "running",
                f"{name} did not come in the pilot run, so its quantile is not pooled.",
            )
        return None

    def _enter(self, output: Output, summary: Summary | None) -> None:
        if output.marks:
            output.counts.append(summary.counts if summary else ())
        if output.backlogs or (summary and summary.backlog and not self._plan.steady):
            output.backlogs.extend(still_waiting.figures(summary))
        if summary is None:
            parent = self._all.get(output.share_of or "")
            output.rows.extend((0, parent.rows[len(output.rows) + 1] if parent else 0))
            return
        # A day counts as one, however busy it was.
        weighed = self._plan.steady or output.pools_runs
        output.rows.extend((summary.value, summary.weight if weighed else summary.weight > 0))
        output.n += summary.n
        output.warmup += summary.warmup
        output.idle += summary.idle
        output.too_late |= summary.too_late
        output.fault = output.fault or summary.fault
        if summary.n and not output.asked:
            output.rounding = min(output.rounding, summary.rounding)

    def _result(self, name: str, finding: Finding, decides: bool, ending: Ending | None) -> Result:
        plan, output, required = self._plan, self._outputs[name], None
        words = messages.Messages(name, output, finding, self.count, self._models, plan, ending)
        status: Status = ending.status if ending else "running"
        overturned = words.overturned()
        if doubt := self._doubt(name, output):
            status, message = doubt
        elif overturned:
            status, message = "exhausted" if output.is_met(finding) else status, overturned
        elif output.is_met(finding):
            status, message = "converged", words.converged()
        elif finding.estimate is None:
            status, message = "budget" if status == "running" and ending else status, words.unfed()
        elif finding.interval is None and finding.used > 1 and ending and status != "interrupted":
            status, message = "constant", words.constant()
        elif (
            ending
            and not output.asked
            and (
                why := excuses.beyond_reach(output, finding)
                if decides
                else excuses.excuse(output, finding, self.count) or excuses.NOT_PRINTED
            )
        ):
            status, message = "exhausted", words.set_aside(why)
        else:
            required, message = math.ceil(output.shortfall(finding) * output.n), words.short()
        skipped = messages.skipped([each for each in self._skipped if each not in self._all])
        left_out = "" if overturned else words.still_waiting()
        notes = message, left_out, words.idle(), plan.notes.get(name), skipped, self._tracked.note
        return make_result(
            finding.estimate,
            None if status == "unstable" or output.fault else finding.interval,
            output.goal,
            n=output.n,
            warmup=output.warmup,
            method="replication/deletion" if plan.steady else "replications",
            status=status,
            message=" ".join(filter(None, notes)),
            reviews=tuple(output.reviews),
            required=required,
            replications=self.count,
            gain=finding.gain,
            warmup_time=None if plan.length is None else plan.times(0)[0],
        )
