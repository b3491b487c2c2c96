"""The outputs that a user has named, in whole or in part."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from simstop.outputs.asked import Asked
from simstop.outputs.expressions import Expression, fitting, one_fitting, read
from simstop.outputs.names import OutputName
from simstop.support.errors import InputError
from simstop.support.words import listed

FEW_RUNS = 5  # that may lack an output, before its name is taken for a mistake
_MOST_LISTED = 40
_LIKE_A_STATISTIC = re.compile(r"[(/]|\s[-−]\s")


class Named(NamedTuple):
    """An output as the user has named it, in an objective or a limit."""

    text: str
    kind: str
    """What to call it, if there is no such output."""
    is_parameter: bool = False
    """Whether a parameter has that name, so that it is not taken for a part of an output's."""


class Wanted:
    """Matches the names that the user has given to the outputs that the first runs show."""

    def __init__(
        self,
        only: str | Sequence[str] | None = None,
        named: Sequence[Named] = (),
        statistics: Sequence[str] = (),
        asked: Asked | None = None,
    ) -> None:
        """An output is kept if its name contains any of `only`, or if it is `named`."""
        self.only = [only] if isinstance(only, str) else list(only or ())
        if not all(isinstance(part, str) for part in self.only):
            raise InputError(f"only is a part of an output's name, or a list of such, not {only!r}")
        self._named, self._whole = named, {given.text: given.text for given in named}
        self._seen: dict[str, bool] = {}
        """Whether each has varied."""
        self._runs = 0
        self._statistics, self.asked = statistics, asked or Asked()
        self.expressions: dict[str, Expression] = {}
        """Each statistic by its name, once it is known which outputs it is of."""

    @property
    def is_unchecked(self) -> bool:
        return self._runs < FEW_RUNS

    @property
    def is_swept(self) -> bool:
        """Whether an objective or a limit decides the stop, and not a precision."""
        return bool(self._named)

    def whole_name(self, given: str) -> str:
        return self._whole[given]

    def is_named(self, name: str) -> bool:
        return name in self._whole.values() or name in self._statistics

    def is_statistic(self, name: str) -> bool:
        return name in self._statistics

    def keeps(self, name: str) -> bool:
        return not self.only or self.is_named(name) or any(_fits(part, name) for part in self.only)

    def meet(
        self, names: Collection[str], fixed: Collection[str] = (), runs: int = FEW_RUNS
    ) -> None:
        """Learn the outputs of so many `runs`, so as to refuse a mistake before the long work.

        Those that are `fixed` have not varied, and are taken only where no other fits.
        """
        if not self.is_unchecked or not names:
            return
        self._seen |= {name: name not in fixed for name in names}
        self._runs += runs
        if not self.is_unchecked:
            self._whole = {given.text: self._find(*given) for given in self._named}
            self._read_statistics()
            for text in self.only:
                if not (
                    any(_fits(text, name) for name in (*self._seen, *self.expressions))
                    or self._may_be_class(text)
                ):
                    raise InputError(
                        f"no output's name contains {text!r}; there are: {self._all()}"
                    )

    def conclude(self) -> None:
        """The runs have ended. If they were too few to check the names, those so far must do."""
        if self.is_unchecked and self._seen:
            self._read_statistics()

    def _read_statistics(self) -> None:
        self.expressions |= {
            text: self._read(text) for text in self._statistics if text not in self._seen
        }

    def _read(self, text: str) -> Expression:
        classes = [name for part in self.asked.observed if self._may_be_class(name := part.text)]
        return read(text, [*dict.fromkeys([*self._seen, *classes])], self._varying())

    def _varying(self) -> list[str]:
        return [name for name, varies in self._seen.items() if varies]

    def _find(self, given: str, kind: str, is_parameter: bool) -> str:
        if self._seen.get(given) or self._may_be_class(given):
            return given
        if is_parameter:
            raise InputError(
                f"{given} is a parameter, and a limit is on an output: leave out the values of it "
                f"that will not do, or name one of these in full: {self._all()}"
            )
        if fitting(given, self._seen) or not _LIKE_A_STATISTIC.search(given):
            return one_fitting(given, self._seen, self._varying(), kind)
        self.expressions[given] = self._read(given)
        return given

    def _may_be_class(self, text: str) -> bool:
        """Whether it names a class of a known output. A class is made only when it first comes."""
        name = OutputName.of_probe(text)
        return name.label is not None and name.source in self._seen

    def _all(self) -> str:
        return listed(sorted(self._seen, key=lambda name: not self._seen[name]), _MOST_LISTED)


def _fits(part: str, name: str) -> bool:
    return part.strip().casefold() in name.casefold()
