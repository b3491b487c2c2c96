"""From a sweep's objective and limits, the criterion that it goes by."""

import math
import numbers
from collections.abc import Mapping, Sequence

from simstop.experiments.replications.budget import Budget
from simstop.experiments.replications.scenario import Scenario
from simstop.experiments.sweeps.cheapest import Cheapest
from simstop.experiments.sweeps.choosing import Chooser
from simstop.experiments.sweeps.judging import Judge, Judged
from simstop.experiments.sweeps.limits import read_limits
from simstop.experiments.sweeps.parameters import Parameters, label, parameter_names
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError
from simstop.support.words import listed

Aim = Chooser | Judged


def aim_of(
    minimize: str | None,
    maximize: str | None,
    such_that: object,
    scenarios: Mapping[Scenario, Parameters],
    goal: Goal,
    budget: Budget,
) -> Aim | None:
    """The criterion for an objective and limits.

    None if there is neither, so that each scenario runs to a precision.
    """
    objective, names = _objective(minimize, maximize), parameter_names([*scenarios.values()])
    relative, absolute = goal.precision.relative, goal.precision.absolute
    parameter = None if objective is None else _parameter(objective, names, absolute is None)
    is_output = objective is not None and parameter is None
    limits = read_limits(such_that, relative, at_zero=None if is_output else absolute)
    risk = 1 - goal.confidence
    if limits and not is_output:
        judge = Judge(limits, risk / len(scenarios), budget, names)
        if parameter is None:
            return Judged(judge)
        values = {scenario: _value(parameter, own) for scenario, own in scenarios.items()}
        return Cheapest(parameter, minimize is None, values, judge)
    if objective is None:
        return None
    if absolute is None:
        raise InputError(_needs(objective, parameter, names if limits else ()))
    share = risk / 2 if limits else 0.0
    judge = Judge(limits, share / len(scenarios), budget, names)
    return Chooser(objective, minimize is None, absolute, goal.confidence + share, judge)


def _objective(minimize: str | None, maximize: str | None) -> str | None:
    if minimize is not None and maximize is not None:
        raise InputError(
            "give minimize or maximize, not both: combine two aims in one output, such as a cost, "
            "or make one of them a limit with such_that"
        )
    objective = maximize if minimize is None else minimize
    if not isinstance(objective, str | None):
        raise InputError(f"the objective names an output or a parameter, and not {objective!r}")
    return objective


def _parameter(given: str, names: Sequence[str], loosely: bool) -> str | None:
    """The parameter that is meant.

    Taken `loosely`, any letter case will do, as will `x` for `g.x`.
    """
    if given in names:
        return given
    end = f".{given.strip()}".casefold()
    fitting = [name for name in names if loosely and f".{name}".casefold().endswith(end)]
    if fitting[1:]:
        raise InputError(f"{given!r} fits several parameters: {listed(fitting)}")
    return fitting[0] if fitting else None


def _value(name: str, scenario: Parameters) -> float:
    value = scenario.get(name)
    if not isinstance(value, numbers.Real) or math.isnan(value):
        raise InputError(
            f"to choose by {name}, every scenario must give it a number, and {label(scenario)} "
            "does not"
        )
    return float(value)


def _needs(objective: str, parameter: str | None, others: Sequence[str]) -> str:
    if parameter:
        return (
            f"to choose by the parameter {parameter}, say what it must achieve, as in "
            "such_that='wait <= 10' (--such-that)"
        )
    choice = f". Or name a parameter that is varied: {listed(others)}" if others else ""
    margin = "`absolute`: the smallest difference in it that matters"
    return f"to choose by {objective}, give {margin}{choice}"
