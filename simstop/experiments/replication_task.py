"""What a worker does for `replicate` and `compare`."""

from dataclasses import dataclass

from simstop.experiments.loading import Model
from simstop.experiments.plan import Plan
from simstop.experiments.seeding import seeded
from simstop.experiments.workers import Failure
from simstop.sim.runs import Run, Summary
from simstop.stopping.goal import Goal

Summaries = tuple[dict[str, Summary], ...]
"""One replication: for each model, each probe's summary."""

_OWN_STREAM = 1 << 31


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
