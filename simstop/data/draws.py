"""Sums of control variates: each a centred draw, times a number that was known just before it.

Whatever the model does, every such product has a mean of zero. A snapshot keeps the sums so far
at one moment of the run.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simstop.stats import Floats, Ints
from simstop.stats.laws import Law
from simstop.stats.unseen import Extent, Unseen

MOST_SNAPSHOTS = 1024
"""The most snapshots that a run keeps: one for each cell of `auto`. Beyond that, every second one
is dropped."""

LIKELY, LINEAR, OTHER = 0, 1, 2
"""The kinds of control. The first two are of the draw itself."""

_FEW_FACTORS = 9  # with so few, it costs little to multiply every shape by every factor
_OF_A_DAY = (
    "1",
    "queues by time left",
    "timely",
    *(f"timely {name}" for name in ("busy", "queues", "root of queues", "gap", "gap by busy")),
)
_CLOSING = 0.25  # of a run: in its last part a draw matters less and less
_LARGEST = 1e100  # so that a product of two, or a sum of them, cannot overflow


@dataclass(frozen=True)
class StateVariables:
    """The numbers known before a draw: 1, each state variable, and the sum of the queues."""

    names: Sequence[str] = ()
    queues: Sequence[int] = ()
    """Which of the state variables are queues."""

    @property
    def factor_names(self) -> list[str]:
        return ["1", *self.names, *["all queues"] * (len(self.queues) > 1)]

    def factors(self, state: Floats) -> Floats:
        """A row for each factor, from a row for each state variable."""
        total = [state[list(self.queues)].sum(axis=0)] if len(self.queues) > 1 else []
        return np.vstack((np.ones(state.shape[1]), state, *total))

    def likely(self, own: int | None) -> list[int]:
        """The factors that are most likely to matter to a draw, which has its `own` queue."""
        queues = [len(self.names)] if len(self.queues) > 1 else self.queues
        return sorted({0, *(1 + queue for queue in (*queues, own) if queue is not None)})

    def by_shape(self, others: int, own: int | None) -> list[list[int]]:
        """The factors of each shape of a draw: the first, so many `others`, and the second."""
        every = list(range(len(self.factor_names)))
        is_cheap = others == 1 or len(every) <= _FEW_FACTORS
        return [every, *[every if is_cheap else self.likely(own)] * others, [0]]


@dataclass(frozen=True)
class DayVariables(StateVariables):
    """Those of a run that ends, where a draw matters as far as there is time for its effects.

    The last two are the share of the run that is left, and the time to the next event.
    """

    servers: Sequence[int] = ()
    """Which of the state variables count busy servers."""

    @property
    def factor_names(self) -> list[str]:
        return [*_OF_A_DAY, *(self.names[at] for at in self._apart)]

    def factors(self, state: Floats) -> Floats:
        left, gap = state[-2:]
        queue, busy = (state[list(rows)].sum(axis=0) for rows in (self.queues, self.servers))
        timely = np.minimum(left / _CLOSING, 1)
        weighed = [busy, queue, np.sqrt(queue), gap, gap * busy, *np.sqrt(abs(state[self._apart]))]
        return np.vstack((np.ones(len(left)), queue * left, timely, timely * np.array(weighed)))

    def likely(self, own: int | None) -> list[int]:
        return list(range(len(_OF_A_DAY)))

    def by_shape(self, others: int, own: int | None) -> list[list[int]]:
        return [list(range(len(self.factor_names))), *[self.likely(own)] * (others + 1)]

    @property
    def _apart(self) -> list[int]:
        """Those with a factor of their own: levels, and queues if there are several."""
        summed = *self.servers, *(self.queues if len(self.queues) == 1 else ())
        return [at for at in range(len(self.names) - 2) if at not in summed]


class DrawSums:
    """The running sums of the controls of the draws at one place in a model."""

    def __init__(
        self, law: Law, parameters: int, layout: StateVariables, own: int | None = None
    ) -> None:
        self.width = 1 + parameters + len(layout.names)
        """The length of a row: the draw, its parameters, and the state."""
        self._law, self._parameters, self._layout = law, parameters, layout
        every, likely = list(range(len(layout.factor_names))), layout.likely(own)
        with np.errstate(all="ignore"):
            others = len(law(*np.ones((1 + parameters, 1))).others)
        self._factors = layout.by_shape(others, own)
        self.columns = [
            (shape, factor) for shape, row in enumerate(self._factors) for factor in row
        ]
        self.kinds = np.array(
            [
                OTHER if shape else LINEAR - (factor_index in likely)
                for shape, factor_index in self.columns
            ]
        )
        self.bases = np.arange(len(self.kinds)) - np.hstack(
            [range(len(row)) for row in self._factors]
        )
        self.total = np.zeros(len(self.columns))
        self._factor_sums = np.zeros(len(every))
        self._lowest, self._highest = [math.inf], [-math.inf]

    @property
    def count(self) -> int:
        return int(self._factor_sums[0])

    @property
    def extent(self) -> Extent | None:
        if not self.count:
            return None
        factors = zip(self._layout.factor_names, self._factor_sums.tolist(), strict=True)
        return Extent(self._law.__name__, self._lowest, self._highest, dict(factors))

    def unseen(self) -> Floats:
        extent, names = self.extent, self._layout.factor_names
        if extent is None:
            return np.zeros((2, len(self.columns)))
        return extent.unseen([(shape, names[factor]) for shape, factor in self.columns])

    def add(self, rows: Floats, ends: Ints) -> Floats:
        """Take the rows up to the last of `ends`, and give the total at each of them."""
        sums = np.zeros((len(ends) + 1, len(self.total)))
        sums[0] = self.total
        starts = np.append(0, ends[:-1])
        if (filled := ends > starts).any():
            sums[1:][filled] = self._sums(rows[: ends[-1]].T.copy(), starts[filled]).T
        np.cumsum(sums, axis=0, out=sums)
        self.total = sums[-1].copy()
        return sums[1:]

    def _sums(self, columns: Floats, starts: Ints) -> Floats:
        given = 1 + self._parameters
        with np.errstate(all="ignore"):
            shapes = self._law(*columns[:given]).rows
            factors = self._layout.factors(columns[given:])
            # Such as a draw with no spread, or a Container that holds an infinite amount.
            shapes[:, np.isnan(shapes[0])] = 0
            for table in shapes, factors:
                table[~(np.abs(table) < _LARGEST)] = 0
        low, high = shapes[0].argmin(), shapes[0].argmax()
        if shapes[0, low] < self._lowest[0]:
            self._lowest = [float(shapes[0, low]), *columns[:given, low].tolist()]
        if shapes[0, high] > self._highest[0]:
            self._highest = [float(shapes[0, high]), *columns[:given, high].tolist()]
        stretches = np.column_stack((self._factor_sums, np.add.reduceat(factors, starts, axis=1)))
        self._factor_sums = stretches.cumsum(axis=1)[:, -1]
        products = (
            shape * (factors if len(chosen) == len(factors) else factors[chosen])
            for shape, chosen in zip(shapes, self._factors, strict=True)
        )
        return np.vstack([np.add.reduceat(product, starts, axis=1) for product in products])


@dataclass(frozen=True)
class Controls:
    """A run's controls, beside one of its series. `counts`, `sums` and `states` go by snapshot."""

    counts: Ints
    """The series' observations."""
    sums: Floats
    kinds: Ints
    bases: Ints
    """The index of each control's base: the same draw times 1."""
    states: Floats
    unseen: Unseen
    phases: int = 0
    """How many snapshots a period has, of which the first is at its start. 0 with no period."""

    def between(self, start: int, stop: int) -> "Controls":
        """The snapshots within that stretch of the series, in whole periods if there are any."""
        group = max(self.phases, 1)
        ends = self.counts[::group]
        first = group * int(np.searchsorted(ends, start))
        # Until the series has gone past a count, more snapshots may come at it.
        last = group * int(np.searchsorted(ends, stop, "right" if self.phases else "left") - 1)
        rows = slice(first, max(last + 1, 0))
        return replace(
            self, counts=self.counts[rows], sums=self.sums[rows], states=self.states[rows]
        )


@dataclass(frozen=True)
class Draws:
    """The tracked draws of one replication. Each name is the same in every run of a model."""

    totals: Mapping[str, float]
    """The total of each control, after the warm-up."""
    same_seeds: bool = False
    extents: Mapping[str, Extent] | None = None
    """The range of the draws at each place. A checkpoint of format 2 has none."""
    events: int = 0
    """How many events the run has had, if its environments were followed."""

    @property
    def count(self) -> int:
        return int(sum(extent.factors["1"] for extent in (self.extents or {}).values()))


def control_name(kind: int, draw: str, factor: str) -> str:
    """A name for a control that is the same in every run of a model."""
    return f"{kind}|{draw}|{factor}"


def parts_of(name: str) -> tuple[str, int, str]:
    """Read a control's name into its place, its shape and its factor."""
    _, draw, factor = name.split("|")
    place, _, shape = draw.rpartition(" ")
    return place, int(shape), factor


def kind_of(name: str) -> int:
    return int(name[0])


def base_name(name: str) -> str:
    """The name of the control that is the same draw times 1."""
    return control_name(
        LIKELY if kind_of(name) == LINEAR else kind_of(name), name.split("|")[1], "1"
    )
