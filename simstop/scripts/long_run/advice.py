"""What a long run says of the run length and the warm-up that a script should have."""

import math
from collections.abc import Mapping

import numpy as np

from simstop.result import Report, Result
from simstop.result.figures import notes_on
from simstop.sim.control.reasons.minor_results import HELD_LOOSER
from simstop.stats.intervals import normal_critical
from simstop.support.words import moment, number, roughly_at

_CLEARLY = 3.0  # standard errors
_SHORTEST = 1e-4  # of the run
_NO_PRECISION = 0.025  # of the estimate, where none was asked for
_OF_MEMORY = 0.6  # in M/M/1, from 0.9 at a load of 0.5 to 0.5 in heavy traffic
_SLIGHT = 0.02  # a bias, as a share of the estimate


class Course:
    """How a converged result went, from the `start` of its run."""

    def __init__(self, result: Result, start: float, spread: float) -> None:
        """`spread` is the standard deviation of one observation."""
        trace, self.start, self._spread = result.trace, start, spread
        assert trace is not None
        self._result, self._times, self._counts = result, trace.times or (start,), trace.edges
        self._estimate = result.estimate or 0.0
        # The script's own run will not have its draws tracked.
        self._width = ((result.high or 0) - (result.low or 0)) / 2 * math.sqrt(result.gain or 1)
        excesses = (np.array(trace.means) - self._estimate) * np.diff(trace.edges)
        self._totals = np.append(0, np.cumsum(excesses))
        self._used = self._times[-1] - (result.warmup_time or start)

    @property
    def is_telling(self) -> bool:
        """Whether it was held to the precision asked for, and not to a looser one."""
        kinds = {note.kind for note in notes_on(self._result)}
        return bool(self._estimate) and HELD_LOOSER not in kinds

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
            if abs(excess) > max(least, _CLEARLY * min(self._error(span), abs(self._estimate) / 4)):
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

    def width(self, span: float) -> float:
        """Of a run so long, as a share of the estimate, by the square-root law."""
        return self._width * math.sqrt(self._used / span) / abs(self._estimate)

    def bias(self, span: float, from_empty: bool) -> float:
        """Of a run so long, as a share of the estimate: a warm-up's, or else an empty queue's.

        The latter is about the share of the run for which the output remembers its past.
        """
        warmup = min(self.warmup() - self.start, span)
        seen = self._excess(0, warmup) * warmup / span / abs(self._estimate)
        lost = max(_OF_MEMORY * self._memory(), 0.0)
        hidden = lost / (lost + span)
        return -hidden if from_empty and self._estimate > 0 and hidden > abs(seen) else seen

    def _memory(self) -> float:
        """The sum of its autocorrelations, as a time."""
        step = self._used / (self._result.n - self._result.warmup)
        return step * ((self._error(step) / (self._spread or math.inf)) ** 2 - 1) / 2

    def _excess(self, early: float, late: float) -> float:
        """Of the mean between those times after the start, above the estimate."""
        ends = self.start + np.array([early, late])
        count, total = (
            np.diff(np.interp(ends, self._times, each))[0] for each in (self._counts, self._totals)
        )
        return float(total / count) if count else 0.0

    def _error(self, span: float) -> float:
        """Of a mean over so long in the steady state."""
        return self._width / normal_critical(self._result.confidence) * math.sqrt(self._used / span)


def advice(
    report: Report,
    spreads: Mapping[str, float],
    start: float,
    until: float | None,
    from_empty: bool,
) -> tuple[float | None, list[str]]:
    """The warm-up that the model needs, and lines on that and on the script's own run."""
    courses = {
        name: Course(each, start, spreads[name]) for name, each in report.items() if each.converged
    }
    warmup, end = max((each.warmup() for each in courses.values()), default=None), report.time or 0
    lines = [f"The run reached time {moment(end)}, and not every result has converged."]
    if report.converged and warmup is not None:
        cut = (
            f"a warm-up to time {roughly_at(start, warmup - start)}"
            if warmup > start
            else "no warm-up"
        )
        length = max(end - start, *(each.untracked_length() for each in courses.values()))
        lines = [f"This model needs {cut}, and a run to time {roughly_at(start, length)}."]
    if until is not None and start < until < math.inf:
        telling = {name: each for name, each in courses.items() if each.is_telling}
        found = _judgement(telling, until - start, from_empty) if telling else ""
        lines.append(f"The script itself runs until {moment(until)}{found}.")
    return warmup, lines


def _judgement(courses: dict[str, Course], span: float, from_empty: bool) -> str:
    """For the result of which the script's own run tells least."""
    name = max(courses, key=lambda name: courses[name].width(span))
    biases = {key: each.bias(span, from_empty) for key, each in courses.items()}
    worst = max(biases, key=lambda key: abs(biases[key]) + _SLIGHT * (key == name) / 2)
    size, side = number(100 * abs(biases[worst]), 2), "low" if biases[worst] < 0 else "high"
    bias = f"biases {'it' if worst == name else worst} {side}, by roughly {size}%"
    return (
        f": one such run gives {name} to about ±{number(100 * courses[name].width(span), 2)}%, and "
        f"its start {bias if abs(biases[worst]) > _SLIGHT else 'hardly biases it'}"
    )
