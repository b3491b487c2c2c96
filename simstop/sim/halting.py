"""When a controller's stop also ends the user's own call of `env.run`."""

import logging
import math

from simstop.sim.reasons.base import Scene
from simstop.sim.standing import ALL_IN
from simstop.stopping.endings import Ending
from simstop.support.words import moment

_log = logging.getLogger("simstop")


def cut_short(scene: Scene, ending: Ending) -> None:
    """A budget ends any call. Results that are in end one that would otherwise go on for long.

    So they leave alone one day of a loop, which would put the later days out of step, and a run
    until an event, whose value the user is waiting for. Of several controllers, the last to be
    done ends it.
    """
    hook, call = scene.hook, scene.hook.call
    if call is None or call.is_ours or hook.drained or hook.is_needed:
        return
    if ending is ALL_IN and (call.awaited or call.is_step):
        return
    if hook.halt() and (call.awaited or call.end < math.inf):
        _log.warning(
            "simstop ended env.run(until=%s) early, at time %s, as %s. Any figure of your own that "
            "divides by the run's length must use env.now. With halt=False it runs to the end.",
            call.awaited or moment(call.end),
            moment(scene.env.now),
            "the results are in" if ending is ALL_IN else ending.cause,
        )
