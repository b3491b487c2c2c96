"""Each output of a table against its steps, over the runs."""

import collections
from collections.abc import Mapping, Sequence

import numpy as np

from simstop.outputs.course import Course
from simstop.outputs.curves import Courses
from simstop.outputs.names import OutputName
from simstop.result.curve import Curve
from simstop.stats import Floats
from simstop.support.errors import InputError
from simstop.tables.reading.grouping import Key

_MOST_VALUES = 1 << 24  # which take 128 MB


class Curves:
    """Keeps the rows until the table ends, as a run's may come in any order."""

    def __init__(self, holds: bool) -> None:
        """With a clock, each value `holds` until the next row."""
        self._holds, self._count = holds, 0
        self._rows: dict[Key, list[tuple[Floats, Mapping[str, Floats]]]] = collections.defaultdict(
            list
        )

    def take(self, key: Key, steps: Floats, outputs: Mapping[str, Floats]) -> None:
        self._rows[key].append((steps, outputs))
        self._count += len(steps) * (len(outputs) + 1)
        if self._count > _MOST_VALUES:
            raise InputError(
                f"curves take up to {_MOST_VALUES:,} values, and the table has more: pick fewer "
                "columns, groups or runs"
            )

    def curves(self, outputs: Sequence[str], confidence: float) -> dict[str, Curve]:
        kept: dict[str, Courses] = collections.defaultdict(Courses)
        for name in outputs:
            for key, parts in self._rows.items():
                steps, values = np.concatenate([(own, each[name]) for own, each in parts], axis=1)
                if (present := np.isfinite(steps + values)).any():
                    whole = OutputName(name, label=", ".join(key.group) if key.group else None)
                    kept[str(whole)].add(
                        Course.of_series(steps[present], values[present], self._holds)
                    )
        return {name: curve for name, each in kept.items() if (curve := each.curve(confidence))}
