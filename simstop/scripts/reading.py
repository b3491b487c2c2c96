"""From a script's runs to named outputs. The first few runs show what varies, and what is what."""

import collections
import dataclasses
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simstop.result import Result
from simstop.scripts.one_run import ScriptRun
from simstop.scripts.outputs.collected import Figure
from simstop.scripts.outputs.numbers import Number
from simstop.scripts.outputs.printed import Key, Printed, differ
from simstop.scripts.outputs.printout import Line
from simstop.scripts.outputs.summary import summary
from simstop.scripts.source.script import Script
from simstop.sim.fixed_run import Summary
from simstop.sim.probes.sources import unseen_changes
from simstop.sim.resources.totals import STILL_WAITING, UNSEEN, WAITED_SO_FAR
from simstop.sim.resources.watch import STORE_WORDS
from simstop.stopping.goal import Goal
from simstop.support.words import count_of, listed

FIRST_RUNS = 5

_MOST_COLLECTED, _MOST_LATE = 60, 40
_AVERAGED, _FEWEST, _WORTH = 10, 10, 200  # of the script's own runs to a figure; of ours; in all
_OF_RESOURCES = "resource", "ratio"


class Reading:
    def __init__(
        self, script: Script, scenarios: Sequence[Sequence[ScriptRun]], repeat: ScriptRun | None
    ) -> None:
        """`repeat` is the very first run made again, at another time of day."""
        self._script, self._first = script, scenarios[0][0]
        self._runs = [run for runs in scenarios for run in runs]
        self._is_repeatable = repeat is None or self._is_same_model(repeat)
        repeat = repeat if self._is_repeatable else None
        lines = [[run.lines for run in runs] for runs in scenarios]
        self._printed = Printed(lines, repeat.lines if repeat else None, self._first.environments)
        self._taken = {name for row in self._printed.rows.values() for name in row.names}
        self._figures: dict[str, str | None] = {}
        """The output that each gives, if any."""
        self._counts: set[str] = set()
        self._late = self._collected = 0
        self._varies = self._printed.varies and len(scenarios[0]) > 1
        self._choose_figures(scenarios, repeat)
        self._printed_in: dict[object, collections.Counter[Key]] = collections.defaultdict(
            collections.Counter
        )
        self._as_printed: dict[tuple[object, Key], Line] = {}
        """Each scenario has constants of its own among the words."""

    @property
    def has_chance(self) -> bool:
        return any(run.drew for run in self._runs) or not self._is_repeatable or self._varies

    @property
    def fewest(self) -> int | None:
        """How many runs will do, if each figure is an average of many of the script's own."""
        rows = (
            row
            for row in self._printed.rows.values()
            if set(row.names) & set(self._printed.varying_names)
        )
        apart = max((1 if row.is_mean else row.alike for row in rows), default=0)
        own = self._first.environments // apart if apart else 0
        return max(math.ceil(_WORTH / own), _FEWEST) if own >= _AVERAGED else None

    def summaries(self, run: ScriptRun, scenario: object, goal: Goal) -> dict[str, Summary]:
        """Of each output in that run. What the author printed comes first."""

        def found_as(value: float | None, is_waited_for: bool, **more: Any) -> Summary:
            count = int(value is not None)
            more = {"weight": count} | more
            return Summary(
                value or 0.0,
                n=count,
                warmup=0,
                goal=goal,
                required=is_waited_for,
                asked=False,
                **more,
            )

        found: dict[str, Summary] = {}
        lines, backlogs = self._printed.read(run.lines), _backlogs(run)
        self._printed_in[scenario].update(lines.keys())
        for key, row in self._printed.rows.items():
            numbers = lines[key].line.numbers if key in lines else ()
            if key in lines and len(numbers) == len(row.names):
                self._as_printed.setdefault((scenario, key), lines[key].line)
            for name, number in zip(row.names, numbers, strict=False):
                if name:
                    # A number that is a resource's wait leaves out the same people.
                    same = (each for k, each in backlogs.items() if _is(number, run.figures[k]))
                    found[name] = found_as(
                        number.value,
                        row.is_waited_for,
                        rounding=number.rounding,
                        backlog=next(same, ()),
                    )
        prints = any(row.names for row in self._printed.rows.values())
        unseen = {key.replace(UNSEEN, "") for key in run.figures if UNSEEN in key}
        prints_results = self._printed.varies
        for key, new in run.figures.items():
            if key not in self._figures and self._late < _MOST_LATE and not _is_backlog(key):
                self._late += 1
                self._admit(key, [new], varies=True, moved=new.moved)
        for key, name in self._figures.items():
            figure = run.figures.get(key, _NONE if key in self._counts else None)
            if name is not None and figure is not None:
                says_much = self._varies or not (prints or figure.kind == "counter")
                says_much &= " wait[" not in key
                found[name] = found_as(
                    figure.value,
                    says_much and not prints_results,
                    backlog=backlogs.get(key, ()),
                    fault=_UNSEEN_FAULT if key in unseen else "",
                    **{"weight": figure.weight, "pools_runs": True}
                    if figure.kind == "ratio"
                    else {},
                )
        return found

    def summary(self, scenario: object, runs: int, results: Mapping[str, Result]) -> str:
        counts = self._printed_in[scenario]
        unwanted = set(self._printed.varying_names) - results.keys()
        rows = []
        for key, row in self._printed.rows.items():
            names = [None if name in unwanted else name for name in row.names]
            if counts[key] and (names == row.names or any(name in results for name in names)):
                line = self._as_printed.get((scenario, key), row.line)
                rows.append((dataclasses.replace(row, line=line, names=names), counts[key]))
        return summary(rows, runs, results)

    def notes(self) -> Iterator[str]:
        name, first = os.path.basename(self._script.name), self._first
        if not self.has_chance:
            yield (
                f"{name} has no chance in it: it draws no random numbers, so every run gives the "
                "same, and its figures need no interval."
            )
        elif any(run.set_seeds for run in self._runs):
            yield f"The seeds that {name} sets were replaced, so that its runs differ."
        if not self._is_repeatable:
            yield (
                f"One seed does not repeat a run of {name}: it has a source of chance that cannot "
                "be seeded, or depends on real time. A stopwatch may be taken for a result."
            )
        if any(row.unrepeatable for row in self._printed.rows.values()):
            yield "Left out, as …: what differs when a seed is repeated, such as a stopwatch."
        if first.environments > 1 and any(self._figures.values()):
            some = (
                "" if first.followed == first.environments else f", for {first.followed:,} of them"
            )
            yield (
                f"{name} has {count_of(first.environments, 'environment')}. What it collects, and "
                f"its resources, are means over those of one scenario{some}."
            )
        if any(
            name and name.partition(" [")[0].endswith(" sojourn") for name in self._figures.values()
        ):
            yield STORE_WORDS
        if written := dict.fromkeys(each for run in self._runs for each in run.written):
            yield f"What it writes ({listed(list(written))}) is not kept."
        if contact := next((run.contact for run in self._runs if run.contact), ""):
            yield f"{name} {contact}, and does so in every run."

    def _is_same_model(self, repeat: ScriptRun) -> bool:
        mine, again = self._first.figures, repeat.figures
        return self._first.events == repeat.events and not any(
            name not in again or differ(each.value, again[name].value)
            for name, each in mine.items()
            if each.kind in _OF_RESOURCES
        )

    def _choose_figures(
        self, scenarios: Sequence[Sequence[ScriptRun]], repeat: ScriptRun | None
    ) -> None:
        for key in dict.fromkeys(key for run in self._runs for key in run.figures):
            have = [[run.figures.get(key, _NONE) for run in runs] for runs in scenarios]
            varies = any(differ(each.value, runs[0].value) for runs in have for each in runs)
            figures = [run.figures[key] for run in self._runs if key in run.figures]
            first = self._first.figures.get(key)
            is_stale = (
                repeat and first and differ(first.value, repeat.figures.get(key, _NONE).value)
            )
            if is_stale or _is_backlog(key) or self._is_only_kind(key):
                self._figures[key] = None
            else:
                self._admit(key, figures, varies, any(each.moved for each in figures))
                self._varies |= varies

    def _is_only_kind(self, key: str) -> bool:
        """Whether it is the wait of the one kind of process that has requested its resource."""
        resource, mark, kind = key.partition(" wait[")
        label = kind.partition("]")[2]
        kinds = (
            each for run in self._runs for each in run.figures if each.startswith(resource + mark)
        )
        return bool(mark) and len({each for each in kinds if each.endswith(f"]{label}")}) < 2

    def _admit(self, key: str, figures: Sequence[Figure], varies: bool, moved: bool) -> None:
        kind, flags = figures[0].kind, {each.counts_up for each in figures} - {None}
        self._figures[key] = None
        if kind not in _OF_RESOURCES:
            is_left_over = (varies and not moved) or (kind == "derived" and self._printed.varies)
            if is_left_over or flags == {True} or self._collected >= _MOST_COLLECTED:
                return
            self._collected += varies
        self._counts |= {key} if kind == "count" else set()
        self._figures[key] = f"{key} (collected)" if key in self._taken else key


_NONE = Figure(0.0, "count")
_UNSEEN_FAULT = unseen_changes("a list or a counter in the script, or print it")


def _is_backlog(key: str) -> bool:
    return STILL_WAITING in key or WAITED_SO_FAR in key or UNSEEN in key


def _backlogs(run: ScriptRun) -> dict[str, Sequence[float]]:
    """For each wait, as in a `Summary`."""
    found: dict[str, Sequence[float]] = {}
    for key, count in run.figures.items():
        if STILL_WAITING in key:
            wait, waited = (key.replace(STILL_WAITING, each) for each in ("", WAITED_SO_FAR))
            served = run.figures[wait].weight
            found[wait] = count.value, run.figures[waited].value, served, count.weight
    return found


def _is(number: Number, figure: Figure) -> bool:
    """Whether it is that figure, as printed."""
    if number.value is None or number.rounding > abs(figure.value):
        return False
    return math.isclose(number.value, figure.value, rel_tol=1e-6, abs_tol=number.rounding / 2)
