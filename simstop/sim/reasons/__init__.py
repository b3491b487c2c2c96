"""Reasons to stop a run, and reasons not to: a small class each."""

from simstop.sim.calendar import Calendar
from simstop.sim.reasons.backlog import Backlog
from simstop.sim.reasons.base import Reason
from simstop.sim.reasons.budgets import ClockBudget, ObservationBudget, RealTimeBudget
from simstop.sim.reasons.drained import Drained
from simstop.sim.reasons.instability import Instability
from simstop.sim.reasons.min_time import MinTime
from simstop.sim.reasons.rare_classes import RareClasses
from simstop.sim.reasons.silence import Silence
from simstop.sim.reasons.slow_timers import SlowTimers
from simstop.sim.reasons.stuck import Stuck
from simstop.sim.reasons.torn import Torn
from simstop.sim.reasons.whole_periods import WholePeriods


def usual_reasons(calendar: Calendar) -> list[Reason]:
    """Those of a user's controller. Where two would end a run at once, the first is named."""
    return [
        *([WholePeriods(calendar.period)] if calendar.period else []),
        *([MinTime(calendar.min_time)] if calendar.min_time else []),
        *([SlowTimers()] if calendar.wait_for_timers else []),
        Torn(),
        Stuck(),
        Backlog(),
        RareClasses(),
        ObservationBudget(),
        Silence(),
        Instability(),
        ClockBudget(),
        RealTimeBudget(),
        Drained(),
    ]
