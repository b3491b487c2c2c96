"""The clock that the user has named, over which a table's values are averaged."""

from collections.abc import Iterator

import numpy as np

from simstop.data.averaging import pace_delta
from simstop.stats import Floats
from simstop.support.errors import InputError
from simstop.tables.options.commands import Command
from simstop.tables.options.selection import Selection
from simstop.tables.reading.grouping import Grouped, Key
from simstop.tables.reading.rows import Rows, fault


class Timing:
    """Reads the user's clock, and chooses the Δ over which values are averaged."""

    def __init__(self, clock: str, selection: Selection) -> None:
        self.went_back = ""
        """The first row at which the clock did."""
        self._clock, self._selection = clock, selection
        self._deltas: dict[tuple[str, ...], float | None] = {}
        self._last_time: dict[Key, float] = {}

    def read(self, rows: Rows, command: Command) -> tuple[Floats, int]:
        """The times of these rows, with NaN for each gap, and how many gaps there are."""
        times = rows.times(self._clock)
        if not (gaps := ~np.isfinite(times)).any():
            return times, 0
        if not self._selection.skip_missing:
            found = fault(rows, self._clock, int(gaps.argmax()), "a time")
            raise InputError(f"{found}: mend it{command.or_skipping('rows')}")
        return np.where(gaps, np.nan, times), int(gaps.sum())

    def by_key(
        self, rows: Rows, found: Grouped, times: Floats
    ) -> Iterator[tuple[Key, slice, Floats, float | None]]:
        """Yield each key, its rows, its times less those that go back, and its Δ if known."""
        times = times[found.order]
        for key, part in found.parts:
            clock = times[part]
            latest = np.fmax.accumulate(np.append(self._last_time.get(key, -np.inf), clock))
            self._last_time[key] = float(latest[-1])
            if (back := clock < latest[:-1]).any():
                row = found.row(part.start + int(back.argmax()))
                expected = "as late as the time before it"
                self.went_back = self.went_back or fault(rows, self._clock, row, expected)
                clock = np.where(back, np.nan, clock)
            if self._deltas.get(key.group) is None:
                delta = self._selection.delta
                if delta is None and len(distinct := np.unique(clock[clock == clock])) > 1:
                    delta = pace_delta(distinct[-1] - distinct[0], len(distinct) - 1)
                self._deltas[key.group] = self._selection.fitted(delta)
            yield key, part, clock, self._deltas[key.group]
