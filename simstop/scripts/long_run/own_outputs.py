"""Finding a script's own outputs as its model runs, and feeding them to probes."""

import re
from collections.abc import Sequence
from types import FrameType
from typing import Any

from simstop.outputs.names import OutputName
from simstop.scripts.long_run.followers import FollowedList, FollowedNumber, Probes
from simstop.scripts.outputs.collected import is_bookkeeping
from simstop.scripts.outputs.variables import find_variables, is_number, sizes_of
from simstop.scripts.source.usage import Usage
from simstop.sim.control.event_queue import process_frames
from simstop.sim.control.parts import Context, Part
from simstop.sim.control.reasons.minor_results import MinorResults
from simstop.sim.runs import Run

_CLOSELY = 3000  # events, at each of which every number is read
_FIRST_SEARCH, _SEARCH_STEP = 200, 4  # events
_LIST_SHARE, _LEAST_LIST_STRIDE = 48, 128
_COUNTER_SHARE, _LEAST_STRIDE, _MOST_STRIDE = 2048, 16, 1024
_MOST_NUMBERS, _MOST_LISTS = 150, 40
_EXTREME = re.compile(r"(?i)(^|[._\[])(max|min|peak|longest|shortest|highest|lowest)")


class OwnOutputs(Part):
    def __init__(
        self, run: Run, minor: MinorResults, frames: Sequence[FrameType], usage: Usage
    ) -> None:
        self._usage, self._holders = usage, dict[int, Any]()
        self._probes = Probes(run, minor)
        self._frames, self._processes = frames, process_frames(run.env)
        self._numbers: dict[str, FollowedNumber] = {}
        self._lists: dict[str, FollowedList] = {}
        self._followed: list[FollowedNumber | FollowedList] = []
        self._counters: list[FollowedNumber] = []
        self._next_search = self._next_read = 0
        self._sizes = sizes_of(
            first := find_variables(frames, self._processes, holders=self._holders)
        )
        self._known = set(first)
        self._search(is_first=True)

    def tick(self, context: Context) -> int:
        events, now = context.hook.events, context.env.now
        if events >= max(self._next_search, _FIRST_SEARCH):
            self._next_search = _SEARCH_STEP * events
            self._search(is_first=False)
        if events < _CLOSELY:
            for each in self._followed:
                each.glance(now)
        if events >= self._next_read:
            self._next_read = events + max(events // _LIST_SHARE, _LEAST_LIST_STRIDE)
            self.look(context)
        if events < _CLOSELY:
            return 1
        for counter in self._counters:
            counter.count()
        # Each count comes a little late, by a share of the run that no interval could show.
        stride = min(max(events // _COUNTER_SHARE, _LEAST_STRIDE), _MOST_STRIDE)
        return stride if self._counters else self._next_read - events

    def look(self, context: Context) -> None:
        for each in self._followed:
            each.catch_up(context.env.now, is_early=context.hook.events < _CLOSELY)
        self._counters = [each for each in self._numbers.values() if each.is_counter]

    def _search(self, is_first: bool) -> None:
        """What holds an output may be made late, or be made anew after the script's warm-up."""
        for name, variable in find_variables(self._frames, self._processes, self._sizes).items():
            if known := self._numbers.get(name) or self._lists.get(name):
                known.read = variable.read
            elif not is_number(variable.value):
                if len(self._lists) < _MOST_LISTS:
                    self._lists[name] = FollowedList(name, variable.read, self._probes, is_first)
            elif len(self._numbers) < _MOST_NUMBERS and not is_bookkeeping(name):
                word = OutputName(name).last_name
                is_new = name not in self._known
                is_passing = is_new and variable.may_belong_to_one_customer(self._holders)
                if not (is_passing or word in self._usage.drawn or _EXTREME.search(name)):
                    is_added_to = word in self._usage.added_to
                    self._numbers[name] = FollowedNumber(
                        name, variable.read, self._probes, is_added_to
                    )
        self._followed = [*self._numbers.values(), *self._lists.values()]
