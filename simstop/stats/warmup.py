"""Finding a start that the rest of the run cannot explain.

Only the start is ever in question. A rule that looks for the best place to cut, as MSER does, also
cuts a queue's real long busy periods, and biases its mean down.
"""

import numpy as np

from simstop.stats import Floats
from simstop.stats.cosine import wave_powers
from simstop.stats.intervals import t_critical

CELLS = 1024
"""How many equal cells a run is viewed as."""

USUAL_TAIL = 0.025  # a cell beyond this share of the second half's cells is unusual
# Standard errors: a start is cut on the first, and only the second may withhold a result.
SUSPECT, CERTAIN = 2.8, 4.2
GENEROSITY = 4  # times the head that stands out, since the warm-up goes on unseen after it

# Following a tail, in standard errors: to begin, to go on, and to go on beyond the cut.
PLAIN, STILL_THERE, LEFT_OVER = 3.8, 2.8, 2.5
FADING = 8  # below this, a head's length is about the tail's time constant
# How far the cut goes beyond a fading tail, in heads, and beyond all that was seen of it.
HEADS_BEYOND, BEYOND_SIGHT = 2.5, 1.5
LARGEST_SHARE = 1 / 3  # of the run, so that twice as much is left as is cut

_ACROSS_RISK = 0.1  # of a needless cut; to be called unsettled, a run must fail at every start
_START_SHARES, _HEAD_SHARES = (0, 1 / 64, 1 / 32, 1 / 16), (1 / 32, 1 / 8, 1 / 4, 1 / 2)

_BEYOND = 8  # times the start that shows: short runs hide much of a slow warm-up
_HEADS = np.unique(np.round(2 ** np.arange(2, 9.1, 0.25)).astype(np.int64))
_WAVES = 32  # the slowest so many give the noise against which a head is judged


def find_warmup(cells: Floats) -> tuple[int, bool]:
    """How many cells to cut, at most half, and whether that is as many as should be."""
    half = len(cells) // 2
    cut = _gross_warmup(cells)
    if cut >= half:
        return half, False
    head, score = _faint_warmup(cells[cut:])
    if score > SUSPECT and cut + GENEROSITY * head <= half:
        return cut + GENEROSITY * head, True
    return (half, False) if score > CERTAIN else (cut, True)


def follow_tail(cells: Floats, cut: int) -> tuple[int, bool]:
    """Lengthen `cut` to where a plain warm-up no longer biases the mean. As `find_warmup`.

    A tail that is just too faint to see still shifts the mean by a standard error or more. So it
    is followed for as long as it shows, and the cut goes well beyond. Twice as much again must be
    left, or the top of an overshoot would pass for the steady state.
    """
    half, start, wanted = len(cells) // 2, 0, 0.0
    head, score = _faint_warmup(cells)
    if score <= PLAIN:
        return cut, True
    while score > STILL_THERE and start < half:
        beyond = start + HEADS_BEYOND * head if score < FADING else 0
        wanted = max(wanted, beyond, BEYOND_SIGHT * (start + head))
        start += head // 2
        head, score = _faint_warmup(cells[start:], bent=True)
    cut = max(cut, int(wanted))
    if cut <= half:
        head, score = _faint_warmup(cells[cut:], bent=True)
        if score > LEFT_OVER:
            wanted = cut = cut + int(HEADS_BEYOND * head)
    return min(cut, half), wanted <= LARGEST_SHARE * len(cells)


def warmup_across_runs(cells: Floats) -> tuple[int, bool]:
    """As `find_warmup`, for independent runs that are too short to show their own noise.

    There is a row for each. The cut goes far beyond the least start without which no head differs
    from the equally long end: such differences are symmetric in steady output, however skewed.
    """
    runs, count = cells.shape
    critical = t_critical(1 - _ACROSS_RISK / len(_HEAD_SHARES), runs - 1)
    for start in sorted({int(share * count) for share in _START_SHARES}):
        heads = {max(int(share * (count - start)), 1) for share in _HEAD_SHARES}
        gaps = np.array([(cells[:, start:][:, :n] - cells[:, -n:]).mean(axis=1) for n in heads])
        if (abs(gaps.mean(axis=1)) <= critical * gaps.std(axis=1, ddof=1) / runs**0.5).all():
            return _BEYOND * start, True
    return count // 2, False


def is_precaution(cells: Floats, cut: int) -> bool:
    """Whether most of `cut` is on suspicion alone, as in some runs that have no warm-up."""
    gross = _gross_warmup(cells)
    return cut > 2 * gross and _faint_warmup(cells)[1] <= PLAIN


def _gross_warmup(cells: Floats) -> int:
    """Cut a plain warm-up: while the first cell is unusual, to twice the next median crossing."""
    half = len(cells) // 2
    late = np.sort(cells[half:])
    tail = int(USUAL_TAIL * len(late))
    low, median, high = late[tail], late[len(late) // 2], late[-1 - tail]
    cut = 0
    while cut < half and not low <= cells[cut] <= high:
        crossed = cells[cut:] <= median if cells[cut] > high else cells[cut:] >= median
        cut = 2 * (cut + int(crossed.argmax()))
    return cut


def _faint_warmup(cells: Floats, bent: bool = False) -> tuple[int, float]:
    """The head that differs most from the rest, and by how many standard errors.

    Ranks count how long the output stayed high, not how high it went, so a queue's one long busy
    period does not pass for a warm-up. Where the run is known to be `bent` by one, its two slowest
    waves are not taken for noise.
    """
    count, order = len(cells), np.argsort(cells)
    ordered, ranks = cells[order], np.empty(len(cells))
    ranks[order] = np.searchsorted(ordered, ordered) + np.searchsorted(ordered, ordered, "right")
    ranks -= count
    span = 2 * count // 3
    late = wave_powers(ranks[-(span // 64 * 64 or span) :])  # a round length transforms fastest
    late = late[2:] if bent else late
    # Never less than for independent cells: a lucky low estimate would cry wolf.
    level = max(float(late[:_WAVES].mean()), float(late.mean()))
    heads = _HEADS[: np.searchsorted(_HEADS, count // 2, "right")]
    if level <= 1e-9 or not len(heads):
        return 0, 0.0
    scores = np.abs(np.cumsum(ranks)[heads - 1]) / np.sqrt(level * heads * (1 - heads / count))
    return int(heads[scores.argmax()]), float(scores.max())
