"""Testing whether the environments of a script's loop are scenarios, or repeats of one.

The script is run once with the same random numbers for every environment. Repeats then give just
the same, and scenarios do not, whatever the loop's variable is called.
"""

import collections
import contextlib
import itertools
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from simstop.scripts.one_run import ScriptJob, User
from simstop.scripts.outputs.environments import EnvironmentRun, Environments
from simstop.scripts.outputs.printout import Printout
from simstop.scripts.outputs.scenarios import POSITION, CallSite, Counters
from simstop.scripts.running.contacts import Refused
from simstop.scripts.running.sandbox import Sandbox
from simstop.scripts.running.seeds import Seeding
from simstop.scripts.running.stand_ins import use_made_up_clocks
from simstop.scripts.running.time_limit import Over, time_limit
from simstop.scripts.source.script import Script
from simstop.scripts.source.usage import usage_of
from simstop.sim.interception import run_for
from simstop.sim.runs import Environment
from simstop.support.errors import InputError, ScriptError

BRIEFLY = 2000
"""The events of a run that shows nothing new: enough for the script to have figures to work on."""

_MOST_EVENTS = 50_000  # of one environment: scenarios differ long before
_MOST_IN_ALL = 2_000_000  # events, or some ten seconds; a count, so that any machine finds the same
_MOST_ENVIRONMENTS = 2000
_MOST_SECONDS = 60.0  # for a script that is slow outside its events
_SURE = 6  # runs that have all given the same, after which more of their kind show nothing new
_MOST_BY_POSITION = 12  # more that differ for no known cause have chance that cannot be seeded


@dataclass(frozen=True, kw_only=True)
class RepeatsTest(ScriptJob):
    """A job that gives the script's `Counters`."""

    refuses_contacts: bool = False
    seconds: float = _MOST_SECONDS

    def __call__(self, sandbox: Sandbox, user: User) -> Counters:
        environments, is_whole = _AlikeEnvironments(self.script), False
        printout = Printout(environments.event_time, user.ask)
        seeding, refuse = Seeding.ALIKE, self.refuses_contacts
        with (
            contextlib.suppress(Over, Refused, InputError, ScriptError),  # of runs cut short
            self.running(sandbox, environments, printout, refuse, seeding) as (patches, go),
            time_limit(min(self.seconds, _MOST_SECONDS), sandbox.folder),
        ):
            use_made_up_clocks(patches)
            go()
            environments.close()
            is_whole = True
        sandbox.clean()
        settings = usage_of(self.script).worked_with
        by_place = collections.defaultdict(list)
        for run in environments.finished():
            by_place[run.site.place].append(run)
        return frozenset(
            (place, name)
            for place, runs in by_place.items()
            for name in _counters(runs, sandbox.seeds.given, settings, is_whole)
        )


class _AlikeEnvironments(Environments):
    """Follows every environment that may show something new, and cuts the others short."""

    def __init__(self, script: Script) -> None:
        super().__init__(script, frozenset(), lambda end: None, as_changes=True)

    def is_wanted(self, site: CallSite) -> bool:
        if self.events > _MOST_IN_ALL or self.count > _MOST_ENVIRONMENTS:
            raise Over
        alike = collections.defaultdict(list)
        runs = [run for run in self.finished() if run.site.place == site.place]
        for run, outcome in zip(runs, _outcomes(runs), strict=True):
            alike[outcome].append(run.site)
        return not any(
            len(sites) >= _SURE and _differing([*sites, site]) == _differing(sites)
            for sites in alike.values()
        )

    def advance(self, env: Environment, until: Any, is_followed: bool) -> Any:
        return run_for(env, until, _MOST_EVENTS if is_followed else BRIEFLY)


def _counters(
    runs: Sequence[EnvironmentRun],
    seeds: Collection[object],
    settings: Collection[str],
    is_whole: bool,
) -> set[str]:
    """The variables that can be left out of account, and the rest still tell what a run gives.

    One of the `settings` stays, as it may matter only after a rare event, unless it is a seed.
    """
    sites, outcomes = [run.site for run in runs], _outcomes(runs)
    varying = _differing(sites) - {POSITION}

    def surprises(names: Collection[str]) -> int:
        """How many runs differ from the first that has the same values of these."""
        first: dict[Hashable, Hashable] = {}
        keys = (tuple(site.values.get(name) for name in names) for site in sites)
        return sum(
            first.setdefault(key, own) != own for key, own in zip(keys, outcomes, strict=True)
        )

    # Variables that always change together, as a run's number and its seed do, go or stay together.
    together = collections.defaultdict(set)
    for name in sorted(varying):
        values = [site.values.get(name) for site in sites]
        together[tuple(map(values.index, values))].add(name)
    kept = set(varying)
    for _, names in sorted(together.items(), key=lambda item: -len(set(item[0]))):
        may_go = names <= sites[0].incidental or any(
            _may_count(sites, name, seeds) for name in names
        )
        is_a_seed = any(all(site.values.get(name) in seeds for site in sites) for name in names)
        may_go &= is_a_seed or names.isdisjoint(settings) or names <= sites[0].incidental
        if may_go and surprises(kept - names) <= surprises(kept):
            kept -= names
    if surprises(kept) and len(runs) <= _MOST_BY_POSITION:
        kept.add(POSITION)
    # One that has not varied here is drawn afresh for each run, or else varies only later on.
    known = {*itertools.chain(*(site.values for site in sites))} if is_whole else varying
    return {*known, POSITION} - kept


def _may_count(sites: Sequence[CallSite], name: str, seeds: Collection[object]) -> bool:
    """Whether its values could be those of runs. Two settings may give the same in one test."""
    values = {site.values.get(name) for site in sites}
    whole = [value for value in values if type(value) is int]
    is_in_a_row = len(whole) == len(values) == max(whole, default=0) - min(whole, default=0) + 1
    return is_in_a_row or len(values) >= _SURE or all(value in seeds for value in values)


def _differing(sites: Sequence[CallSite]) -> set[str]:
    names = {name for site in sites for name in site.values}
    return {name for name in names if len({site.values.get(name) for site in sites}) > 1}


def _outcomes(runs: Sequence[EnvironmentRun]) -> list[Hashable]:
    """What each run gave, but for its ids, and for any field that hands back the run's number."""
    fields = {
        name
        for run in runs
        for name, figure in run.figures.items()
        if figure.output.origin != "list" or figure.value not in _own_numbers(run.site)
    }
    return [
        (
            run.events,
            run.capacities,
            *(
                f"{figure.value:.6g}"
                for name, figure in run.figures.items()
                if figure.moved and not figure.counts_up and name in fields
            ),
        )
        for run in runs
    ]


def _own_numbers(site: CallSite) -> set[int]:
    given = [value for value in site.values.values() if isinstance(value, int)]
    return {*given, *(value + 1 for value in given)}
