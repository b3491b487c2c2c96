"""Following a script's environments over their own horizons."""

import collections
import functools
import statistics
from collections.abc import Callable, Hashable, Sequence
from types import FrameType
from typing import Any, NamedTuple

from simstop.data.timeline import as_float
from simstop.outputs.asked import Asked
from simstop.outputs.course import MOST_POINTS, Course
from simstop.outputs.names import OutputName
from simstop.outputs.observed import Observer
from simstop.outputs.output import Backlog, Measurement, Output, by_name
from simstop.scripts.outputs.collected import Before
from simstop.scripts.outputs.courses import OwnCourses
from simstop.scripts.outputs.scenarios import CallSite, Counters, Scenarios, labels, loop_variables
from simstop.scripts.outputs.variables import find_variables
from simstop.scripts.source.script import Script
from simstop.scripts.source.usage import usage_of
from simstop.sim.clock_watch import ClockReader
from simstop.sim.control.event_queue import events_so_far, process_frames
from simstop.sim.interception import plain_run
from simstop.sim.resources.totals import ResourceTotals
from simstop.sim.runs import Environment
from simstop.support.users_code import users_frames

_MOST_OF_A_SCENARIO, _MOST_FOLLOWED = 20, 240  # following one slows it, and more add little
_READINGS = 200  # of a level, which stand for its distribution over the run
_EAGER_CALLS = 3  # of env.run, after which the script is taken to be stepping


class EnvironmentRun(NamedTuple):
    """What one environment has given."""

    site: CallSite
    capacities: tuple[float, ...]
    events: int
    figures: dict[str, Measurement]
    courses: dict[str, Course]


class _Followed:
    """An environment whose variables and resources are measured."""

    def __init__(
        self,
        env: Environment,
        frames: list[FrameType],
        site: CallSite,
        before: Before,
        script: Script,
        asked: Asked,
        seed: str,
    ) -> None:
        self.env, self.site, self.frames, self.before = env, site, frames, before
        self.collected: dict[str, Measurement] = {}
        self.calls, self.is_stale = 0, True
        grid = ClockReader(env, MOST_POINTS) if asked.curves else None
        at_random = ClockReader(env, _READINGS, seed) if asked.observed else None
        self.watches = [*filter(None, (grid, at_random))]
        self.resources = ResourceTotals(
            env, frames, "._capacity" in script.text, asked, grid, at_random
        )
        self._own = grid and OwnCourses(grid, before.variables, usage_of(script).assigned)
        self._courses: dict[str, Course] = {}
        self.result: EnvironmentRun | None = None

    def collect(self) -> None:
        self.collected = self.before.figures_now(self.frames, as_float(self.env.now))
        self.resources.find_names()
        for watch in self.watches:
            watch.close()
        self._courses = self._own.courses() if self._own else {}
        self.is_stale, self.result = False, None

    def finish(self) -> EnvironmentRun:
        if self.result is None:
            figures, events = (
                self.collected | self.resources.measurements(),
                events_so_far(self.env),
            )
            self.result = EnvironmentRun(
                self.site,
                self.resources.capacities,
                events,
                figures,
                self._courses | self.resources.courses,
            )
        return self.result


