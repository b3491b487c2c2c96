"""The call that would make an experiment's result again, for its page."""

import inspect
import os
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

from simstop.result.terms import Origin

_NO_BEARING = "workers", "scheduler", "checkpoint", "progress"  # on the result


def origin_of(function: Callable[..., Any], given: Mapping[str, Any], seed: int) -> Origin:
    """`given` are all the arguments that `function` got. Those at their default are left out."""
    arguments = []
    for name, parameter in inspect.signature(function).parameters.items():
        value = seed if name == "seed" else given[name]
        if parameter.default is parameter.empty:
            arguments.append(_as_typed(value))
        elif _as_typed(value) != _as_typed(parameter.default) and name not in _NO_BEARING:
            arguments.append(f"{name}={_as_typed(value)}")
    return Origin(f"simstop.{function.__name__}({', '.join(arguments)})", seed)


def _as_typed(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    short = reprlib.Repr()
    short.maxstring = short.maxother = 200
    short.maxlist = short.maxtuple = short.maxdict = 50
    return str(getattr(value, "__name__", None) or short.repr(value))
