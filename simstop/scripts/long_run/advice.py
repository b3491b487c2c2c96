"""What a long run says of the run length and the warm-up that a script should have."""

import math

import numpy as np

from simstop.result import Report, Result
from simstop.stats.intervals import normal_critical
from simstop.support.words import moment, roughly_at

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


def advice(report: Report, start: float, until: float | None) -> tuple[float | None, list[str]]:
    """The warm-up that the model needs, and lines on that and on the script's own run."""
    courses = [Course(result, start) for result in report.values() if result.converged]
    warmup, end = max((course.warmup() for course in courses), default=None), report.time or 0
    lines = [f"The run reached time {moment(end)}, and not every result has converged."]
    if report.converged and warmup is not None:
        length = max(end - start, *(course.untracked_length() for course in courses))
        run = f"a run to time {roughly_at(start, length)}"
        lines = [f"This model needs {run}. In one that long, its start does not show."]
        if warmup > start:
            cut = roughly_at(start, warmup - start)
            lines = [f"This model needs a warm-up to time {cut}, and {run}."]
    if until is not None and start < until < math.inf:
        early = ", before its model has settled" * bool(warmup and warmup > until)
        lines.append(
            f"The script itself runs until {moment(until)}{early}: for the figures of that run, "
            "use simstop replicate."
        )
    return warmup, lines