class Environments:
    """Runs a script's environments as they are, and follows the first few of each scenario."""

    def __init__(
        self,
        script: Script,
        counters: Counters | None,
        on_start: Callable[[Any], None],
        as_changes: bool = False,
        asked: Asked | None = None,
        seed: str = "",
    ) -> None:
        """`on_start` gets the clock at which the environment before has ended.

        With `as_changes`, a counter's figure is what the environment has added to it.
        """
        self.count = self.events = 0
        self.last: Any = None
        self.scenarios = Scenarios(counters)
        self.runs_in_steps = False
        """Whether an environment has been run in two or three parts, as around a warm-up."""
        self._script, self._on_start, self._as_changes = script, on_start, as_changes
        self._asked, self._seed, self._depth = asked or Asked(), seed, 0
        self._followed: dict[int, _Followed] = {}
        self._of_workers: list[EnvironmentRun] = []
        self._early: dict[int, list[Any]] = {}
        """The resources of each that has not begun."""
        self._runs: collections.Counter[Hashable] = collections.Counter()
        self._closed: Any = None

    @property
    def followed(self) -> int:
        return len(self._followed) + len(self._of_workers)

    @property
    def repeats(self) -> int:
        """The most environments that are runs of one scenario."""
        sizes = collections.Counter(map(self._scenario_of, self.finished()))
        return (
            self.count // max(len(sizes), 1)
            if self.count > self.followed
            else max(sizes.values(), default=0)
        )

    @property
    def setup(self) -> dict[str, str]:
        """A digest of each variable as it stood when the first clock started."""
        return next((followed.before.digests for followed in self._followed.values()), {})

    def event_time(self) -> Any:
        """The clock, if an event is being processed."""
        env = self.last
        return env.now if self._depth or (env and env.active_process) else None

    def is_wanted(self, site: CallSite) -> bool:
        """Whether the environment that is about to begin there is to be followed."""
        self._runs[key := self.scenarios.key(site)] += 1
        return self._runs[key] <= _MOST_OF_A_SCENARIO and self.followed < _MOST_FOLLOWED

    def advance(self, env: Environment, until: Any, is_followed: bool) -> Any:
        return plain_run(env)(until)

    # As an `Interceptor`

    def start(self, env: Environment, is_stepped: bool) -> None:
        self.close()
        self._on_start(self.last and self.last.now)
        self.count, self.last, early = self.count + 1, env, self._early.pop(id(env), ())
        frames, processes = users_frames(), process_frames(env)
        site = self.scenarios.see(CallSite.of(frames, processes))
        if self.is_wanted(site):
            last = next(reversed(self._followed.values()), None)
            earlier = last.collected if last else None
            before = Before(frames, processes, self._script, earlier, self._as_changes, self._asked)
            followed = self._followed[id(env)] = _Followed(
                env, frames, site, before, self._script, self._asked, f"{self._seed} {self.count}"
            )
            for resource in early:
                followed.resources.add(resource)

    def made(self, env: Environment, resource: Any) -> None:
        if followed := self._followed.get(id(env)):
            followed.resources.add(resource)
        elif env is not self.last:
            self._early.setdefault(id(env), []).append(resource)

    def run(self, env: Environment, until: Any) -> Any:
        followed = self._followed.get(id(env))
        self._depth, self.last, self._closed = self._depth + 1, env, None
        for watch in followed.watches if followed and isinstance(until, int | float) else ():
            watch.expect(until)
        try:
            return self.advance(env, until, followed is not None)
        finally:
            self._depth -= 1
            if followed:
                followed.calls, followed.is_stale = followed.calls + 1, True
                self.runs_in_steps = 1 < followed.calls <= _EAGER_CALLS
                if followed.calls <= _EAGER_CALLS:  # before the script can empty its lists
                    followed.collect()

    def close(self) -> None:
        """Take the last environment to have had its last event."""
        if self.last is not None and self.last is not self._closed:
            self.events, self._closed = self.events + events_so_far(self.last), self.last
            if (followed := self._followed.get(id(self.last))) and followed.is_stale:
                followed.collect()

    # With a pool

    def take_runs(self) -> tuple[list[EnvironmentRun], int, int]:
        """In a worker: the runs since the last call, and how many environments and events."""
        self.close()
        taken = self.finished(), self.count, self.events
        self._followed, self._of_workers, self.count, self.events, self.last = {}, [], 0, 0, None
        return taken

    def add_runs(self, runs: Sequence[EnvironmentRun], count: int, events: int) -> None:
        self.count, self.events = self.count + count, self.events + events
        for run in runs:
            self._of_workers.append(run._replace(site=self.scenarios.see(run.site)))

    # At the script's end

    def finished(self) -> list[EnvironmentRun]:
        ended = (followed for followed in self._followed.values() if not followed.is_stale)
        return [*(followed.finish() for followed in ended), *self._of_workers]

    def figures(self) -> dict[str, Measurement]:
        """The mean of each scenario's runs. With several scenarios, each name has a label."""
        scenarios, found = self._scenarios(), dict[str, Measurement]()
        for label, runs in scenarios:
            figures = _averaged([run.figures for run in runs], self._asked)
            found |= figures if label is None else _of_scenario(figures, label)
        found |= self._afterwards(found, is_of_several=len(scenarios) > 1)
        loops = set().union(*(loop_variables(module.text) for module in self._script.modules))
        return {
            name: figure
            for name, figure in found.items()
            if figure.output.name.source not in loops
            or figure.output.origin in ("list", "resource")
        }

    def courses(self) -> dict[str, Course] | None:
        """Those of the first environment of each scenario, if curves are asked for."""
        if not self._asked.curves:
            return None
        return {
            str(OutputName(name, scenario=label)): course
            for label, runs in self._scenarios()
            for name, course in runs[0].courses.items()
        }

    def _scenarios(self) -> list[tuple[str | None, list[EnvironmentRun]]]:
        """The runs of each, with its label if there are several."""
        groups = collections.defaultdict(list)
        for run in self.finished():
            groups[self._scenario_of(run)].append(run)
        told = labels([[run.site for run in runs] for runs in groups.values()])
        return [
            (label if told[1:] else None, runs)
            for label, runs in zip(told, groups.values(), strict=True)
        ]

    def _scenario_of(self, run: EnvironmentRun) -> Hashable:
        return self.scenarios.key(run.site), run.capacities

    def _afterwards(
        self, known: dict[str, Measurement], is_of_several: bool
    ) -> dict[str, Measurement]:
        """What the script has worked out after its runs, such as a frame or a list of means.

        After several scenarios, one list may hold the results of them all, and its mean no meaning.
        """
        if not self._followed or is_of_several:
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
        figures = first.before.figures(new, as_float(last.env.now)).items()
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


def _averaged(runs: Sequence[dict[str, Measurement]], asked: Asked) -> dict[str, Measurement]:
    if len(runs) == 1:
        return runs[0]
    found = {}
    for name in dict.fromkeys(name for run in runs for name in run):
        have = [run[name] for run in runs if name in run]
        output, mean = have[0].output, statistics.fmean(figure.value for figure in have)
        flags = {figure.counts_up for figure in have} - {None}
        backlogs = [figure.backlog for figure in have if figure.backlog]
        shares = [figure.unserved for figure in have if figure.unserved is not None]
        usual_backlog = map(statistics.fmean, zip(*backlogs, strict=True))
        observed = [figure.observed for figure in have if figure.observed]
        pooled = functools.reduce(Observer.join, observed, asked.observer())
        found[name] = Measurement(
            output,
            value=mean * len(have) / len(runs) if output.origin == "count" else mean,
            weight=statistics.fmean(figure.weight for figure in have),
            observed=pooled.observed() if observed else None,
            backlog=Backlog(*usual_backlog) if backlogs else None,
            unserved=statistics.fmean(shares) if shares else None,
            fault=max(figure.fault for figure in have),
            moved=any(figure.moved for figure in have),
            counts_up=all(flags) if flags else None,
        )
    return found
