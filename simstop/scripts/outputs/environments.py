"""Following a script's environments over their own horizons."""

import collections
import statistics
from collections.abc import Callable, Hashable, Sequence
from types import FrameType
from typing import Any

from simstop.data.timeline import as_float
from simstop.scripts.outputs.collected import Before, Figure
from simstop.scripts.outputs.scenarios import CallSite, Scenarios, labels, loop_variables
from simstop.scripts.outputs.variables import find_variables
from simstop.scripts.source.script import Script
from simstop.sim.control.event_queue import events_so_far, process_frames
from simstop.sim.interception import plain_run
from simstop.sim.resources.totals import ResourceTotals
from simstop.sim.runs import Environment
from simstop.support.users_code import users_frames

_MOST_OF_A_SCENARIO, _MOST_FOLLOWED = 20, 240
_EAGER_CALLS = 3  # of env.run, after which the script is taken to be stepping


class _Followed:
    def __init__(
        self,
        env: Environment,
        frames: list[FrameType],
        setting: CallSite,
        last: "_Followed | None",
        script: Script,
    ) -> None:
        self.env, self.setting, self.frames = env, setting, frames
        self.collected: dict[str, Figure] = {}
        self.calls, self.is_stale = 0, True
        self._processes, self._carried = process_frames(env), last.collected if last else {}
        self.before = Before(find_variables(frames, self._processes), is_first=last is None)
        self.resources = ResourceTotals(env, frames, "._capacity" in script.text)

    def collect(self) -> None:
        variables = find_variables(self.frames, self._processes, self.before.sizes)
        self.collected = self.before.figures(variables, as_float(self.env.now), self._carried)
        self.resources.find_names()
        self.is_stale = False

    def figures(self) -> dict[str, Figure]:
        return self.collected | {
            name: Figure(each.value, "ratio" if each.pools_runs else "resource", each.weight)
            for name, each in self.resources.means().items()
        }


class Environments:
    """Of a scenario that is run many times, only the first runs are followed."""

    def __init__(self, script: Script, on_start: Callable[[Any], None]) -> None:
        """`on_start` gets the clock at which the environment before has ended."""
        self.count = self.events = 0
        self.last: Any = None
        self._script, self._on_start, self._depth = script, on_start, 0
        self._followed: dict[int, _Followed] = {}
        self._early: dict[int, list[Any]] = {}
        """The resources of each that has not begun."""
        self._scenarios = Scenarios()
        self._runs: collections.Counter[Hashable] = collections.Counter()

    @property
    def followed(self) -> int:
        return len(self._followed)

    def event_time(self) -> Any:
        """The clock, if an event is being processed."""
        env = self.last
        return env.now if self._depth or (env and env.active_process) else None

    def start(self, env: Environment, is_stepped: bool) -> None:
        self.close()
        self._on_start(self.last and self.last.now)
        self.count, self.last, early = self.count + 1, env, self._early.pop(id(env), ())
        self._scenarios.see(setting := CallSite.of(frames := users_frames(), process_frames(env)))
        self._runs[key := self._scenarios.key(setting)] += 1
        if self._runs[key] <= _MOST_OF_A_SCENARIO and self.followed < _MOST_FOLLOWED:
            last = next(reversed(self._followed.values()), None)
            followed = self._followed[id(env)] = _Followed(env, frames, setting, last, self._script)
            for resource in early:
                followed.resources.add(resource)

    def made(self, env: Environment, resource: Any) -> None:
        if followed := self._followed.get(id(env)):
            followed.resources.add(resource)
        elif env is not self.last:
            self._early.setdefault(id(env), []).append(resource)

    def run(self, env: Environment, until: Any) -> Any:
        followed = self._followed.get(id(env))
        self._depth, self.last = self._depth + 1, env
        try:
            return plain_run(env)(until)
        finally:
            self._depth -= 1
            if followed:
                followed.calls, followed.is_stale = followed.calls + 1, True
                if followed.calls <= _EAGER_CALLS:  # before the script can empty its lists
                    followed.collect()

    def close(self) -> None:
        """The last environment has probably had its last event."""
        if self.last is not None:
            self.events += events_so_far(self.last)
            if (followed := self._followed.get(id(self.last))) and followed.is_stale:
                followed.collect()

    def figures(self) -> dict[str, Figure]:
        """At the script's end. With several scenarios, each name has a label."""
        groups = collections.defaultdict(list)
        for each in self._followed.values():
            groups[self._scenarios.key(each.setting), each.resources.capacities].append(each)
        told = labels([[each.setting for each in runs] for runs in groups.values()])
        found: dict[str, Figure] = {}
        for label, runs in zip(told, groups.values(), strict=True):
            figures = _averaged([each.figures() for each in runs])
            found |= {f"{k} [{label}]" if told[1:] else k: each for k, each in figures.items()}
        found |= self._afterwards(found)
        loops = set().union(*(loop_variables(module.text) for module in self._script.modules))
        return {
            name: each
            for name, each in found.items()
            if name.partition(" [")[0] not in loops or each.kind == "list"
        }

    def _afterwards(self, known: dict[str, Figure]) -> dict[str, Figure]:
        """What the script has worked out after its runs, such as a frame or a list of means."""
        if not self._followed:
            return {}
        first, *_, last = [*self._followed.values()] * 2
        variables = find_variables(last.frames, (), first.before.sizes)
        moved = {name.partition(" [")[0] for name, each in known.items() if each.moved}
        moved &= last.collected.keys()
        skipped = {id(variables[name].value) for name in moved & variables.keys()}
        new = {name: each for name, each in variables.items() if id(each.value) not in skipped}
        figures = first.before.figures(new, as_float(last.env.now), {}).items()
        return {
            name: each if each.kind == "list" else each._replace(kind="derived")
            for name, each in figures
            if name not in moved and each.moved and (each.kind == "list" or self.count == 1)
        }


def _averaged(runs: Sequence[dict[str, Figure]]) -> dict[str, Figure]:
    if len(runs) == 1:
        return runs[0]
    found = {}
    for name in dict.fromkeys(name for each in runs for name in each):
        have = [each[name] for each in runs if name in each]
        mean = statistics.fmean(each.value for each in have)
        flags = {each.counts_up for each in have} - {None}
        found[name] = Figure(
            mean * len(have) / len(runs) if have[0].kind == "count" else mean,
            have[0].kind,
            statistics.fmean(each.weight for each in have),
            any(each.moved for each in have),
            all(flags) if flags else None,
        )
    return found
