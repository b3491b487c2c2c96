"""The scenarios of a sweep: from what a user writes, and back into words."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from simstop.support.errors import InputError

MAX_SCENARIOS = 10_000  # at 20 runs each that is already 200,000 runs, so more is likely a slip

Parameters = dict[str, Any]

_FORMS = "scenarios is a list of dicts of parameters, or a dict of lists for every combination"
_LONGEST = 40  # characters of a value in a label, so that it fits a table


def expand(given: object) -> list[Parameters]:
    if isinstance(given, Mapping):
        choices = [_choices(values) for values in given.values()]
        _check_count(math.prod(map(len, choices)) if choices else 0)
        scenarios: list[Any] = [
            dict(zip(given, combination, strict=True))
            for combination in itertools.product(*choices)
        ]
    elif isinstance(given, Iterable) and not isinstance(given, str):
        scenarios = list(itertools.islice(given, MAX_SCENARIOS + 1))
        _check_count(len(scenarios))
    else:
        raise InputError(f"{_FORMS}, not {given!r}")
    for scenario in scenarios:
        if not isinstance(scenario, Mapping) or not all(isinstance(name, str) for name in scenario):
            raise InputError(f"{_FORMS}: {scenario!r} is no dict of parameters by name")
    return [scenario if isinstance(scenario, dict) else dict(scenario) for scenario in scenarios]


def parameter_names(scenarios: Sequence[Parameters]) -> list[str]:
    return list(dict.fromkeys(name for scenario in scenarios for name in scenario))


def value_text(value: object) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else str(getattr(value, "__name__", value))
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 1]}…"


def label(scenario: Parameters) -> str:
    return (
        ", ".join(f"{name}={value_text(value)}" for name, value in scenario.items())
        or "the defaults"
    )


def _choices(values: object) -> list[Any]:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        return [values]
    taken = itertools.islice(values, MAX_SCENARIOS + 1)
    return [name.item() if isinstance(name, np.generic) else name for name in taken]


def _check_count(count: int) -> None:
    if not count:
        raise InputError(f"there are no scenarios: {_FORMS}")
    if count > MAX_SCENARIOS:
        raise InputError(
            f"there are more scenarios than the limit of {MAX_SCENARIOS:,}: vary fewer values"
        )
