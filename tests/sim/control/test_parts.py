"""A new reason, or a new kind of probe, is one small class."""

from simstop.sim.control.calendar import Calendar
from simstop.sim.control.coordinator import Coordinator
from simstop.sim.control.parts import Reason
from simstop.sim.control.reasons import usual_reasons
from simstop.sim.control.registry import Registry
from simstop.sim.controller import AssembledController
from simstop.sim.probes.sources import Source
from simstop.stopping.endings import Ending
from simstop.stopping.goal import Goal


class Noon(Reason):
    def deadline(self, context):
        return 12 if context.env.now < 12 else float("inf")

    def review(self, context):
        return Ending("budget", "noon came") if context.env.now >= 12 else None


class Hours(Source):
    def due(self):
        return self.driver.count + 1

    def catch_up(self):
        if self.env.now >= self.due():
            self.driver.observe(self.env.now)


def test_a_reason_and_a_source_of_ones_own(env):
    registry = Registry(Goal(), None)
    coordinator = Coordinator(env, registry, [*usual_reasons(Calendar()), Noon()])
    coordinator.attach(Hours(env, registry.driver("hour", {})), required=True)
    env.timeout(24)
    result = AssembledController(coordinator).run()["hour"]
    assert (env.now, result.n, result.estimate) == (12, 12, 6.5)
    assert "noon came" in result.message
