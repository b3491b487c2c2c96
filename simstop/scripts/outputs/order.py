"""Putting rows, blocks and entries back into one order, where they are printed as they came.

`value_counts` and a `Counter` do that. Matched by position, one label's figure would be averaged
with another's.
"""

import collections
import re
from collections.abc import Callable, Hashable, Sequence

from simstop.scripts.outputs.numbers import SLOT, Number, words_of
from simstop.scripts.outputs.printout import Line

_ENTRY = rf"(?:{SLOT}|'[^']*'|\"[^\"]*\"): {SLOT}"
_DICT = re.compile(rf"(?<=\{{){_ENTRY}(?:, {_ENTRY})+(?=\}})")


class Order:
    """Learns from the first runs which listings have labels, whose order may change."""

    def __init__(self, runs: Sequence[list[Line]], kind_of: Callable[[Line], Hashable]) -> None:
        self._kind_of = kind_of
        self._keys: dict[str, dict[str, int]] = collections.defaultdict(dict)
        """For each print of a dict, the rank of each key, by when it first came."""
        labels = collections.defaultdict(list)
        for run in runs:
            for kind, lines in self._listings(run).items():
                labels[kind].append(tuple(map(_label, lines)))
        once = [_said_once(run) for run in runs]
        always = (words for words in once[0] if all(words in other for other in once))
        self._headings = {words: rank for rank, words in enumerate(always)}
        self._orders = {kind: _order(seen) for kind, seen in labels.items() if _are_labels(seen)}

    def applied(self, run: list[Line]) -> list[Line]:
        """The lines of a run, with their rows and entries in that one order."""
        run = self._with_ordered_blocks(run)
        rows: dict[int, Line] = {}
        for kind, lines in (self._listings(run) if self._orders else {}).items():
            order, by_label = self._orders.get(kind, ()), {_label(line): line for line in lines}
            if len(lines) == len(order) and by_label.keys() == set(order):
                rows |= {id(line): by_label[key] for line, key in zip(lines, order, strict=True)}
        return [self._with_ordered_entries(rows.get(id(line), line)) for line in run]

    def _with_ordered_blocks(self, run: list[Line]) -> list[Line]:
        """A line that comes once in every run heads those below it, and they move with it."""
        ranks = [self._headings.get(words_of(line.template)) for line in run]
        found = [rank for rank in ranks if rank is not None]
        if found == sorted(found) or len(set(found)) < len(found):
            return run
        blocks: dict[int, list[Line]] = {(rank := -1): []}
        for line, own in zip(run, ranks, strict=True):
            blocks.setdefault(rank := rank if own is None else own, []).append(line)
        return [line for rank in sorted(blocks) for line in blocks[rank]]

    def _listings(self, run: list[Line]) -> dict[Hashable, list[Line]]:
        kinds = collections.defaultdict(list)
        for line in run:
            if len(line.numbers) > 1:
                kinds[self._kind_of(line)].append(line)
        return kinds

    def _with_ordered_entries(self, line: Line) -> Line:
        if not (found := _DICT.search(line.template)):
            return line
        first = at = line.template.count(SLOT, 0, found.start())
        ranks, entries = self._keys[line.place], list[tuple[int, str, list[Number]]]()
        for entry in re.findall(_ENTRY, found[0]):
            own, at = line.numbers[at : at + entry.count(SLOT)], at + entry.count(SLOT)
            key = entry + "".join(number.text for number in own[:-1])
            entries.append((ranks.setdefault(key, len(ranks)), entry, own))
        entries.sort(key=lambda entry: entry[0])
        inside = ", ".join(entry for _, entry, _ in entries)
        numbers = [number for _, _, own in entries for number in own]
        return line._replace(
            template=line.template[: found.start()] + inside + line.template[found.end() :],
            numbers=[*line.numbers[:first], *numbers, *line.numbers[at:]],
        )


def _said_once(run: list[Line]) -> dict[str, None]:
    counts = collections.Counter(words_of(line.template) for line in run)
    return {words: None for words, count in counts.items() if count == 1 and words.strip(SLOT)}


def _label(line: Line) -> float:
    return line.numbers[0].value or 0.0


def _are_labels(runs: Sequence[tuple[float, ...]]) -> bool:
    """Whether each run has the same few first numbers, once each."""
    labels = set(runs[0])
    return len(labels) > 1 and all(set(run) == labels and len(run) == len(labels) for run in runs)


def _order(runs: Sequence[tuple[float, ...]]) -> Sequence[float]:
    """The script's own, if it has kept to one so far."""
    return runs[0] if len(set(runs)) == 1 else sorted(runs[0])
