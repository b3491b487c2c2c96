"""What a user says of a table's columns."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from simstop.data.periods import Periods
from simstop.support.errors import InputError, positive, unknown, whole


@dataclass(frozen=True)
class Selection:
    """Which columns to analyze, and what the others mean."""

    columns: Sequence[str] = ()
    time: str | None = None
    delta: float | None = None
    time_format: str | None = None
    by: str | None = None
    one_run: bool = False
    skip_missing: bool = False
    period: float | None = None
    """The length of a period: in the clock's units, or with no clock in rows."""
    group: Sequence[str] = ()
    where: Sequence[tuple[str, str]] = ()
    """A row is kept if, in each of these columns, it has one of the values."""
    as_flags: bool = True
    """Whether they came from the command line."""
    versus: str | None = None
    """The group that the others are set against, or `lowest` or `highest`."""
    skip_repeats: str | None = None
    """The clock by which to drop the rows that a restart has written again."""
    statistics: Sequence[str] = ()
    over: str | None = None
    """The column of steps or times that curves run along."""

    def __post_init__(self) -> None:
        if self.time is None and (self.delta is not None or self.time_format is not None):
            given = self.option("time_format" if self.delta is None else "delta")
            raise InputError(f"{given} goes with {self.option('time')}, which names the clock")
        if self.over is not None and self.by is None:
            raise InputError(
                f"{self.option('over')} goes with {self.option('by')}, which names the runs"
            )
        if self.delta is not None:
            positive(self.option("delta"), self.delta)
        if self.period is not None:
            (whole if self.time is None else positive)(
                self.option("period").rstrip("="), self.period
            )

    @property
    def names(self) -> list[str]:
        """The columns that it mentions."""
        every = *self.columns, self.time, self.by, self.skip_repeats, *self.group, *dict(self.where)
        return [name for name in every if name]

    def option(self, name: str, value: object = None) -> str:
        """An option as the user would write it: a flag, or an argument in Python."""
        if self.as_flags:
            shown = "" if value in (None, True) else f" {shlex.quote(str(value))}"
            return f"--{name.replace('_', '-')}{shown}"
        return f"{name}=" + ("" if value is None else repr(value))

    def fitted(self, delta: float | None) -> float | None:
        """The nearest Δ that divides the period."""
        return Periods(self.period).fitting(delta) if self.period and delta else delta


def find_column(given: str, names: Iterable[str]) -> str:
    """The column of that name in any letter case, or failing that, at that position from 1."""
    names = list(names)
    key = " ".join(given.split()).casefold()
    matches = [given] if given in names else [name for name in names if name.casefold() == key]
    if len(matches) > 1:
        raise InputError(f"{given!r} may be {' or '.join(map(repr, matches))}: give it exactly")
    if not matches and given.isdecimal() and 1 <= int(given) <= len(names):
        return names[int(given) - 1]
    if not matches:
        raise unknown("column", given, names[:50])
    return matches[0]
