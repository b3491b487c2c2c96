"""The measures that go request by request: a small class each."""

from simstop.sim.visits import Measure, Visit


class Wait(Measure):
    def granted(self, visit: Visit, now: float) -> None:
        if visit.since is not None:
            visit.probe.observe(now - visit.since)


class Sojourn(Measure):
    needs_release = True

    def left(self, visit: Visit, now: float, served: bool) -> None:
        if served and visit.since is not None:
            visit.probe.observe(now - visit.since)


class Reneged(Measure):
    def granted(self, visit: Visit, now: float) -> None:
        visit.probe.observe(0)

    def gave_up(self, visit: Visit) -> None:
        visit.probe.observe(1)


class Waiting(Measure):
    def joined(self, visit: Visit) -> None:
        visit.probe.add(1)

    def granted(self, visit: Visit, now: float) -> None:
        visit.probe.add(-1)

    def gave_up(self, visit: Visit) -> None:
        visit.probe.add(-1)


class Holding(Measure):
    needs_release = True

    def granted(self, visit: Visit, now: float) -> None:
        visit.probe.add(1)

    def left(self, visit: Visit, now: float, served: bool) -> None:
        visit.probe.add(-1)


class Served(Measure):
    needs_release = True

    def left(self, visit: Visit, now: float, served: bool) -> None:
        if served:
            visit.probe.add()


class TakenOut(Measure):
    def granted(self, visit: Visit, now: float) -> None:
        visit.probe.add(getattr(visit.request, "amount", 1))
