"""A task as bytes, for another process."""

import inspect
import io
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from simstop.sim.tracking.methods import untracked
from simstop.support.errors import InputError
from simstop.support.generators import SHARED_GENERATORS, shared_generator


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Sends the global generators, and the functions that draw from them, by name.

    `from random import expovariate` and a frozen SciPy distribution each hold one. A copy of it
    would not be seeded for each replication, and every worker would replay the same numbers. A
    copy of the function would not be tracked.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._shared = {id(generator): name for name, generator in SHARED_GENERATORS.items()}

    def reducer_override(self, thing: object) -> Any:
        if id(thing) in self._shared:
            return shared_generator, (self._shared[id(thing)],)
        if (
            inspect.isroutine(thing)
            and (module := self._shared.get(id(getattr(thing, "__self__", None))))
            and hasattr(sys.modules[module], thing.__name__)
        ):
            return _function_of, (module, thing.__name__)
        return super().reducer_override(thing)


def _function_of(module: str, name: str) -> object:
    return untracked(getattr(sys.modules[module], name))


@dataclass(frozen=True)
class PickledTask:
    """A task that has been pickled once, to be sent to many workers."""

    content: bytes
    path: tuple[str, ...]
    """The sender's `sys.path`, which may have grown since a reused worker was started."""

    @classmethod
    def of(cls, task: Callable[[Any], object]) -> "PickledTask":
        file = io.BytesIO()
        try:
            _Pickler(file).dump(task)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"the model or its parameters cannot be sent to a worker ({error}): make such "
                "things inside the model, or use one worker"
            ) from None
        return cls(file.getvalue(), tuple(sys.path))

    def __call__(self, block: object) -> Any:
        sys.path += [folder for folder in self.path if folder not in sys.path]
        try:
            task = pickle.loads(self.content)
        except Exception as error:
            raise InputError(
                f"a worker cannot import the model ({type(error).__name__}: {error}): install it "
                'there or put it on sys.path, or name it as "file.py:callable", which is sent whole'
            ) from None
        return task(block)
