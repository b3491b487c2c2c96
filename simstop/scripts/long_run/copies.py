"""Which of a script's own outputs repeat another in a long run, as a list of a resource's waits."""

from collections.abc import Mapping

import numpy as np

from simstop.result import Result
from simstop.result.figures import description_of
from simstop.stats import Floats

_BLOCKS, _CELLS = 16, 400
_FINEST = 1.5  # of the step from one cell to the next
_ALIKE = 0.3  # of the blocks' spread: reading a trace between its points alone makes about 0.12
_HELD_BACK = 0.15  # of a list's records, which are read late


def copies_in(results: Mapping[str, Result]) -> dict[str, str]:
    """For each copy, the output that it repeats. A resource's measure is never the copy."""
    found: dict[str, str] = {}
    own = [name for name, result in results.items() if description_of(result).kind == "collected"]
    originals = [name for name in results if name not in own]
    for name in own:
        if same := next(
            (each for each in originals if _are_same(results[name], results[each])), ""
        ):
            found[name] = same
        else:
            originals.append(name)
    return found


def _are_same(one: Result, other: Result) -> bool:
    """They are never quite equal, as each is read at its own moments. But they move as one."""
    if description_of(one).meaning != description_of(other).meaning:
        return False
    (places, totals), (others, theirs) = _running_total(one), _running_total(other)
    start, (end, last) = max(places[0], others[0]), sorted((places[-1], others[-1]))
    if end <= start or last - end > _HELD_BACK * (last - start):
        return False
    edges = np.linspace(start, end, _BLOCKS + 1)
    blocks = np.diff(np.interp(edges, places, totals)), np.diff(np.interp(edges, others, theirs))
    spread = float(blocks[0].std())
    is_constant = spread <= 1e-9 * abs(blocks[0].mean())
    # Where they swing slowly, so do many others. But no two are alike down to the finest detail.
    cells = np.diff(np.interp(np.linspace(start, end, _CELLS + 1), places, totals))
    finest = _FINEST * float(np.sqrt(np.mean(np.diff(cells) ** 2)))
    gap = float(np.sqrt(np.mean((blocks[0] - blocks[1]) ** 2)))
    return not is_constant and gap < min(_ALIKE * spread, finest)


def _running_total(result: Result) -> tuple[Floats, Floats]:
    """Against the clock for what follows it, and else against the count."""
    if (trace := result.trace) is None:
        return np.zeros(1), np.zeros(1)
    places = np.array(trace.times if result.delta and trace.times else trace.edges, dtype=float)
    return places, np.append(0, np.cumsum(np.diff(places) * trace.means))
