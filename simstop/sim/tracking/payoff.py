"""Whether tracking is paying for itself. It goes by counts alone, so one seed gives one result."""

from simstop.procedures.views import FIRST_REVIEW
from simstop.sim.control.parts import Context
from simstop.sim.probes.sources import Source
from simstop.sim.tracking.recorder import Recorder
from simstop.stats.intervals import Interval
from simstop.stopping.driver import Driver

_DRAW, _VARIABLE = 0.7, 0.025
"""What noting a draw costs, and each variable of the state with it, in events of a plain model."""
_MOST_WASTE = 0.1  # of an untracked run: the most that tracking may lose before it is given up
# Variables and events: so many make each draw dear, so the first look comes early.
_MANY_VARIABLES, _EARLY_LOOK = 16, 1 << 16


def is_paying(context: Context, recorder: Recorder, events: int, step: float) -> bool:
    """Whether tracking saves time, or still may.

    The next look is at `step` times the `events` so far.
    """
    per_draw = _DRAW + _VARIABLE * len(recorder.layout.names)
    cost, age = 1 + per_draw * recorder.count / events, float(context.env.now - context.start)
    sources = [source for source in context.registry.required if source not in context.excused]
    if len(recorder.layout.names) >= _MANY_VARIABLES and _EARLY_LOOK <= events < step * _EARLY_LOOK:
        return _is_worth_a_try(context, sources, cost)
    tracked = plain = age
    for source in sources:
        if (counts := _counts_needed(source.driver)) is None:
            return True
        ends = [float(source.time_to_reach(count) - context.start) for count in counts]
        tracked, plain = max(tracked, ends[0]), max(plain, ends[1])
    # The fit gets better as the run grows, so a long run can afford to wait for that.
    return cost * (tracked - age) <= plain - age or (cost - 1) * step * age <= _MOST_WASTE * plain


def _is_worth_a_try(context: Context, sources: list[Source], cost: float) -> bool:
    """A large network gains little by its first review, so the run must be able to bear that."""
    first = plain = 0.0
    for source in sources:
        result = source.result(None)
        if result.required is None or result.half_width is None or not result.target:
            return True
        count = max(result.required, int(result.n * (result.half_width / result.target) ** 2))
        first = max(first, source.time_to_reach(FIRST_REVIEW) - context.start)
        plain = max(plain, source.time_to_reach(count) - context.start)
    return (cost - 1) * first <= _MOST_WASTE * plain


def _counts_needed(driver: Driver) -> tuple[int, int] | None:
    """The observations needed with tracked draws and without, once there is an interval."""
    review = driver.last_review
    if review is None or review.estimate is None or review.low is None or review.high is None:
        return None
    estimate, figures = review.estimate, review.statistics

    def needed(low: float, high: float, shortfall: float) -> int:
        ratio = driver.goal.precision.ratio(Interval.around(estimate, (high - low) / 2))
        return int(review.n * max(ratio * ratio, shortfall))

    shortfall = figures.get("shortfall", 1)
    if "plain_low" not in figures:
        return (needed(review.low, review.high, shortfall),) * 2
    plain = needed(figures["plain_low"], figures["plain_high"], shortfall)
    return needed(review.low, review.high, 1), plain
