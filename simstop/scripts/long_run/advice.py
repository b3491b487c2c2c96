"""What a long run says of the run length and the warm-up that a script should have."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simstop.result import Report, Result
from simstop.result.notes import Note, answer
from simstop.stats.intervals import normal_critical
from simstop.support.words import moment, roughly_at

_SOONER = 1.5  # times: a smaller gap puzzles no one
_CLEARLY = 3.0  # standard errors
_SHORTEST = 1e-4  # of the run
_NO_PRECISION = 0.025  # of the estimate, where none was asked for


class Course:
    """How a converged result went, from the `start` of its run."""

    def __init__(self, result: Result, start: float) -> None:
        trace, self.start = result.trace, start
        assert trace is not None
        self._result, self._estimate = result, result.estimate or 0.0
        # The script's own run will not have its draws tracked.
        self._width = ((result.high or 0) - (result.low or 0)) / 2 * math.sqrt(result.gain or 1)
        excesses = (np.array(trace.means) - self._estimate) * np.diff(trace.edges)
        # A list is read now and then, so many observations have one time. They came before it.
        times = np.array(trace.times or (start,))
        kept = np.unique(np.append(0, np.flatnonzero(np.diff(times, append=math.inf))))
        self._times, self._counts = times[kept], np.array(trace.edges)[kept]
        self._totals = np.append(0, np.cumsum(excesses))[kept]
        end = float(self._times[-1])
        self._used = end - (result.warmup_time or start) or end - start or 1.0

    def warmup(self) -> float:
        """The clock by which its start no longer shows, to half of the precision asked for.

        `auto` cuts far more, to be safe, and also cuts a start that is only suspect.
        """
        result, start = self._result, self.start
        is_suspect = any("precaution" in review.statistics for review in result.reviews[-1:])
        if is_suspect or not result.warmup or result.warmup_time is None:
            return start
        cut, shortest = result.warmup_time - start, _SHORTEST * (self._times[-1] - start)
        least = result.target / 2 if result.target else _NO_PRECISION * abs(self._estimate)
        needed, side = 0.0, np.sign(self._excess(0, shortest))
        for span in cut / 2 ** np.arange(math.log2(max(cut / shortest, 2)), 0.9, -0.5):
            excess = self._excess(span, 2 * span)
            if abs(excess) > max(least, _CLEARLY * min(self.error(span), abs(self._estimate) / 4)):
                if not needed and np.sign(excess) != side:  # a swing of the steady state
                    break
                needed = 2 * span
            elif needed and span > 2 * needed:
                break
        return start + float(needed)

    def untracked_length(self) -> float:
        """That the precision would take, if this result has had it sooner by tracked draws."""
        result = self._result
        return (
            self._used * (self._width / result.target) ** 2 if result.gain and result.target else 0
        )

    def mean_between(self, begin: float, end: float = math.inf) -> tuple[float, float]:
        """Its mean between those times on the clock, and how much of that stretch it has run."""
        early, late = begin - self.start, min(end, self._times[-1]) - self.start
        return self._estimate + self._excess(early, late), late - early

    def _excess(self, early: float, late: float) -> float:
        """Of the mean between those times after the start, above the estimate."""
        ends = self.start + np.array([early, late])
        count, total = (
            np.diff(np.interp(ends, self._times, each))[0] for each in (self._counts, self._totals)
        )
        return float(total / count) if count else 0.0

    def observations(self, span: float) -> float:
        """How many it has had in so long, after its warm-up."""
        return (self._result.n - self._result.warmup) * span / self._used

    def error(self, span: float) -> float:
        """The standard error of an untracked mean over so long."""
        return self._width / normal_critical(self._result.confidence) * math.sqrt(self._used / span)


class Need(NamedTuple):
    """What one scenario needs, by its clock. What is not known is None."""

    start: float
    until: float | None
    """The script's own end."""
    warmup: float | None
    end: float | None
    is_sooner: bool
    """Whether its long run was shorter than that, as its draws were tracked."""


def need_of(report: Report, start: float, until: float | None) -> Need:
    courses = [Course(result, start) for result in report.values() if result.converged]
    warmup, span = (
        max((course.warmup() for course in courses), default=None),
        (report.time or 0) - start,
    )
    if not report.converged or warmup is None:
        return Need(start, until, warmup, None, False)
    length = max(span, *(course.untracked_length() for course in courses))
    return Need(start, until, warmup, start + length, length > _SOONER * span)


def advice(needs: Sequence[Need]) -> Iterator[Note]:
    """On the warm-up and the run that the slowest scenario needs, and on the script's own run."""
    warmup = max((need.warmup for need in needs if need.warmup is not None), default=None)
    ends = [need.end for need in needs if need.end is not None]
    if ends and len(ends) == len(needs) and warmup is not None:
        start = min(need.start for need in needs)
        run = f"a run to time {roughly_at(start, max(ends) - start)}"
        needed = f"{run}, in which its start is too short to need a warm-up"
        if warmup > start:
            needed = f"a warm-up to time {roughly_at(start, warmup - start)}, and {run}"
        luck = " (This run was shorter, as simstop corrects for its luck.)"
        yield answer(f"This model needs {needed}.{luck * any(need.is_sooner for need in needs)}")
    own_ends = [need.until for need in needs if need.until and need.start < need.until < math.inf]
    if own_ends:
        early = ", before its model has settled" * bool(warmup and warmup > own_ends[0])
        yield answer(
            f"The script itself runs until {moment(own_ends[0])}{early}: for the figures of that "
            "run, use simstop replicate."
        )
