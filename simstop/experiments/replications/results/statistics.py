"""The records of a scenario's statistics, which are worked out from those of its outputs."""

import dataclasses
from collections.abc import Mapping, Sequence

from simstop.experiments.replications.plan import Plan
from simstop.experiments.replications.results.output_record import OutputRecord
from simstop.experiments.replications.results.wanted import FEW_RUNS, Wanted
from simstop.experiments.replications.task import Replication
from simstop.outputs.expressions import Expression, Function, Name, kind_of, names_in
from simstop.outputs.names import OutputName
from simstop.outputs.output import Measurement, Output
from simstop.outputs.row_formula import meaning_of
from simstop.outputs.run_formula import RunFormula
from simstop.stopping.goal import Goal


class StatisticRecords:
    """The first few runs wait here, until it is known which outputs each statistic is of."""

    def __init__(self, models: int, plan: Plan, wanted: Wanted, goal: Goal) -> None:
        self.records: dict[str, OutputRecord] = {}
        self.pooled: dict[str, OutputRecord] = {}
        """For a probe that gives each run's own quantile, that of all its observations."""
        self._models, self._plan, self._wanted, self._goal = models, plan, wanted, goal
        self._waiting: list[Replication] | None = []

    def add(self, replication: Replication) -> None:
        if self._waiting is None:
            self._enter(replication)
        else:
            self._waiting.append(replication)
            self.catch_up()

    def catch_up(self) -> None:
        """Make the records, if that can be done by now."""
        waiting, wanted = self._waiting, self._wanted
        if not waiting or (
            wanted.is_unchecked and not wanted.expressions and len(waiting) <= FEW_RUNS
        ):
            return
        self._waiting = None
        seen = [
            each
            for made in waiting
            for sample in made.samples
            for each in sample.measurements.items()
        ]
        single = {name for name, measured in seen if measured.observed is None}
        levels = {name for name, measured in seen if measured.output.is_a_level}
        for text, expression in wanted.expressions.items():
            self.records[text] = self._record(text, expression, single, levels)
        for name, measured in dict(seen).items():
            if (
                (probability := measured.output.goal.quantile)
                and name not in single
                and not self._plan.steady
            ):
                text = f"p{100 * probability:g}({name})"
                function = Function(text, "quantile", Name(name), probability)
                self.pooled[name] = self._record(text, function, single, levels)
        for replication in waiting:
            self._enter(replication)

    def _record(
        self, text: str, expression: Expression, single: set[str], levels: set[str]
    ) -> OutputRecord:
        formula = RunFormula(expression, self._wanted.asked, single, self._plan.steady)
        within = "all observations" if levels.isdisjoint(names_in(expression)) else "the time"
        meaning = meaning_of(expression, within if formula.is_pooled else "the runs")
        goal = dataclasses.replace(
            self._goal, quantile=getattr(expression, "probability", 0) or None
        )
        output = Output(OutputName(text), "statistic", goal=goal, meaning=meaning)
        return OutputRecord(text, output, self._models, self._plan, formula)

    def _enter(self, replication: Replication) -> None:
        for record in (*self.records.values(), *self.pooled.values()):
            for sample in replication.samples:
                record.add(_measured(record, sample.measurements), None)


def _measured(record: OutputRecord, measurements: Mapping[str, Measurement]) -> Measurement:
    """It has the faults of the outputs that it is of, and leaves out whom they do."""
    formula = record.formula
    assert formula is not None
    row, names = formula.row(measurements), names_in(formula.expression)
    operands: Sequence[Measurement] = [measurements[name] for name in names if name in measurements]
    is_of_a_wait = formula.is_pooled and kind_of(formula.expression) != "sd"
    return Measurement(
        record.output,
        formula.own(row),
        float(formula.has_data(row)),
        max((each.n for each in operands), default=0),
        max((each.warmup for each in operands), default=0),
        row,
        backlog=operands[0].backlog if operands and is_of_a_wait else None,
        unserved=max(
            (each.unserved for each in operands if each.unserved is not None), default=None
        ),
        fault=max((each.fault for each in operands), default=""),
    )
