"""A function ``run(seed, **parameters)`` that makes its own run, and returns its results."""

import contextlib
import functools
import inspect
import os
import warnings
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from simstop.experiments.models.function_model import NO_SEED, FunctionModel
from simstop.experiments.models.model import RunOutput, RunSettings
from simstop.experiments.models.returned_values import Returned, named_numbers
from simstop.experiments.workers.seeds import run_seed, seeded
from simstop.outputs.course import Course
from simstop.outputs.expressions import Function, Operation, names_in, parts_of, row_by_row
from simstop.outputs.names import OutputName
from simstop.outputs.output import MEAN_OF_ITEMS, Measurement, Origin, Output
from simstop.sim.tracking.groups import recorded
from simstop.support.errors import InputError


class RunFunction(FunctionModel):
    """A model that is called with a seed, and whose outputs are the numbers that it returns."""

    kind = "run function"

    def run(self, settings: RunSettings, output: RunOutput) -> None:
        seed = NO_SEED if settings.withholds_seed else _seed_of(settings)
        with seeded(settings.seed, *settings.key):
            with recorded(settings.track, self.function) as draws:
                asked = settings.asked
                found = named_numbers(
                    self._call(seed), self.name, asked.curves or bool(asked.observed)
                )
                output.draws = draws()
            if output.streams:
                output.streams.note_end()
        output.skipped, output.measurements = found.skipped, _measurements(found, settings)
        if settings.asked.curves:
            output.courses = {name: Course.of_series(*each) for name, each in found.series.items()}

    def seed_in_words(self, settings: RunSettings) -> str:
        return str(_seed_of(settings))

    def check_parameters(self) -> None:
        if inspect.isgeneratorfunction(self.function):
            raise InputError(f"{self.name} is a generator, but a run function returns its results")
        self._check_call(*self._arguments(None))

    def _call(self, seed: int) -> Any:
        positional, named = self._arguments(seed)
        with _silenced() if self.quiet else contextlib.nullcontext():
            return self.function(*positional, **named, **self._copies.for_a_call())

    def _arguments(self, seed: int | None) -> tuple[list[Any], dict[str, Any]]:
        return ([seed], {}) if self._seed_keyword is None else ([], {self._seed_keyword: seed})

    @functools.cached_property
    def _seed_keyword(self) -> str | None:
        """The keyword for its seed, or None if the seed is its first argument."""
        name = seed_parameter(self.function, self.parameters)
        first = next(iter(inspect.signature(self.function).parameters.values()))
        return None if first.name == name and first.kind is not first.KEYWORD_ONLY else name


def _measurements(found: Returned, settings: RunSettings) -> dict[str, Measurement]:
    """A list gives its mean. A series or a difference of lists does so only for a statistic."""

    def output(name: str, **more: Any) -> Output:
        origin: Origin = "nested" if name in found.nested else "returned"
        return Output(OutputName(name), origin, goal=settings.goal, **more)

    measured = {
        name: Measurement.single(output(name), value) for name, value in found.values.items()
    }
    asked = settings.asked
    extra = {name: values for name, (_, values) in found.series.items() if asked.observes(name)}
    for part in asked.observed:
        lengths = {len(found.lists[name]) if name in found.lists else -1 for name in names_in(part)}
        has_functions = any(isinstance(each, Function) for each in parts_of(part))
        if (
            isinstance(part, Operation)
            and len(lengths) == 1
            and -1 not in lengths
            and not has_functions
        ):
            values = row_by_row(part, found.lists.__getitem__)
            extra[part.text] = values[~np.isnan(values)]
    for name, values in (found.lists | extra).items():
        own = output(name, meaning=MEAN_OF_ITEMS, required=name not in extra)
        observed = asked.observer().extend(values).observed() if asked.observes(name) else None
        mean, count = float(values.mean()) if len(values) else 0.0, len(values)
        measured[name] = Measurement(own, mean, count, count, observed=observed)
    return measured


def seed_parameter(function: Callable[..., object], given: Collection[str]) -> str | None:
    """The name under which a run function takes its seed. None for any other function."""
    every = inspect.signature(function).parameters
    free = [parameter for name, parameter in every.items() if name not in given]
    single = [one for one in free if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    required = [one for one in single if one.default is one.empty]
    needed = [one.name for one in required if one.kind is not one.KEYWORD_ONLY]
    has_seed = any(one.name == "seed" for one in free)
    if not needed and not has_seed:
        # A partial makes all that follow one of its keywords keyword-only.
        needed = [one.name for one in required]
    if "env" in needed or len(needed) > 1:
        return None
    if needed:
        return needed[0]
    return "seed" if has_seed else None


def _seed_of(settings: RunSettings) -> int:
    return run_seed(settings.seed, settings.number, settings.has_own_stream)


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    with open(os.devnull, "w", encoding="utf-8") as null, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with contextlib.redirect_stdout(null):
            yield
