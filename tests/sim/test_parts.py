"""A new reason, or a new kind of probe, is one small class."""

import simstop
from simstop.sim.calendar import Calendar
from simstop.sim.reasons import usual_reasons
from simstop.sim.reasons.base import Reason
from simstop.sim.roster import Roster
from simstop.sim.sources import Source
from simstop.sim.supervisor import Supervisor
from simstop.stopping.endings import Ending
from simstop.stopping.goal import Goal


class Noon(Reason):
    def deadline(self, scene):
        return 12 if scene.env.now < 12 else float("inf")

    def review(self, scene):
        return Ending("budget", "noon came") if scene.env.now >= 12 else None


class Hours(Source):
    def due(self):
        return self.driver.count + 1

    def catch_up(self):
        if self.env.now >= self.due():
            self.driver.observe(self.env.now)


def test_a_reason_and_a_source_of_ones_own(env):
    roster = Roster(Goal(), None)
    supervisor = Supervisor(env, roster, [*usual_reasons(Calendar()), Noon()])
    supervisor.attach(Hours(env, roster.driver("hour", {})), required=True)
    env.timeout(24)
    result = simstop.Controller.of_parts(supervisor).run()["hour"]
    assert (env.now, result.n, result.estimate) == (12, 12, 6.5)
    assert "noon came" in result.message
