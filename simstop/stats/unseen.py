"""How far a correction could be wrong through draws that a run has not met.

A control's mean is zero over all of its law, and the weights are fitted on the part that was seen.
A model that caps or redraws a value beyond that part is corrected to the mean that it would have
without the cap.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstop.stats import Floats, Ints, laws

_OUTWARDS = np.geomspace(1e-9, 1e7, 256)  # in distances of the furthest draw from its mean
_MOST_UNSEEN = 5.0
"""Draws. More are expected only where the furthest had other parameters than the rest."""


class Extent(NamedTuple):
    """The range of the draws at one place in a model. It is kept in checkpoints."""

    law: str
    lowest: Sequence[float]
    """How far it was above its mean, and then the draw and its parameters."""
    highest: Sequence[float]
    factors: dict[str, float]
    """The sum of each, over the draws. That of "1" is their number."""

    def joined(self, other: "Extent | None") -> "Extent":
        if other is None:
            return self
        factors = {
            name: factor + other.factors.get(name, 0) for name, factor in self.factors.items()
        }
        lowest = min(self.lowest, other.lowest, key=lambda row: row[0])
        highest = max(self.highest, other.highest, key=lambda row: row[0])
        return Extent(self.law, lowest, highest, other.factors | factors)

    def unseen(self, controls: Sequence[tuple[int, str]]) -> Floats:
        """The table of `Unseen` for these controls, each a shape and a factor."""
        count = max(self.factors.get("1", 0), 1)
        ends = _beyond(self.law, -1, *self.lowest), _beyond(self.law, 1, *self.highest)
        rows = [means * min(count, _MOST_UNSEEN / max(chance, 1e-300)) for means, chance in ends]
        factors = np.array([self.factors.get(factor, 0) for _, factor in controls]) / count
        table: Floats = np.array(rows)[:, [shape for shape, _ in controls]] * factors
        return table


@dataclass(frozen=True)
class Unseen:
    """What the draws that a run has not met would add to each control."""

    table: Floats
    """What the draws below the lowest, and those above the highest, are expected to add to each
    control in a run of this length."""
    places: Ints
    """The place in the model that each control belongs to."""

    @classmethod
    def of(cls, tables: Sequence[Floats]) -> "Unseen":
        """Join the tables of several places."""
        places = np.repeat(np.arange(len(tables)), [table.shape[1] for table in tables])
        return cls(np.hstack([np.zeros((2, 0)), *tables]), places)

    def bias(self, weights: Floats) -> float:
        """The bias of a total corrected with `weights`, if the model throws all such draws away.

        That is the most that a cap can do. Each place is taken to have one or not by itself.
        """
        sides = [np.bincount(self.places, row * weights) for row in self.table]
        return math.hypot(*np.abs(sides).max(axis=0))


@functools.lru_cache(maxsize=512)
def _beyond(name: str, side: int, distance: float, *row: float) -> tuple[Floats, float]:
    """The part of each shape's mean that comes from beyond that draw, and the chance of that."""
    draw, *parameters = np.array(row)[:, None]
    points = draw + side * abs(distance) * _OUTWARDS
    with np.errstate(all="ignore"):
        shapes = getattr(laws, name)(*np.broadcast_arrays(points, *parameters))
        rows = np.nan_to_num(shapes.rows, posinf=0, neginf=0)
        below = np.zeros(len(points)) if shapes.below is None else shapes.below()
    chances = np.abs(np.diff(np.nan_to_num(below, nan=side > 0).clip(0, 1)))
    return rows[:, :-1] @ chances, float(chances.sum())
