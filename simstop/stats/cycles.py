"""Finding a strong cycle in an output."""

from collections.abc import Callable

import numpy as np

from simstop.stats import Floats
from simstop.stats.moments import standardize

# A cycle shorter than a cell shows as a false, slower one, but not as the same one in two grids.
_GRIDS = 4096, 3375
# In a run: two could be a swing, and more than 800 leave a cycle under five cells.
_FEWEST_CYCLES, _MOST_CYCLES = 3, 800
_PADDING = 4  # times the length, so that the top of a peak can be placed between two waves
_SIDES = np.outer((-1, 1), np.arange(2, 10))  # eight waves each, beyond the window's own spread
_LEAST_PEAK = 40  # times the waves about it
_LEAST_SHARE = 0.15  # of the variance, in cells of an eighth of the cycle


def count_cycles(cells_of: Callable[[int], Floats], most_cells: int) -> float | None:
    """How many times a run repeats, if it clearly does. `cells_of` gives so many equal cells."""
    sizes = [size * min(most_cells, _GRIDS[0]) // _GRIDS[0] for size in _GRIDS]
    top = min(_MOST_CYCLES, sizes[-1] // 4)
    scores = standardize(cells_of(sizes[0]))[0]
    powers = _powers(scores, 1)
    peaks = _peaks(powers, top)
    if not len(peaks):
        return None
    other = _peaks(_powers(standardize(cells_of(sizes[1]))[0], 1), top)
    peaks = peaks[[bool((np.abs(other - peak) <= 1).any()) for peak in peaks]]
    if not len(peaks):
        return None
    strongest = int(peaks[powers[peaks].argmax()])
    if powers[strongest - 1 : strongest + 2].sum() < _LEAST_SHARE * powers[: 4 * strongest].sum():
        return None

    # The strongest may be the day within a week, and then it fixes the week's length best.
    fine = _powers(scores, _PADDING)
    sharp = _summit(fine, strongest)
    for peak in peaks[peaks < strongest]:
        ratio = sharp / _summit(fine, int(peak))
        if abs(ratio - round(ratio)) < 0.1:
            return sharp / round(ratio)
    return sharp


def _powers(scores: Floats, padding: int) -> Floats:
    waves = np.fft.rfft(scores * np.hanning(len(scores)), padding * len(scores))
    powers: Floats = waves.real**2 + waves.imag**2
    return powers


def _peaks(powers: Floats, top: int) -> np.ndarray:
    at = np.arange(_FEWEST_CYCLES, top)
    at = at[(powers[at] > powers[at - 1]) & (powers[at] >= powers[at + 1])]
    # Medians, as a neighbour may be another harmonic. The higher side, as noise may slope.
    sides = np.sort(powers[np.maximum(at[:, None, None] + _SIDES, 1)])
    floor = (sides[:, :, 3] + sides[:, :, 4]).max(axis=1) / 2
    peaks: np.ndarray = at[powers[at] > _LEAST_PEAK * np.maximum(floor, 1e-6 * powers.max())]
    return peaks


def _summit(fine: Floats, peak: int) -> float:
    """The top of the parabola through the three highest points near `peak`."""
    first = _PADDING * (peak - 1)
    at = first + int(fine[first : first + 2 * _PADDING + 1].argmax())
    left, middle, right = np.log(fine[at - 1 : at + 2])
    return float(at + (left - right) / (2 * (left - 2 * middle + right))) / _PADDING
