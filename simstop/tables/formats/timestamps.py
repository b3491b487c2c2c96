"""A clock column of dates or times of day, as seconds."""

import itertools
import re

import numpy as np
import polars as pl

from simstop.stats import Floats
from simstop.support.errors import InputError

_YEAR_FIRST = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d")
_YEAR_LAST = ("%d/%m/{}", "%m/%d/{}", "%d.%m.{}", "%d-%m-{}", "%m-%d-{}", "%d-%b-{}", "%d %b {}")
_MONTH_FIRST = ("%b %d, %Y", "%b %d %Y", "%B %d, %Y", "%d %B %Y")
_TIMES = ("%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p")
_ELAPSED = r"^(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?$"


class Timestamps:
    """Converts one column, batch by batch, to seconds since its first row."""

    def __init__(self, name: str, pattern: str | None) -> None:
        self._name = name
        self._given = pattern and pattern.replace(".%f", "%.f")
        self._patterns: list[str] | None = None
        self._origins: dict[str, int] = {}

    def seconds(self, cells: pl.Series) -> Floats:
        """NaN where a cell is no time."""
        if cells.dtype == pl.Time or cells.dtype == pl.Duration:
            return _as_floats(cells.cast(pl.Duration("us")).cast(pl.Int64) / 1e6)
        if cells.dtype.is_temporal():
            return self._since_first(cells.cast(pl.Datetime("us")), "")
        cells = cells.cast(pl.String).str.strip_chars()
        if self._given:
            return self._since_first(_parse(cells, self._given), "")
        # One spelling for ISO's variants: a space before the time, a point, and a numeric zone.
        cells = (
            cells.str.replace(r"(\d)T(\d)", "${1} ${2}")
            .str.replace(r"(:\d\d),(\d)", "${1}.${2}")
            .str.replace("(Z| UTC)$", "+00:00")
        )
        if self._patterns is None:
            first = next((cell for cell in cells if cell), "")
            self._patterns = [] if re.match(_ELAPSED, first) else self._fitting(first)
        if not self._patterns:
            parts = cells.str.extract_groups(_ELAPSED).struct.unnest().cast(pl.Float64)
            days, hours, minutes, seconds = parts.get_columns()
            return _as_floats(
                (days.fill_null(0) * 24 + hours) * 3600 + minutes * 60 + seconds.fill_null(0)
            )
        return self._agreed(cells)

    def _fitting(self, cell: str) -> list[str]:
        year = "%Y" if re.search(r"\d{4}", cell.split(":")[0]) else "%y"
        dates = [*_YEAR_FIRST * (year == "%Y"), *(pattern.format(year) for pattern in _YEAR_LAST)]
        times = [f" {time}{zone}" for time in _TIMES for zone in ("", "%#z", " %#z")]
        patterns = [
            "".join(pair) for pair in itertools.product([*dates, *_MONTH_FIRST], [*times, ""])
        ]
        fitting = [
            pattern for pattern in patterns if _parse(pl.Series([cell]), pattern)[0] is not None
        ]
        if not fitting:
            raise InputError(
                f"{self._name}: {cell!r} is neither a number nor a time in a known form: "
                'give its form with --time-format, as in "%d.%m.%Y %H:%M"'
            )
        return fitting

    def _agreed(self, cells: pl.Series) -> Floats:
        """Day and month may be either way round, until a row shows which or it starts to matter."""
        assert self._patterns
        readings = {
            pattern: self._since_first(_parse(cells, pattern), pattern)
            for pattern in self._patterns
        }
        faults = {pattern: int(np.isnan(times).sum()) for pattern, times in readings.items()}
        self._patterns = [
            pattern for pattern in readings if faults[pattern] == min(faults.values())
        ]
        first, *others = self._patterns
        for other in others:
            differing = np.flatnonzero(np.abs(readings[first] - readings[other]) > 0)
            if len(differing):
                raise InputError(
                    f"{self._name}: {cells[int(differing[0])]!r} may have the day or the month "
                    f'first: say which with --time-format "{first}" or --time-format "{other}"'
                )
        return readings[first]

    def _since_first(self, times: pl.Series, key: str) -> Floats:
        # Subtracted as integers: seconds since 1970 leave a float no digits for microseconds.
        ticks = times.dt.epoch("us")
        if key not in self._origins and ticks.count():
            self._origins[key] = ticks.drop_nulls()[0]
        return _as_floats((ticks - self._origins.get(key, 0)) / 1e6)


def _parse(cells: pl.Series, pattern: str) -> pl.Series:
    return cells.str.to_datetime(pattern, time_unit="us", strict=False)


def _as_floats(values: pl.Series) -> Floats:
    floats: Floats = values.cast(pl.Float64).to_numpy()
    return floats
