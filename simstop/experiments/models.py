"""Finding a model: by a bundled name, as module:callable or file.py:callable, or as a script."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib
import inspect
import itertools
import os
import sys
import types
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from simstop.scripts.source.constants import full_names
from simstop.scripts.source.script import Script, is_script
from simstop.sim.runs import Run
from simstop.stats import Floats
from simstop.support.copies import Copies, Loans
from simstop.support.errors import InputError, unknown
from simstop.support.parts_of_code import is_plain_object, parts_of
from simstop.support.users_code import take_for_users

ModelLike: TypeAlias = str | os.PathLike[str] | Callable[..., object]

_MOST_HELD = 100
_FORMS = "your own model is a script, module:callable or file.py:callable"


@functools.cache
def collections() -> list[Mapping[str, Any]]:
    """The tables of named models that installed packages offer."""
    return [point.load() for point in entry_points(group="simstop.models")]


def named_models() -> dict[str, Any]:
    return {name: model for table in collections() for name, model in table.items()}


@dataclass(frozen=True)
class Model:
    """A model and its parameters, in a form that can be sent to another process.

    A file travels as its text, so a worker on another machine needs no copy of it.
    """

    source: Any
    parameters: dict[str, Any] = field(default_factory=dict)
    folder: str = ""
    text: bytes | None = field(default=None, repr=False)

    quiet: bool = False
    """Whether a run function's printing and warnings are dropped."""
    loans: Loans = field(default_factory=Loans, repr=False, compare=False)
    """The copies of large parameters, which all the scenarios of a model share."""

    @staticmethod
    def load(
        source: "ModelLike | Model", arguments: Sequence[str] = (), quiet: bool = False
    ) -> "Model":
        """With no parameters as yet. `arguments` are a script's own."""
        if isinstance(source, Model):
            return source
        if is_script(source):
            return ScriptModel(Script.read(str(source), arguments))
        if arguments:
            raise InputError(f"only a script takes arguments, not {source}: use --set NAME=VALUE")
        folder, text = os.getcwd(), None
        if isinstance(source, str):
            place = source.rpartition(":")[0]
            if place.endswith(".py"):
                if not Path(place).is_file():
                    raise InputError(f"there is no file {place}")
                folder, text = str(Path(place).resolve().parent), Path(place).read_bytes()
        elif not callable(source):
            raise InputError(f"a model is a name or a callable, not {source!r}")
        return Model(source, {}, folder, text, quiet)

    @staticmethod
    def find(source: "ModelLike | Model", parameters: Mapping[str, Any] | None = None) -> "Model":
        """Load the model, and check that it takes these parameters."""
        return Model.load(source).given(parameters or {})

    def given(self, parameters: Mapping[str, Any]) -> "Model":
        model = dataclasses.replace(self, parameters=dict(parameters))
        model.check_parameters()
        return model

    def answered(self, max_seconds: float | None) -> "Model":
        """With whatever it asks the user already asked."""
        return self

    @property
    def script(self) -> Script | None:
        return None

    @property
    def name(self) -> str:
        if isinstance(self.source, str):
            return self.source
        function = getattr(self.source, "func", self.source)
        return str(getattr(function, "__name__", type(function).__name__))

    @property
    def function(self) -> Any:
        function = self.source
        if isinstance(function, str):
            function = _resolve(function, self.folder, self.text)
        inner = getattr(function, "model", function)  # of a bundled one
        take_for_users(getattr(getattr(inner, "func", inner), "__module__", None))
        return function

    @property
    def is_run_function(self) -> bool:
        return self._seed_name is not None

    def call(self, seed: int) -> Any:
        """Make one run of a run function."""
        first, named = ((seed,), {}) if self._seed_is_first else ((), {str(self._seed_name): seed})
        with _silenced() if self.quiet else contextlib.nullcontext():
            return self.function(*first, **named, **self._copies.for_a_call())

    def start(self, run: Run, rng: np.random.Generator) -> None:
        if self.is_run_function:
            raise InputError(
                f"{self.name} is a run function, which makes its own run: use replicate or compare"
            )
        returned = self.function(run.env, run.ctl, rng, **self._copies.for_a_call())
        if inspect.isgenerator(returned):
            raise InputError(
                f"{self.name} is a generator, but a model is a plain function that starts its "
                "processes with env.process(...) and attaches its probes"
            )

    def theory(self) -> Any:
        """A bundled model's exact answers, else None."""
        if not hasattr(self.function, "theory"):
            return None
        try:
            return self.function.theory(**self.parameters)
        except ValueError as error:
            raise InputError(f"{self.name}: {error}") from None

    def twin(self, rng: np.random.Generator) -> Iterator[Floats] | None:
        twin = getattr(self.function, "twin", None)
        return None if twin is None else twin(rng, **self.parameters)

    def published(self) -> list[dict[str, str]]:
        """The papers' figures for this model, if it is exactly one of theirs."""
        if not isinstance(self.source, str) or self.parameters:
            return []
        tables = (getattr(table, "published", None) for table in collections())
        return [row for rows in tables if rows is not None for row in rows(self.source)]

    def check_parameters_kept(self) -> None:
        """Raise an error if a run has changed a parameter for the runs after it."""
        self._copies.check()

    def check_parameters(self) -> None:
        signature, seed = inspect.signature(self.function), self._seed_name
        if seed is not None and inspect.isgeneratorfunction(self.function):
            raise InputError(f"{self.name} is a generator, but a run function returns its results")
        given = {} if seed is None or self._seed_is_first else {seed: None}
        positional = [None] * (3 if seed is None else self._seed_is_first)
        try:
            signature.bind(*positional, **given, **self.parameters)
        except TypeError as error:
            own = [name for name in list(signature.parameters)[len(positional) :] if name != seed]
            for name in self.parameters:
                if name not in signature.parameters and own:
                    raise unknown(f"parameter of {self.name}", name, own) from None
            raise InputError(
                f"{self.name} cannot be called as run(seed, **parameters), or as "
                f"model(env, ctl, rng, **parameters): {error}"
            ) from None
        self.theory()

    @functools.cached_property
    def _copies(self) -> Copies:
        """An object that the model's code names too is not copied, as it may ask which it has."""
        is_simple = all(isinstance(each, int | float | str) for each in self.parameters.values())
        named = () if is_simple else parts_of(self.function).values()
        tables = (each for each in named if isinstance(each, dict | list | tuple | set))
        held = (each for table in tables for each in itertools.islice(table, _MOST_HELD))
        own = {id(each) for each in (*named, *held) if is_plain_object(each)}
        return Copies(self.parameters, own, self.loans)

    @functools.cached_property
    def _seed_is_first(self) -> bool:
        first = next(iter(inspect.signature(self.function).parameters.values()))
        return first.name == self._seed_name and first.kind is not first.KEYWORD_ONLY

    @functools.cached_property
    def _seed_name(self) -> str | None:
        """The name under which a run function takes its seed. None for any other model."""
        every = inspect.signature(self.function).parameters
        free = [each for name, each in every.items() if name not in self.parameters]
        single = [each for each in free if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        required = [each for each in single if each.default is each.empty]
        needed = [each.name for each in required if each.kind is not each.KEYWORD_ONLY]
        if not needed and not any(each.name == "seed" for each in free):
            # A partial makes all that follow one of its keywords keyword-only.
            needed = [each.name for each in required]
        if "env" in needed or len(needed) > 1:
            return None
        if needed:
            return needed[0]
        return "seed" if any(each.name == "seed" for each in free) else None


class ScriptModel(Model):
    """A whole script, whose parameters are its constants. It ends its own run."""

    @property
    def script(self) -> Script:
        script: Script = self.source
        return script

    @property
    def name(self) -> str:
        return self.script.name

    @property
    def function(self) -> None:
        return None

    @property
    def is_run_function(self) -> bool:
        return True

    def given(self, parameters: Mapping[str, Any]) -> Model:
        return ScriptModel(self.script, full_names(self.script, parameters))

    def answered(self, max_seconds: float | None) -> Model:
        from simstop.scripts.hosts import with_answers

        return ScriptModel(with_answers(self.script, self.parameters, max_seconds), self.parameters)

    def start(self, run: Run, rng: np.random.Generator) -> None:
        raise InputError(f"name the function in that file too: {self.name}:callable")


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    with open(os.devnull, "w", encoding="utf-8") as null, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with contextlib.redirect_stdout(null):
            yield


@functools.lru_cache(maxsize=64)
def _resolve(spec: str, folder: str, text: bytes | None) -> Any:
    place, colon, attribute = spec.rpartition(":")
    if not colon:
        for table in collections():
            try:
                return table[spec]
            except KeyError:
                continue
        raise InputError(f"{unknown('model', spec, named_models())}; {_FORMS}")
    if folder not in sys.path:
        sys.path.insert(0, folder)  # as for a script, so that the model can import its neighbours
    module = _import(place) if text is None else _execute(Path(folder, Path(place).name), text)
    try:
        function = functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        own = [
            name
            for name, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        raise unknown(f"callable in {place}", attribute, own) from None
    if not callable(function):
        raise InputError(f"{spec} is not callable")
    return function


def _import(name: str) -> types.ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"{name!r} is neither a module nor a .py file: {_FORMS}")
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name is None or not f"{name}.".startswith(f"{error.name}."):
            raise  # the module is there, and one of its own imports is not
        raise InputError(f"there is no module {name!r}: {_FORMS}") from None


def _execute(path: Path, text: bytes) -> types.ModuleType:
    # A name of its own, so that a file called queue.py or random.py replaces nothing.
    module = types.ModuleType(f"_simstop_model_{hashlib.sha256(text).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    return module
