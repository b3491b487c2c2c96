"""A model that is a Python callable, with its parameters. What it is called with is its kind's."""

import abc
import contextlib
import functools
import hashlib
import inspect
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from simstop.experiments.models.lookup import collections, resolve
from simstop.experiments.models.model import Model
from simstop.stats import Floats
from simstop.support.copies import Copies, Loans
from simstop.support.digests import digest
from simstop.support.errors import InputError, unknown
from simstop.support.parts_of_code import is_plain_object, parts_of
from simstop.support.users_code import take_for_users

NO_SEED: Any = SimpleNamespace()
"""A stand-in for the seed, which no generator takes and nothing can be drawn from."""

_MOST_HELD = 100  # of the items of a table that the model's code names


@dataclass(frozen=True)
class FunctionModel(Model):
    """A file travels as its text, so a worker on another machine needs no copy of it."""

    source: Any
    """The callable, or its name."""
    kind_of: Callable[[Any, Mapping[str, Any]], type["FunctionModel"]]
    """A function that gives the class for a callable and its parameters."""
    parameters: dict[str, Any] = field(default_factory=dict)
    folder: str = ""
    text: bytes | None = field(default=None, repr=False)
    quiet: bool = False
    """Whether a run function's printing and warnings are dropped."""
    loans: Loans = field(default_factory=Loans, repr=False, compare=False)
    """The copies of large parameters, which all the scenarios of a model share."""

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
            function = resolve(function, self.folder, self.text)
        inner = getattr(function, "model", function)  # of a bundled one
        take_for_users(getattr(getattr(inner, "func", inner), "__module__", None))
        return function

    def given(self, parameters: Mapping[str, Any]) -> Model:
        own: Any = {part.name: getattr(self, part.name) for part in fields(self)}
        own["parameters"] = dict(parameters)
        model = self.kind_of(self.function, parameters)(**own)
        model.check_parameters()
        model.theory()
        return model

    @abc.abstractmethod
    def check_parameters(self) -> None:
        """Raise an error unless it can be called with them."""

    def check_parameters_kept(self) -> None:
        self._copies.check()

    def fingerprint(self) -> str:
        text = hashlib.sha256(self._source_text() or b"").hexdigest()
        return digest((self.name, (self.parameters, *self._bound_arguments()), text))

    def first_fingerprint(self) -> str:
        """The older fingerprint, which goes by how the parameters print."""
        if (text := self._source_text()) is None:
            code = getattr(self._innermost(), "__code__", None)
            text = code.co_code if code else b""
        settings = repr((self.name, sorted(self.parameters.items()), self._bound_arguments()))
        return hashlib.sha256(settings.encode() + text).hexdigest()

    def theory(self) -> Any:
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
        if not isinstance(self.source, str) or self.parameters:
            return []
        tables = (getattr(table, "published", None) for table in collections())
        return [row for rows in tables if rows is not None for row in rows(self.source)]

    def _check_call(self, positional: Sequence[Any], named: Mapping[str, Any]) -> None:
        """Raise an error unless it can be called with these arguments beside its parameters."""
        signature = inspect.signature(self.function)
        try:
            signature.bind(*positional, **named, **self.parameters)
        except TypeError as error:
            own = [name for name in [*signature.parameters][len(positional) :] if name not in named]
            for name in self.parameters:
                if name not in signature.parameters and own:
                    raise unknown(f"parameter of {self.name}", name, own) from None
            raise InputError(
                f"{self.name} cannot be called as run(seed, **parameters), or as "
                f"model(env, ctl, rng, **parameters): {error}"
            ) from None

    def _bound_arguments(self) -> tuple[Any, Any]:
        """The arguments and keywords that it has been given, if it is a partial."""
        function = getattr(self.function, "model", self.function)
        return getattr(function, "args", None), getattr(function, "keywords", None)

    def _innermost(self) -> Any:
        function = getattr(self.function, "model", self.function)
        return getattr(function, "func", function)

    def _source_text(self) -> bytes | None:
        """The text of its file. None for one that was made in a notebook or at the prompt."""
        with contextlib.suppress(TypeError, OSError):
            return self.text or Path(inspect.getfile(self._innermost())).read_bytes()
        return None

    @functools.cached_property
    def _copies(self) -> Copies:
        """An object that the model's code names too is not copied, as it may ask which it has."""
        is_simple = all(isinstance(value, int | float | str) for value in self.parameters.values())
        named = () if is_simple else parts_of(self.function).values()
        tables = (part for part in named if isinstance(part, dict | list | tuple | set))
        held = (member for table in tables for member in itertools.islice(table, _MOST_HELD))
        own = {id(part) for part in (*named, *held) if is_plain_object(part)}
        return Copies(self.parameters, own, self.loans)
