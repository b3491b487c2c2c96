"""What a worker does for `replicate` and `compare`: the pilot run, and the replications."""

import math
from dataclasses import dataclass

from simstop.experiments.loading import Model
from simstop.experiments.seeding import seeded
from simstop.experiments.workers import Failure
from simstop.result import Report
from simstop.sim.reasons.base import Limits
from simstop.sim.runs import Run, Summary
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError

Summaries = tuple[dict[str, Summary], ...]
"""One replication: for each model, each probe's summary."""

_PILOT_STREAM = _OWN_STREAM = 1 << 31
_GROWTH_SPAN = 32  # replications


@dataclass(frozen=True)
class Plan:
    """How long each replication runs, in simulated time. It depends on the index alone."""

    warmup: float
    length: float
    steady: bool

    @classmethod
    def from_pilots(cls, pilots: list[Report]) -> "Plan":
        """A pilot spans a hundred or more of the model's time scales, and sees a gross warm-up.

        A replication throws away twice that warm-up, and several time scales besides.
        """
        warmup = length = 0.0
        for pilot in pilots:
            assert pilot.time is not None
            cut = max(result.warmup / result.n for result in pilot.values() if result.converged)
            warmup = max(warmup, (2 * cut + 1 / 25) * pilot.time)
            length = max(length, pilot.time / 5)
        return cls(warmup, max(length, 2 * warmup), steady=True)

    def times(self, index: int) -> tuple[float, float]:
        """The end of the warm-up, and of the run.

        More replications narrow the interval, but leave each one's initial bias as it is. So the
        later ones are longer, and the bias shrinks along with the interval.
        """
        factor = math.sqrt(1 + index / _GROWTH_SPAN) if self.steady else 1.0
        return factor * self.warmup, factor * (self.warmup + self.length)


def run_pilot(
    model: Model,
    goal: Goal,
    seed: int,
    max_observations: int,
    max_seconds: float | None,
    progress: bool,
) -> Report:
    """Run until every required probe has a valid interval."""
    run = Run.pilot(goal, max_observations, Limits(max_seconds=max_seconds))
    try:
        with seeded(seed, _PILOT_STREAM) as rng:
            model.start(run, rng)
            report = run.ctl.run(progress=progress)
    except Exception as error:
        raise Failure.of(error, f"the pilot run of seed {seed}").error() from None
    if not run.interrupted and run.model_has_ended:
        raise InputError(
            f"{model.name} ended at time {run.env.now:g}, so it has no steady state: "
            "for a terminating model, give its end time with until= (--until)"
        )
    return report


@dataclass(frozen=True)
class Replications:
    models: tuple[Model, ...]
    goal: Goal
    seed: int
    plan: Plan
    independent: bool = False
    """Whether a second model gets its own random numbers, and not the first one's."""

    def __call__(self, block: range) -> list[Summaries | Failure]:
        return [self._replication(index) for index in block]

    def _replication(self, index: int) -> Summaries | Failure:
        summaries = []
        for position, model in enumerate(self.models):
            key = (index, _OWN_STREAM) if position and self.independent else (index,)
            try:
                summaries.append(self._run(model, key))
            except Exception as error:
                stream = f"SeedSequence({self.seed}, spawn_key={key})"
                return Failure.of(error, f"replication {index} of {model.name}, seed {stream}")
        return tuple(summaries)

    def _run(self, model: Model, key: tuple[int, ...]) -> dict[str, Summary]:
        warmup, end = self.plan.times(key[0])
        run = Run.replication(self.goal, end)
        with seeded(self.seed, *key) as rng:
            model.start(run, rng)
            if warmup:
                run.env.run(until=warmup)
                run.end_warmup()
            run.env.run(until=end)
        return run.summaries()
