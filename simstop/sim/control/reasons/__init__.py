"""Reasons to stop a run, and reasons not to: a small class each."""

from simstop.sim.control.calendar import Calendar
from simstop.sim.control.parts import Reason
from simstop.sim.control.reasons.budgets import (
    ClockBudget,
    NoObservations,
    ObservationBudget,
    RealTimeBudget,
)
from simstop.sim.control.reasons.calendar_settings import MinTime, WholePeriods
from simstop.sim.control.reasons.deadlock import Deadlock, ModelEnded
from simstop.sim.control.reasons.instability import GrowingQueue, Instability
from simstop.sim.control.reasons.interrupted_event import InterruptedEvent
from simstop.sim.control.reasons.rare_classes import RareClasses
from simstop.sim.control.reasons.slow_timers import SlowTimers
from simstop.sim.control.reasons.unserved import Unserved
from simstop.sim.control.reasons.unsound_probes import UnsoundProbes


def usual_reasons(calendar: Calendar) -> list[Reason]:
    """The reasons of a user's controller. Where two would end a run at once, the first is named."""
    return [
        *([WholePeriods(calendar.period)] if calendar.period else []),
        *([MinTime(calendar.min_time)] if calendar.min_time else []),
        *([SlowTimers()] if calendar.wait_for_timers else []),
        UnsoundProbes(),
        Unserved(),
        InterruptedEvent(),
        Deadlock(),
        GrowingQueue(),
        RareClasses(),
        ObservationBudget(),
        NoObservations(),
        Instability(),
        ClockBudget(),
        RealTimeBudget(),
        ModelEnded(),
    ]
