"""The errors that are a user's to fix, and the checks that raise them."""

import difflib
import importlib
import math
import numbers
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """An argument, an observation or a file that simstop cannot use."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


class ReplicationError(RuntimeError):
    """A replication failed. The message has its seed and traceback."""

    report: object = None
    """What the replications before it had found."""


class ScriptError(Exception):
    """A script has raised an exception. The arguments are that in words, and its traceback."""


def unknown(kind: str, given: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones."""
    names = list(valid)
    close = difflib.get_close_matches(str(given).lower(), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return InputError(f"unknown {kind} {given!r}{hint}; choose from: {', '.join(names)}")


def finite(name: str, value: object) -> float:
    """Check that `value` is a finite number, and return it as a float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: object) -> float:
    """Check that `value` is a finite number above zero, and return it as a float."""
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive (greater than zero), not {value!r}")
    return number


def whole(name: str, value: object, least: int = 1) -> int:
    """Check that `value` is a whole number (1e6 is one) from `least` up, and return an int."""
    number = finite(name, value)
    if number < least or not number.is_integer():
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def fraction(name: str, value: object) -> float:
    """Check that `value` lies strictly between 0 and 1, and return it as a float."""
    number = finite(name, value)
    if not 0 < number < 1:
        hint = f": did you mean {number / 100:g}?" if 1 < number < 100 else ""
        raise InputError(f"{name} must be between 0 and 1, not {number:g}{hint}")
    return number


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed: "
            f'pip install "simstop[{extra}]" (in a checkout: pip install ".[{extra}]")'
        ) from error
