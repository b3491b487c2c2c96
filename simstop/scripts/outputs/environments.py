"""Following a script's environments over their own horizons."""

import collections
import statistics
from collections.abc import Callable, Hashable, Sequence
from types import FrameType
from typing import Any

from simstop.data.timeline import as_float
from simstop.outputs.output import Backlog, Measurement, Output, by_name
from simstop.scripts.outputs.collected import Before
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
        self.collected: dict[str, Measurement] = {}
        self.calls, self.is_stale = 0, True
        self._processes, self._carried = process_frames(env), last.collected if last else {}
        self.before = Before(find_variables(frames, self._processes), is_first=last is None)
        self.resources = ResourceTotals(env, frames, "._capacity" in script.text)

    def collect(self) -> None:
        variables = find_variables(self.frames, self._processes, self.before.sizes)
        self.collected = self.before.figures(variables, as_float(self.env.now), self._carried)
        self.resources.find_names()
        self.is_stale = False

    def figures(self) -> dict[str, Measurement]:
        return self.collected | self.resources.measurements()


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

    def figures(self) -> dict[str, Measurement]:
        """At the script's end. With several scenarios, each name has a label."""
        groups = collections.defaultdict(list)
        for each in self._followed.values():
            groups[self._scenarios.key(each.setting), each.resources.capacities].append(each)
        told = labels([[each.setting for each in runs] for runs in groups.values()])
        found: dict[str, Measurement] = {}
        for label, runs in zip(told, groups.values(), strict=True):
            figures = _averaged([each.figures() for each in runs])
            found |= _of_scenario(figures, label) if told[1:] else figures
        found |= self._afterwards(found)
        loops = set().union(*(loop_variables(module.text) for module in self._script.modules))
        return {
            name: figure
            for name, figure in found.items()
            if figure.output.name.source not in loops
            or figure.output.origin in ("list", "resource")
        }

    def _afterwards(self, known: dict[str, Measurement]) -> dict[str, Measurement]:
        """What the script has worked out after its runs, such as a frame or a list of means."""
        if not self._followed:
            return {}
        first, *_, last = [*self._followed.values()] * 2
        variables = find_variables(last.frames, (), first.before.sizes)
        moved = {
            figure.output.name.source
            for figure in known.values()
            if figure.moved and figure.output.origin != "resource"
        }
        moved &= last.collected.keys()
        skipped = {id(variables[name].value) for name in moved & variables.keys()}
        new = {name: each for name, each in variables.items() if id(each.value) not in skipped}
        figures = first.before.figures(new, as_float(last.env.now), {}).items()
        return {
            name: figure if figure.output.origin == "list" else _as_derived(figure)
            for name, figure in figures
            if name not in moved and figure.moved
            if figure.output.origin == "list" or self.count == 1
        }


def _as_derived(figure: Measurement) -> Measurement:
    return figure.described_as(figure.output._replace(origin="derived"))


def _of_scenario(figures: dict[str, Measurement], label: str) -> dict[str, Measurement]:
    def labelled(output: Output) -> Output:
        return output._replace(name=output.name._replace(scenario=label))

    return by_name([figure.described_as(labelled(figure.output)) for figure in figures.values()])


def _averaged(runs: Sequence[dict[str, Measurement]]) -> dict[str, Measurement]:
    if len(runs) == 1:
        return runs[0]
    found = {}
    for name in dict.fromkeys(name for run in runs for name in run):
        have = [run[name] for run in runs if name in run]
        output, mean = have[0].output, statistics.fmean(figure.value for figure in have)
        flags = {figure.counts_up for figure in have} - {None}
        backlogs = [figure.backlog for figure in have if figure.backlog]
        usual_backlog = map(statistics.fmean, zip(*backlogs, strict=True))
        found[name] = Measurement(
            output,
            value=mean * len(have) / len(runs) if output.origin == "count" else mean,
            weight=statistics.fmean(figure.weight for figure in have),
            backlog=Backlog(*usual_backlog) if backlogs else None,
            fault=max(figure.fault for figure in have),
            moved=any(figure.moved for figure in have),
            counts_up=all(flags) if flags else None,
        )
    return found
