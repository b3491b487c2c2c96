"""Runs that are copies of one another, as they are when they share a seed.

Runs may also tie by chance, or at a value such as zero. Dropping those would bias the mean, so a
tie counts only where the seeds bear it out, or chance could not have made it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simstop.data.series import Series
from simstop.result.notes import Note, NoteKind
from simstop.stats import Floats, Ints
from simstop.tables.reading import column_names
from simstop.tables.reading.sampling import codes_of, count_kinds

_CELLS = 64  # means that stand for a run: two different runs never share them all
_FEWEST_BITS = 48  # that two runs must share, if they have many rows
# With fewer distinct runs a pattern may be chance; and only so many outputs are compared, to stay
# quick.
_FEWEST_DISTINCT, _MOST_OUTPUTS = 8, 24
_SPARSE, _SPARSE_PAIR = 10, 1000  # last digits, between one value and the next
# A repeated stretch counts if 32 values with 8 turns among them come again, which chance does not
# do; it takes 100 values to tell, and under 3% would not move a result.
_WINDOW, _FEWEST_TURNS, _FEWEST_VALUES, _MOST_REPEATED = 32, 8, 100, 0.03

_ALL_ONE_RUN = NoteKind(
    "{name} is the same in all {count:,} runs, which therefore count as one: {cause}."
)
_SOME_COPIES = NoteKind(
    "{name} has only {distinct:,} distinct runs among its {count:,}, and the copies were left "
    "out: {cause}."
)


@dataclass(frozen=True)
class RunSignatures:
    """What is compared of one output's runs."""

    values: Floats
    """A number for each run. They are equal only where the runs are."""
    is_telling: np.ndarray
    """Whether each run has too much detail to be matched by chance."""
    is_noisy: np.ndarray

    @classmethod
    def of_rows(cls, values: Floats) -> "RunSignatures":
        return cls(values, *np.zeros((2, len(values)), bool))

    @classmethod
    def of_series(cls, runs: Sequence[Series | None]) -> "RunSignatures":
        values = np.full(len(runs), np.nan)
        is_telling, is_noisy = np.zeros((2, len(runs)), bool)
        seen: dict[int, float] = {}
        taken: set[float] = set()
        for at, run in enumerate(runs):
            if run is None or not run.n:
                continue
            values[at] = run.mean(0, run.n)
            if run.n > 1:
                count = min(run.n, _CELLS)
                cells = run.means_between(np.arange(count + 1) * run.n // count)
                if (digest := hash((run.n, cells.tobytes()))) not in seen:
                    while values[at] in taken:  # two runs that differ may have one mean
                        values[at] = np.nextafter(values[at], math.inf)
                    taken.add(seen.setdefault(digest, float(values[at])))
                values[at], steps = seen[digest], np.sign(np.diff(cells))
                bits = np.count_nonzero(steps) * math.log2(len(set(cells.tolist())))
                is_telling[at] = bits >= _FEWEST_BITS
                is_noisy[at] = 2 * (steps[1:] * steps[:-1] < 0).sum() > len(steps)
        return cls(values, is_telling, is_noisy)


@dataclass(frozen=True)
class DuplicateRuns:
    """The runs of one output that are copies of others, and the likely cause."""

    kept: Ints
    """The position of the first run of each kind."""
    count: int
    cause: str

    def note(self, name: str) -> Note:
        kind = _ALL_ONE_RUN if len(self.kept) == 1 else _SOME_COPIES
        return kind(name, count=self.count, distinct=len(self.kept), cause=self.cause)


def find_copies(
    outlines: Mapping[str, RunSignatures], seeds: Mapping[str, np.ndarray]
) -> dict[str, DuplicateRuns]:
    """Find the copies among one group's runs, by output.

    `seeds` are the columns that number them.
    """
    own = {
        name: signatures
        for name, signatures in outlines.items()
        if not column_names.is_machine_measure(name)
    }
    compared = list((own or outlines).values())[:_MOST_OUTPUTS]
    kinds = codes_of(*(signatures.values for signatures in compared))
    if len(kinds) < 2:
        return {}
    advice = "give each run a seed of its own"
    for name, values in sorted(seeds.items(), key=lambda item: not column_names.is_seed(item[0])):
        codes = codes_of(values)
        if count_kinds(codes, kinds) == count_kinds(codes) < len(codes) and (
            column_names.is_seed(name) or count_kinds(codes) > 1
        ):
            shared = f" ({_shown(values[0])})" * (count_kinds(codes) == 1)
            cause = f"they share their {name!r}{shared}, so {advice}"
            return dict.fromkeys(outlines, _copies(codes, cause))
    are_all_one = not kinds.any() and any(
        _has_detail(signatures.values[0]) for signatures in compared
    )
    if are_all_one or _are_beyond_chance(kinds, compared):
        return dict.fromkeys(outlines, _copies(kinds, f"they must share a seed, so {advice}"))
    cause = "it has a seed of its own that the runs share, or it draws no random numbers"
    return {
        name: _copies(codes, cause)
        for name, signatures in outlines.items()
        if _are_beyond_chance(codes := codes_of(signatures.values), [signatures])
    }


def repeated_share(values: Floats) -> float:
    """How much of one long series is a stretch that came before, if that is enough to matter."""
    values = values[~np.isnan(values)]
    if len(values) < 2 * _FEWEST_VALUES or (codes := codes_of(values)).max() < _FEWEST_VALUES:
        return 0.0
    windows = np.lib.stride_tricks.sliding_window_view(codes.astype(np.uint64), _WINDOW)
    digests = windows @ np.cumprod(np.full(_WINDOW, 0x9E3779B97F4A7C15, np.uint64))
    # Ramps, and values that stand still, come again in any run.
    steps = np.sign(np.diff(codes))
    turns = np.convolve(steps[1:] * steps[:-1] < 0, np.ones(_WINDOW - 2), "valid")
    digests = digests[turns >= _FEWEST_TURNS]
    repeats = len(digests) - len(np.unique(digests))
    return repeats / len(digests) if repeats > _MOST_REPEATED * len(values) else 0.0


def _copies(codes: Ints, cause: str) -> DuplicateRuns:
    return DuplicateRuns(np.sort(np.unique(codes, return_index=True)[1]), len(codes), cause)


def _shown(seed: object) -> str:
    return f"{seed:.15g}" if isinstance(seed, float) else str(seed)


def _are_beyond_chance(kinds: Ints, outlines: Sequence[RunSignatures]) -> bool:
    _, firsts, counts = np.unique(kinds, return_index=True, return_counts=True)
    repeated = firsts[counts > 1]
    if not len(repeated):
        return False
    for signatures in outlines:
        # One smooth course that many runs take may be that on which nothing happens.
        no_atom = len(repeated) > 1 or len(firsts) == 1 or signatures.is_noisy[repeated].all()
        if no_atom and signatures.is_telling[repeated].all():
            return True
    distinct = [signatures.values[firsts] for signatures in outlines]
    distinct = [run for run in distinct if count_kinds(run) == len(run)]
    distinct = [run for run in distinct if not np.isnan(run).any()]
    if counts.min() > 1 and np.ptp(counts) <= 1 and any(map(_is_sparse, distinct)):
        return True
    # Two outputs that do not follow from each other tie together, and never apart.
    orders = {tuple(np.argsort(run * np.sign(run[-1] - run[0])).tolist()) for run in distinct}
    return len(repeated) > 1 and len(firsts) >= _FEWEST_DISTINCT and len(orders) > 1


def _is_sparse(values: Floats) -> bool:
    """Whether there is room for many other values between these, as there is not between counts."""
    if len(values) < 2:
        return False
    gaps = np.diff(np.sort(values))
    unit = 10.0 ** min(_last_place(value) for value in values.tolist() if value)
    if len(values) == 2:
        return bool(values.all() and gaps[0] >= _SPARSE_PAIR * unit)
    on_a_grid = (gaps <= gaps.min() + 2 * unit).sum() > max(len(gaps) / 2, 1)
    return bool(np.median(gaps) >= _SPARSE * unit and not on_a_grid)


def _has_detail(value: float) -> bool:
    return 0 < abs(value) < math.inf and abs(value) >= _SPARSE_PAIR * 10.0 ** _last_place(value)


def _last_place(value: float) -> int:
    digits, _, exponent = f"{abs(value):.11e}".partition("e")
    return int(exponent) - len(digits.rstrip("0")) + 2
