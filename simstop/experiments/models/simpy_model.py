"""A SimPy model as a function ``model(env, ctl, rng, **parameters)``, which simstop runs."""

import contextlib
import inspect

import numpy as np

from simstop.experiments.models.function_model import NO_SEED, FunctionModel
from simstop.experiments.models.model import RunOutput, RunSettings
from simstop.experiments.workers.seeds import seeded
from simstop.sim.fixed_run import FixedRun, Unfinished
from simstop.sim.runs import Run
from simstop.support.errors import InputError
from simstop.support.memory import clear_the_young


class SimPyModel(FunctionModel):
    """A model that starts its processes in our environment. Its outputs are its probes."""

    kind, ends_itself = "SimPy model", False

    def start(self, run: Run, rng: np.random.Generator) -> None:
        returned = self.function(run.env, run.ctl, rng, **self._copies.for_a_call())
        if inspect.isgenerator(returned):
            raise InputError(
                f"{self.name} is a generator, but a model is a plain function that starts its "
                "processes with env.process(...) and attaches its probes"
            )

    def run(self, settings: RunSettings, output: RunOutput) -> None:
        with seeded(settings.seed, *settings.key) as rng:
            if settings.track:
                clear_the_young()
            run = FixedRun(
                settings.goal,
                settings.end,
                settings.cutoff(),
                settings.asked,
                f"{settings.seed} {settings.key}",
                not settings.warmup,
            )
            try:
                self._simulate(run, rng, settings, output)
            except Unfinished:
                output.measurements = run.measurements({})
                raise
            output.draws = run.draws()
            output.measurements = run.measurements(settings.marks)
            output.courses = run.details.courses()
            if output.streams:
                output.streams.note_end()

    def seed_in_words(self, settings: RunSettings) -> str:
        return f"SeedSequence({settings.seed}, spawn_key={settings.key})"

    def check_parameters(self) -> None:
        self._check_call([None] * 3, {})

    def _simulate(
        self, run: FixedRun, rng: np.random.Generator, settings: RunSettings, output: RunOutput
    ) -> None:
        with contextlib.ExitStack() as stack:
            rng = stack.enter_context(run.tracking(rng, settings.track, self.function))
            self.start(run, NO_SEED if settings.withholds_seed else rng)
            if output.streams:
                run.finish_instant()
                stack.enter_context(output.streams.running(run.env))
            if settings.warmup:
                run.run_until(settings.warmup)
                run.end_warmup()
            run.run_until(settings.end)
