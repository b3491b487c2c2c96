"""Reasons to stop a run, and reasons not to: a small class each."""

from simstop.sim.reasons.base import Reason
from simstop.sim.reasons.budgets import ClockBudget, ObservationBudget, RealTimeBudget
from simstop.sim.reasons.drained import Drained
from simstop.sim.reasons.instability import Instability
from simstop.sim.reasons.silence import Silence


def usual_reasons() -> list[Reason]:
    """Those of a user's controller. Where two would end a run at once, the first is named."""
    return [
        ObservationBudget(),
        Silence(),
        Instability(),
        ClockBudget(),
        RealTimeBudget(),
        Drained(),
    ]
