"""Many scenarios of one model: each to a precision, or until the best is known."""

import dataclasses
import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from simstop.experiments.models import Model, ModelLike, find_model
from simstop.experiments.replications.budget import MAX_OBSERVATIONS, MAX_REPLICATIONS, Budget
from simstop.experiments.replications.calls import origin_of
from simstop.experiments.replications.experiment import Experiment
from simstop.experiments.replications.scenario import Criterion, Scenario
from simstop.experiments.replications.settings import Settings
from simstop.experiments.sweeps.aims import aim_of
from simstop.experiments.sweeps.messages import findings
from simstop.experiments.sweeps.parameters import Parameters, expand, label
from simstop.experiments.sweeps.result import Sweep
from simstop.experiments.workers.pool import Workers
from simstop.outputs.asked import Asked
from simstop.outputs.expressions import texts_of
from simstop.procedures import DEFAULT_METHOD
from simstop.procedures.precision import Precision
from simstop.sim.control.calendar import Calendar
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, ReplicationError

_MOST_LIVE_ROWS = 20  # so that the table fits a terminal, as it must to be redrawn in place


def sweep(
    model: ModelLike,
    scenarios: Iterable[Mapping[str, Any]] | Mapping[str, Any],
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    such_that: str | Sequence[str] | None = None,
    relative: float | None = None,
    absolute: float | None = None,
    confidence: float = 0.95,
    until: float | None = None,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    workers: int = 1,
    scheduler: Any = None,
    method: str = DEFAULT_METHOD,
    min_replications: int | None = None,
    max_replications: int | None = MAX_REPLICATIONS,
    max_observations: int | None = MAX_OBSERVATIONS,
    max_seconds: float | None = None,
    min_time: float | None = None,
    period: float | None = None,
    wait_for_timers: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    track: bool | None = None,
    only: str | Sequence[str] | None = None,
    fixed_setup: bool = False,
    statistics: str | Sequence[str] | None = None,
    curves: bool = False,
) -> Sweep:
    """Replicate each scenario of a model, with common random numbers, and say which is best.

    With no objective or limit, each runs until its own results are precise enough. A scenario
    that has no steady state, or raises an error, is reported so, and the others go on. Ctrl-C
    returns the sweep so far.

    Parameters
    ----------
    model : callable or str
        As for `replicate`.
    scenarios : list of dict, or dict of list
        The parameters of each scenario, or the values of each parameter, for every combination.
    minimize, maximize : str, optional
        The output to choose by. Then `absolute` is the smallest difference in it that matters: at
        the stated confidence, ``best`` is within that of the true best. A scenario is dropped as
        soon as it is clearly beaten, after `min_replications` (by default 20). With `such_that`
        it may be a parameter, which needs no `absolute`: its best values are then tried first.
    such_that : str or list of str, optional
        Limits on means or statistics, such as ``"wait <= 10"`` or ``"share(wait <= 4) >= 0.95"``.
        A scenario that is within `relative` (by default 5%) of a limit may go either way.
    parameters : dict, optional
        Those that all scenarios share.
    max_replications, max_observations
        The budgets of each scenario. `max_seconds` is that of the whole sweep.

    The rest are as for `replicate`.

    Examples
    --------
    >>> import simstop
    >>> found = simstop.sweep(
    ...     "clinic", {"doctors": [1, 2, 3]}, minimize="wait", absolute=2, until=480, seed=1
    ... )
    >>> found.best
    {'doctors': 3}
    >>> simstop.sweep(
    ...     "clinic", {"doctors": range(1, 9)}, minimize="doctors", such_that="wait <= 10",
    ...     until=480, seed=1,
    ... ).outcomes[:4]
    ['misses a limit', 'misses a limit', 'best', 'dropped']
    """
    given = dict(locals())
    every = expand(scenarios)
    goal = Goal(method, confidence, Precision(relative, absolute))
    loaded = _model(model, parameters, every[0])
    loaded = (loaded.with_fixed_setup() if fixed_setup else loaded).answered(max_seconds)
    budget = Budget(min_replications, max_replications, max_observations, max_seconds)
    made = {
        Scenario(_model(loaded, parameters, values), number=number): values
        for number, values in enumerate(every)
    }
    aim = aim_of(minimize, maximize, such_that, made, goal, budget)
    calendar = Calendar(min_time, period, wait_for_timers)
    texts = texts_of(statistics)
    asked = Asked.of([*texts, *(named.text for named in (aim.named if aim else ()))], curves)
    so_far = functools.partial(findings, made, goal, aim)
    experiment = Experiment(
        [*made],
        Settings(goal, until, calendar, budget, False, track, texts, asked),
        aim or Criterion(),
        only=only,
        seed=seed,
        checkpoint=checkpoint,
        progress=(lambda: so_far().rows(_MOST_LIVE_ROWS)) if progress else None,
    )
    experiment.run(Workers(workers, scheduler))
    found = dataclasses.replace(
        so_far(is_final=True), _origin=origin_of(sweep, given, experiment.seed)
    )
    if found.converged:
        experiment.checkpoint.retire()
    if all(scenario.error for scenario in made):
        first = next(iter(made)).error
        kind = ReplicationError if isinstance(first, ReplicationError) else InputError
        error = kind(f"every scenario failed. In {label(every[0])}: {first}")
        if isinstance(error, ReplicationError):
            error.report = found
        raise error
    return found


def _model(
    model: ModelLike | Model, shared: Mapping[str, Any] | None, scenario: Parameters
) -> Model:
    try:
        return find_model(model, {**(shared or {}), **scenario})
    except InputError as error:
        raise InputError(f"{error} (in the scenario {label(scenario)})") from None
