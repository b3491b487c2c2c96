"""One output's result for one group, with what a comparison between groups needs of it."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from simstop.data.timeline import Timeline
from simstop.outputs.names import OutputName
from simstop.procedures import METHODS
from simstop.procedures.replications import FEWEST_IN_HAND
from simstop.result import Result
from simstop.result.figures import notes_on, with_notes
from simstop.stats import Floats
from simstop.stats.pooling import FEWEST
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal
from simstop.tables.estimates.copies import DuplicateRuns
from simstop.tables.estimates.stacked_runs import StackedRuns, combine_runs, is_valid

Group = tuple[str, ...]


@dataclass(frozen=True)
class GroupResult:
    """The result of one output in one group, and what it rests on."""

    group: Group
    result: Result
    at_level: Callable[[float], Result]
    """The result at another confidence."""
    is_sound: bool
    """Whether nothing speaks against it but, at most, the number of its runs."""
    is_valid: bool
    """Whether its own interval can be trusted, narrow enough or not."""
    values: Floats | None = None
    """What each run makes of it, if it rests on several."""
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The numbers and seeds of those runs, by column."""
    fewest: int = 0
    """How many such runs an interval needs."""
    driver: Driver | None = None
    """The driver of the one long run, if it rests on that."""


def name_of(output: str, group: Group) -> str:
    return str(OutputName(output, label=", ".join(group) if group else None))


def of_one_run(group: Group, driver: Driver, timeline: Timeline | None) -> GroupResult:
    def at_level(confidence: float) -> Result:
        driver.restart(dataclasses.replace(driver.goal, confidence=confidence))
        return driver.analyze(timeline)

    result = driver.analyze(timeline)
    is_sound = is_valid(result) or result.status == "constant"
    return GroupResult(group, result, at_level, is_sound, is_sound, driver=driver)


def of_rows(
    name: str, group: Group, goal: Goal, values: Floats, labels: Mapping[str, np.ndarray]
) -> GroupResult:
    """The result for a group whose `values` are each the result of a run."""
    driver = Driver(goal, name, passive=True)
    driver.series.append(values)
    return of_driver(group, driver, values, labels)


def of_driver(
    group: Group, driver: Driver, values: Floats, labels: Mapping[str, np.ndarray]
) -> GroupResult:
    """The same, once they are in a driver. `values` are then what each run makes of its result."""
    estimate, goal = of_one_run(group, driver, None), driver.goal
    if not METHODS[goal.method].independent:
        return estimate
    fewest = max(goal.min_observations or FEWEST_IN_HAND, FEWEST)
    return dataclasses.replace(
        estimate, is_sound=True, values=values, labels=labels, fewest=fewest, driver=None
    )


def of_stacked_runs(
    group: Group,
    drivers: Sequence[Driver],
    timeline: Timeline | None,
    labels: Mapping[str, np.ndarray],
    option: Callable[[str, object], str],
) -> GroupResult:
    """The first of the `labels` names the runs. `option` words one for the user."""

    def at_level(confidence: float) -> Result:
        for driver in drivers:
            driver.restart(dataclasses.replace(driver.goal, confidence=confidence))
        return combine_runs(drivers, timeline)

    by, numbers = next(iter(labels.items()))
    runs = StackedRuns(drivers)
    names = [f"{by} {number}" for number in numbers.tolist()]
    result = runs.result(timeline, names, option("group", by), option("method", "replications"))
    labels = {name: column[runs.kept] for name, column in labels.items()}
    is_valid = runs.is_sound and runs.has_enough
    return GroupResult(
        group, result, at_level, runs.is_sound, is_valid, runs.values, labels, runs.fewest
    )


def without_copies(estimate: GroupResult, name: str, copies: DuplicateRuns | None) -> GroupResult:
    """Says that `estimate` rests on the distinct runs alone."""
    result = estimate.result
    if copies is None:
        return estimate
    if len(copies.kept) > 1:
        notes = copies.note(name), *notes_on(result)
        return dataclasses.replace(estimate, result=with_notes(result, notes))
    if result.status != "constant":
        result = dataclasses.replace(result, status="exhausted", required=None)
    result = with_notes(result, [copies.note(name)])
    return dataclasses.replace(estimate, result=result, is_sound=False)
