"""Whether a long run forgets its start: a shorter one from another seed must then agree with it.

What is drawn once, such as a layout or a pace, stays for the whole run. One run's interval knows
nothing of how that could have come out.
"""

import math
from collections.abc import Iterator

from simstop.result import Result
from simstop.scripts.long_run.advice import Course
from simstop.scripts.long_run.takeover import LongRun
from simstop.support.words import number

_SHARE = 0.25  # of the first run: it then shows a gap of about five times the interval
_GLANCE = 0.02  # of the first run
_OTHER_PACE = 1.5  # times: a model that starts empty is slower at first, but seldom by so much
_TOGETHER = 6  # events that one arrival leads to, which so vary as one
_FEWEST = 100  # observations after the warm-up, for their mean to be about normal
_CLEARLY = 5.0  # standard errors: a short run of a queue is far from normal, and results are many


def span_to_check(first: LongRun) -> float:
    """How long a second run is to be."""
    cut = _warmup(first) - first.start
    return cut + _SHARE * ((first.report.time or 0.0) - first.start - cut)


def span_to_glance(first: LongRun) -> float:
    """How long a run is to be that only helps to choose the second run's seed."""
    return _GLANCE * ((first.report.time or 0.0) - first.start)


def unlikeness(first: LongRun, glance: LongRun) -> float:
    """The most standard errors by which a mean differs over the first stretch of two runs."""
    gaps = [math.inf if glance.objection else 0.0]
    for _, result, other in _pairs(first, glance):
        own = Course(result, first.start)
        mean, span = Course(other, glance.start).mean_between(glance.start)
        if span > 0:
            at_first = own.mean_between(first.start, first.start + span)[0]
            gaps.append(abs(mean - at_first) / (own.error(span) or math.inf))
    return max(gaps)


def disagreement(first: LongRun, second: LongRun) -> str:
    """How the two runs differ beyond chance, as the rest of a sentence about the script."""
    if second.objection:
        return f"does not forget its start: with another seed it {second.objection}"
    gaps = []
    for name, result, other in _pairs(first, second):
        course = Course(result, first.start)
        mean, span = Course(other, second.start).mean_between(result.warmup_time or first.start)
        own, theirs = result.estimate or 0.0, mean if result.quantile is None else other.estimate
        if theirs is not None and course.observations(span) > _FEWEST:
            error = math.hypot((result.half_width or 0.0) / 2, course.error(span))
            gaps.append((abs(theirs - own) / (error or math.inf), name, own, theirs))
    gap, name, own, theirs = max(gaps, default=(0.0, "", 0.0, 0.0))
    return (gap > _CLEARLY) * (
        f"does not forget its start: {name} is {number(own)} in a long run, and {number(theirs)} "
        "with another seed, as when something is drawn only once"
    )


def change_of_pace(run: LongRun) -> list[str]:
    """A line, if the script's own run has its events at quite another rate than the long one."""
    own, span = run.outline.events, (run.report.time or 0.0) - run.start
    own_span = (run.outline.until or math.inf) - run.outline.start
    if not (own and run.events and 0 < own_span < span / 2):
        return []
    low, high = sorted((own, run.events * own_span / span))
    if high < _OTHER_PACE * low or high - low < _CLEARLY * math.sqrt(_TOGETHER * high):
        return []
    word = "busy" if own == high else "quiet"
    return [
        f"Beware: that run is {high / low:.1f} times as {word} as the long one. "
        "If the model changes with the clock, these results are only of how it ends."
    ]


def _pairs(first: LongRun, second: LongRun) -> Iterator[tuple[str, Result, Result]]:
    """Each result that has converged in the first run, with its like in the second."""
    for name, result in first.report.items():
        other = second.report.get(name)
        if result.converged and other and other.trace and other.trace.times:
            yield name, result, other


def _warmup(run: LongRun) -> float:
    times = (result.warmup_time for result in run.report.values() if result.converged)
    return max(filter(None, times), default=run.start)
