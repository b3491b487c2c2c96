"""Which of a script's environments are runs of one scenario, and what tells the scenarios apart."""

import ast
import collections
import functools
import inspect
import linecache
import os
import re
import threading
from collections.abc import Hashable, Iterator, Sequence
from types import FrameType
from typing import Any, NamedTuple

from simstop.scripts.outputs.collected import is_bookkeeping

POSITION = "environment"
"""A value of every `CallSite`, for a loop whose scenarios differ in nothing else that is seen."""

_MOST_VALUES = 24  # of a setting: a variable with more counts the runs, or is drawn for each
_MOST_PROCESSES = 12  # whose arguments are looked at: the first ones drive the model
_LONGEST_VALUE, _MOST_SHOWN = 30, 3  # characters and variables in a label

_OF_THE_RUN = re.compile(r"(?i)seed|^(run|rep|trial)")  # such a field of a setting is no part of it

Place = tuple[int, ...]
Counters = frozenset[tuple[Place, str]]
"""The variables that only count the runs of a scenario, each with the place of those runs."""


class UntestedError(BaseException):
    """One line runs several environments, and no test has shown yet whether they are repeats."""


class CallSite(NamedTuple):
    """Where an environment was run from, and with what."""

    place: Place
    values: dict[str, Any]
    """Of the arguments and the loops' variables on the way there, and what is set from those."""
    incidental: frozenset[str] = frozenset()
    """Those of the `values` that are only an object's attributes, and may be left from a run."""

    @classmethod
    def of(cls, frames: Sequence[FrameType], processes: Sequence[FrameType]) -> "CallSite":
        values: dict[str, Any] = {}
        incidental: set[str] = set()
        for frame in (*reversed(frames), *processes[:_MOST_PROCESSES]):
            code, space = frame.f_code, frame.f_locals
            own, derived = _loop_names(code.co_filename, frame.f_lineno)
            for name in *code.co_varnames[: code.co_argcount], *own:
                if (value := _plain(space.get(name, _plain))) is not None:
                    values.setdefault(name, value)
            attributes = getattr(space.get("self"), "__dict__", {}) if frame in frames else {}
            others = {name: _look_up(name, frame) for name in derived} | attributes
            for name, value in others.items():
                if isinstance(value, int | float) and name[0] != "_" and not is_bookkeeping(name):
                    incidental |= {name} - {*values, *derived}
                    values.setdefault(name, _plain(value))
        return cls(tuple(frame.f_lineno for frame in frames), values, frozenset(incidental))


class Scenarios:
    """Tells the scenarios of one run of a script apart, once a test has found the `counters`."""

    def __init__(self, counters: Counters | None) -> None:
        self._counters, self._process = counters, os.getpid()
        self._seen: dict[Hashable, set[Any]] = collections.defaultdict(set)
        self._runs: collections.Counter[Place] = collections.Counter()
        self.needs_test = False

    def see(self, site: CallSite) -> CallSite:
        """Take note of an environment, and return its site with its `POSITION`."""
        self._runs[site.place] += 1
        site = site._replace(values=site.values | {POSITION: self._runs[site.place]})
        for name, value in site.values.items():
            if len(seen := self._seen[site.place, name]) <= _MOST_VALUES:
                seen.add(value)
        if self._counters is None and self._runs[site.place] > 1:
            self.needs_test = True
            if (
                threading.current_thread() is threading.main_thread()
                and os.getpid() == self._process
            ):
                raise UntestedError  # as the rest of this run would be wasted
        return site

    def key(self, site: CallSite) -> Hashable:
        """A key that the runs of one scenario share, going by those seen so far."""
        return site.place, *(
            (name, value)
            for name, value in site.values.items()
            if (site.place, name) not in (self._counters or ())
            and len(self._seen[site.place, name]) <= _MOST_VALUES
        )


def labels(groups: Sequence[Sequence[CallSite]]) -> list[str]:
    """Such as ``packers=2``, for each scenario's runs."""
    shared = [
        {
            name: value
            for name, value in runs[0].values.items()
            if name != POSITION and all(run.values.get(name) == value for run in runs)
        }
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
    if isinstance(inner, dict | tuple) and len(inner) <= _MOST_VALUES and not depth:
        items = inner.items() if isinstance(inner, dict) else enumerate(inner)
        parts = (_plain(each, 1) for key, each in items if not _OF_THE_RUN.search(str(key)))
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
