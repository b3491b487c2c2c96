"""How a replication gets into its scenario's record."""

from collections.abc import Callable, Sequence

from simstop.experiments.replications.scenario import Scenario
from simstop.experiments.replications.task import Replication
from simstop.stopping.endings import Ending
from simstop.stopping.goal import Goal

Restart = Callable[[Scenario, int | None], None]
"""Empties a scenario's record, and takes the fewest replications that will do, if not the usual."""


class RecordKeeper:
    """Records each at once. A model that must first learn its outputs has a subclass."""

    wants_repeat = False
    """Whether the first replication is to be made again after the second, with made-up clocks."""

    def __init__(self, scenarios: Sequence[Scenario], goal: Goal, restart: Restart) -> None:
        self._goal, self._restart = goal, restart

    def add(self, scenario: Scenario, replication: Replication) -> None:
        scenario.record.add(replication)

    def add_repeat(self, repeat: Replication) -> None:
        """The one that it wants."""

    def ending(self) -> Ending | None:
        """After the repeat: why further replications would add nothing, if they would not."""
        return None

    def reach(self, count: int) -> None:
        """Every open scenario has had so many replications."""

    def finish(self) -> None:
        """Record any that it has held back."""
