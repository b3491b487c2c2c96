"""One replication of a coverage study, for any number of settings at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simstop.experiments.models import Model
from simstop.experiments.workers.pool import Failure
from simstop.experiments.workers.seeds import seeded
from simstop.result import Result
from simstop.sim.runs import Run
from simstop.stats import Floats
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, unknown


@dataclass(frozen=True)
class Setting:
    """A rule to try, and the value that its intervals should cover.

    Its `repr`, with the class's name and its fields', is in the key of a study's checkpoint.
    """

    goal: Goal
    truth: float
    fixed_n: int | None = None
    """Analyze this many observations, instead of letting the rule stop the run."""


class TrialOutcome(NamedTuple):
    """How one method did on one replication."""

    status: str
    covered: bool
    n: int
    half_width: float | None


@dataclass(frozen=True)
class Trials:
    """The task that a worker runs. Every setting sees the same output of the model."""

    model: Model
    settings: tuple[Setting, ...]
    seed: int
    max_observations: int | None
    probe: str | None = None
    track: bool = False

    def __call__(self, block: range) -> list[list[TrialOutcome] | Failure]:
        return [self._replication(index) for index in block]

    def _replication(self, index: int) -> list[TrialOutcome] | Failure:
        try:
            with seeded(self.seed, index) as rng:
                twin = None if self.track else self.model.twin(rng)
                own = self.probe in (None, getattr(self.model.function, "probe", None))
                results = self._on_twin(twin) if twin is not None and own else None
            if results is None:
                results = [self._on_model(setting, index) for setting in self.settings]
        except Exception as error:
            return Failure.of(error, f"replication {index} of seed {self.seed}")
        return [_trial(*pair) for pair in zip(results, self.settings, strict=True)]

    def _on_twin(self, twin: Iterator[Floats]) -> Sequence[Result]:
        drivers = {
            index: Driver(
                setting.goal,
                max_observations=setting.fixed_n or self.max_observations,
                passive=setting.fixed_n is not None,
            )
            for index, setting in enumerate(self.settings)
        }
        results: dict[int, Result] = {}
        while drivers:
            chunk = next(twin)
            for index, driver in list(drivers.items()):
                if _feed(driver, chunk):
                    del drivers[index]
                    fixed = self.settings[index].fixed_n is not None
                    results[index] = driver.analyze() if fixed else driver.result()
        return [results[index] for index in range(len(results))]

    def _on_model(self, setting: Setting, index: int) -> Result:
        if setting.fixed_n is None:
            run = Run.to_goal(setting.goal, self.max_observations)
        else:
            run = Run.of_length(setting.goal, setting.fixed_n)
        with (
            seeded(self.seed, index) as plain,
            run.tracking(plain, self.track, self.model.function) as rng,
        ):
            self.model.start(run, rng)
            report = run.ctl.run()
        if run.interrupted:
            raise KeyboardInterrupt
        name = self._probe_name(list(report), run.required_names)
        return report[name] if setting.fixed_n is None else run.analyze(name)

    def _probe_name(self, names: list[str], required: list[str]) -> str:
        name = self.probe or getattr(self.model.function, "probe", None)
        if name is None and len(required or names) > 1:
            raise InputError(f"say which probe to study (--probe): {', '.join(names)}")
        if name is not None and name not in names:
            raise unknown("probe", name, names)
        return name or (required or names)[0]


def _feed(driver: Driver, chunk: Floats) -> bool:
    """Give the driver no more than it asks for, and say whether it is done."""
    while not driver.spent and driver.status() == "running":
        if not len(chunk):
            return False
        needed = driver.wanted - driver.count
        driver.extend(chunk[:needed])
        chunk = chunk[needed:]
    return True


def _trial(result: Result, setting: Setting) -> TrialOutcome:
    low, high = result.low, result.high
    covered = low is not None and high is not None and low <= setting.truth <= high
    return TrialOutcome(result.status, covered, result.n, result.half_width)
