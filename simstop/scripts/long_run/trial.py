"""A first, shortened run of a script, to see how it runs its environments."""

import numbers
import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

from simstop.data.timeline import as_float
from simstop.scripts.checks.repeats import BRIEFLY
from simstop.scripts.long_run.gaps import Gaps
from simstop.scripts.outputs.scenarios import CallSite, Counters, Scenarios, labels
from simstop.scripts.running.time_limit import Over
from simstop.scripts.source.script import Script
from simstop.sim.control.event_queue import events_so_far, is_idle, process_frames
from simstop.sim.interception import awaited, has_controller, run_for, see_each_step
from simstop.sim.runs import Environment
from simstop.support.errors import InputError
from simstop.support.users_code import users_frames
from simstop.support.words import moment

ENDS = "ends by itself, when its model runs out of events"
IN_A_POOL = "runs its model in a pool or a thread"

_MOST_EVENTS, _MOST_IN_ALL = 50_000, 1_000_000
_MOST_CALLS = 100_000


@dataclass
class Outline:
    """How the script runs one environment."""

    number: int
    setting: CallSite
    start: float
    calls: int = 0
    until: float | None = None
    """Of its last call."""
    objection: str = ""
    """Why its long run would be another model, as the rest of a sentence."""
    resources: list[Any] = field(default_factory=list)
    first_event: int = 0
    events: int = 0
    """How many it has had after that, if it has run to its own end."""


class Trial:
    """An environment with many events is cut short, and the script goes on as if it had ended."""

    def __init__(self, script: Script, counters: Counters | None) -> None:
        self.runs_in_a_pool = False
        self.outlines: list[Outline] = []
        self.last: Any = None
        self._script, self._scenarios = script, Scenarios(counters)
        self._keys: set[Hashable] = set()
        self._early: dict[int, list[Any]] = {}
        self._followed: dict[int, tuple[Outline, Gaps]] = {}
        self._events = self._depth = 0

    def event_time(self) -> Any:
        env = self.last
        return env.now if self._depth or (env and env.active_process) else None

    def scenarios(self) -> dict[str, list[Outline]]:
        """The environments of each, by its label."""
        groups: dict[Hashable, list[Outline]] = {}
        for each in self.outlines:
            sizes = tuple(resource.capacity for resource in each.resources)
            groups.setdefault((self._scenarios.key(each.setting), sizes), []).append(each)
        told = labels([[each.setting for each in runs] for runs in groups.values()])
        return dict(zip(told, groups.values(), strict=True))

    def take_runs(self) -> tuple[list[Any], int, int]:
        count, self.outlines = len(self.outlines), []
        return [], count, 0

    def add_runs(self, runs: Sequence[Any], count: int, events: int) -> None:
        self.runs_in_a_pool |= bool(count)

    def made(self, env: Environment, resource: Any) -> None:
        if env is not self.last:
            self._early.setdefault(id(env), []).append(resource)

    def start(self, env: Environment, is_stepped: bool) -> None:
        if has_controller(env):
            raise InputError(f"{self._script.name} already has a Controller: run it with python")
        self._events += events_so_far(self.last) if self.last else 0
        if self._events > _MOST_IN_ALL:
            raise Over
        setting = self._scenarios.see(CallSite.of(frames := users_frames(), process_frames(env)))
        outline = Outline(len(self.outlines), setting, as_float(env.now))
        outline.first_event = events_so_far(env)
        outline.resources, self.last = self._early.pop(id(env), []), env
        self.outlines.append(outline)
        if threading.current_thread() is not threading.main_thread():
            outline.objection = IN_A_POOL
        if (key := self._scenarios.key(setting)) not in self._keys:
            self._keys.add(key)
            self._followed[id(env)] = outline, Gaps(self._script, env, frames, outline.resources)
            if is_stepped:
                see_each_step(env, lambda step: self._call(env, None, step))

    def run(self, env: Environment, until: Any) -> Any:
        self._depth += 1
        try:
            if id(env) not in self._followed:
                return run_for(env, until, BRIEFLY)
            return self._call(env, until, lambda: run_for(env, until, _MOST_EVENTS))
        finally:
            self._depth -= 1

    def _call(self, env: Environment, until: Any, go: Callable[[], Any]) -> Any:
        outline, gaps = self._followed[id(env)]
        if gaps.is_in_a_call:
            return go()
        outline.calls += 1
        if outline.calls > _MOST_CALLS:
            raise Over
        outline.until = as_float(until) if isinstance(until, numbers.Real) else None
        if changed := gaps.changed():
            outline.objection = f"changes {changed} between its calls of env.run"
            raise Over
        with gaps.call():
            value = go()
            if outline.until is not None and (events := events_so_far(env)) < _MOST_EVENTS:
                outline.events = events - outline.first_event
            else:
                outline.events = 0
        if what := awaited(until):
            when = f", at time {moment(as_float(env.now))}" if until.triggered else ""
            outline.objection = f"runs until {what}{when}"
        elif not outline.objection or outline.objection == ENDS:
            outline.objection = ENDS if is_idle(env) else ""
        return value
