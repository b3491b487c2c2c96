"""Which of a script's environments are runs of one scenario, and what tells the scenarios apart."""

import ast
import collections
import functools
import inspect
import linecache
import re
from collections.abc import Hashable, Iterator, Sequence
from types import FrameType
from typing import Any, NamedTuple

from simstop.scripts.outputs.collected import is_bookkeeping

_COUNTS_RUNS = re.compile(
    r"(?i)(?:^|[^a-z])(runs?|reps?|repl\w*|répl\w*|trial|seed|iter\w*|sim|simula\w*|sample|corrida"
    r"|experiment\w*|round|day|semilla|lauf|durchlauf|rodada|ulangan)(?:$|[^a-z])|^_$"
)
_FEW, _MANY = 6, 12  # numbers in a row
_LONGEST_VALUE, _MOST_SHOWN = 30, 3


def counts_runs(words: str) -> bool:
    return _COUNTS_RUNS.search(words) is not None


class CallSite(NamedTuple):
    """Where an environment was run from, and with what."""

    place: tuple[int, ...]
    values: dict[str, Any]
    """Of the arguments and the loops' variables on the way there, and what is set from those."""

    @classmethod
    def of(cls, frames: Sequence[FrameType], processes: Sequence[FrameType]) -> "CallSite":
        values: dict[str, Any] = {}
        for frame in (*reversed(frames), *processes[:_MANY]):
            code, space = frame.f_code, frame.f_locals
            own, derived = _loop_names(code.co_filename, frame.f_lineno)
            for name in *code.co_varnames[: code.co_argcount], *own:
                if (value := _plain(space.get(name, _plain))) is not None:
                    values.setdefault(name, value)
            attributes = getattr(space.get("self"), "__dict__", {}) if frame in frames else {}
            others = {name: _look_up(name, frame) for name in derived} | attributes
            for name, value in others.items():
                if isinstance(value, int | float) and name[0] != "_" and not is_bookkeeping(name):
                    values.setdefault(name, _plain(value))
        return cls(tuple(frame.f_lineno for frame in frames), values)


class Scenarios:
    def __init__(self) -> None:
        self._seen: dict[Hashable, set[Any]] = collections.defaultdict(set)

    def see(self, setting: CallSite) -> None:
        for name, value in setting.values.items():
            if len(seen := self._seen[setting.place, name]) <= 2 * _MANY:
                seen.add(value)

    def key(self, setting: CallSite) -> Hashable:
        """The same for the runs of one scenario, going by those seen so far."""
        values = setting.values.items()
        return setting.place, *(each for each in values if not self._counts(setting.place, each[0]))

    def _counts(self, place: tuple[int, ...], name: str) -> bool:
        seen = self._seen[place, name]
        if not all(isinstance(each, int) for each in seen):
            return (
                counts_runs(name)
                and all(isinstance(each, str) for each in seen)
                and len(seen) > _FEW
            )
        in_a_row = max(seen) - min(seen) + 1 == len(seen)
        is_long = len(seen) > (_FEW if len(name) < 3 else _MANY)
        is_the_seed = name in ("i", "j", "k") and seen == self._seen.get((place, "seed"))
        return counts_runs(name) or is_the_seed or (in_a_row and is_long) or len(seen) > 2 * _MANY


def labels(groups: Sequence[Sequence[CallSite]]) -> list[str]:
    """Such as ``packers=2``, for each scenario's runs."""
    shared = [
        {k: v for k, v in runs[0].values.items() if all(run.values.get(k) == v for run in runs)}
        for runs in groups
    ]
    chosen: list[str] = []

    def told(names: Sequence[str]) -> list[str]:
        return [", ".join(f"{n}={each[n]}" for n in names if n in each) for each in shared]

    for name in dict.fromkeys(name for each in shared for name in each):
        is_short = all(len(str(each.get(name))) <= _LONGEST_VALUE for each in shared)
        if is_short and len(set(told([*chosen, name]))) > len(set(told(chosen))):
            chosen.append(name)
    found = told(chosen[:_MOST_SHOWN])
    if all(found) and len(set(found)) == len(found):
        return found
    return [f"environment {number}" for number in range(1, len(groups) + 1)]


def _plain(value: Any, depth: int = 0) -> Any:
    """As a number or a text, if it is a setting."""
    if isinstance(value, int | float | str):
        return value if type(value) in (int, float, str, bool) else str(value)
    if hasattr(value, "dtype") and getattr(value, "ndim", 1) == 0:
        return _plain(value.item())
    if inspect.isfunction(value) or inspect.isclass(value):
        return None if value is _plain else value.__name__
    inner = (
        vars(value)
        if hasattr(value, "__dataclass_fields__") and hasattr(value, "__dict__")
        else value
    )
    if isinstance(inner, dict | tuple) and len(inner) <= 2 * _MANY and not depth:
        items = inner.items() if isinstance(inner, dict) else enumerate(inner)
        parts = (_plain(each, 1) for key, each in items if not counts_runs(str(key)))
        return " ".join(str(each) for each in parts if each is not None) or None
    return None


def _look_up(name: str, frame: FrameType) -> Any:
    first, *rest = name.split(".")
    value = frame.f_locals.get(first, frame.f_globals.get(first))
    return functools.reduce(lambda holder, part: getattr(holder, part, None), rest, value)


class _Loop(NamedTuple):
    lines: range
    variables: list[str]
    derived: list[str]
    """What its body sets from them."""


@functools.lru_cache(maxsize=1024)
def _names_at(source: str, line: int) -> tuple[list[str], list[str]]:
    around = [loop for loop in _loops(source) if line in loop.lines]
    return [n for each in around for n in each.variables], [
        n for each in around for n in each.derived
    ]


def _loop_names(file: str, line: int) -> tuple[list[str], list[str]]:
    return _names_at("".join(linecache.getlines(file)), line)


@functools.lru_cache(maxsize=16)
def _loops(source: str) -> list[_Loop]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []
    found = []
    for node in nodes:
        for loop in [node] if isinstance(node, ast.For) else getattr(node, "generators", []):
            variables = [each.id for each in ast.walk(loop.target) if isinstance(each, ast.Name)]
            lines = range(node.lineno, node.end_lineno + 1)  # type: ignore[attr-defined]
            found.append(
                _Loop(lines, variables, list(_derived(getattr(loop, "body", ()), variables)))
            )
    return found


def _derived(body: Sequence[ast.stmt], variables: Sequence[str]) -> Iterator[str]:
    """By arithmetic or from a table, and not by a call, which may be the run itself."""
    for each in body:
        nodes = list(ast.walk(each.value)) if isinstance(each, ast.Assign) else []
        names = {node.id for node in nodes if isinstance(node, ast.Name)}
        if names.intersection(variables) and not any(isinstance(node, ast.Call) for node in nodes):
            yield ast.unparse(each.targets[0])  # type: ignore[attr-defined]


def loop_variables(source: str) -> set[str]:
    return {name for loop in _loops(source) for name in loop.variables}
