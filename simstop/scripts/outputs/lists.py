"""A printed list whose length differs from run to run, which stands for the mean of its items."""

import collections
import re
import statistics
from collections.abc import Sequence

from simstop.scripts.outputs.numbers import MEAN_OF_LIST, SLOT, Number
from simstop.scripts.outputs.printout import Line

_LIST = re.compile(rf"{re.escape(MEAN_OF_LIST)}{SLOT}\]|\[\s*(?:{SLOT}(?:,\s*|\s+)?)*\]")


class RaggedLists:
    """Learns from the first runs of each scenario which print statements have such a list."""

    def __init__(self, scenarios: Sequence[Sequence[list[Line]]]) -> None:
        self._ragged: dict[str, set[int]] = collections.defaultdict(set)
        """By the place of a statement, the positions of such lists among its lists."""
        for runs in scenarios:
            lengths = [_lengths(run) for run in runs]
            for place, at in set().union(*lengths):
                if len({tuple(run[place, at]) for run in lengths if (place, at) in run}) > 1:
                    self._ragged[place].add(at)

    def applied(self, run: list[Line]) -> list[Line]:
        return [self._as_means(line) if line.place in self._ragged else line for line in run]

    def _as_means(self, line: Line) -> Line:
        template, numbers = line.template, list(line.numbers)
        for at, found in reversed([*enumerate(_LIST.finditer(template))]):
            if at in self._ragged[line.place]:
                first = template.count(SLOT, 0, found.start())
                items = slice(first, first + found[0].count(SLOT))
                values = [each.value for each in numbers[items] if each.value is not None]
                mean = statistics.fmean(values) if values else None
                numbers[items] = [Number("none" if mean is None else f"{mean:.6g}", mean, 0.0)]
                template = (
                    f"{template[: found.start()]}{MEAN_OF_LIST}{SLOT}]{template[found.end() :]}"
                )
        return line._replace(template=template, numbers=numbers)


def _lengths(run: list[Line]) -> dict[tuple[str, int], list[int]]:
    """Of each list of each statement, every time that it is printed."""
    lengths = collections.defaultdict(list)
    for line in run:
        for at, found in enumerate(_LIST.findall(line.template) if "[" in line.template else ()):
            lengths[line.place, at].append(-1 if MEAN_OF_LIST in found else found.count(SLOT))
    return lengths
