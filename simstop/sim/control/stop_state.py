"""Why a run has stopped, and when that also ends the user's own call of `env.run`."""

import logging
import math
from collections.abc import Mapping

from simstop.result import Result
from simstop.sim.control.event_queue import is_idle
from simstop.sim.control.parts import Context
from simstop.sim.probes.sources import Source
from simstop.stopping.endings import Ending
from simstop.support.words import moment

ALL_IN = Ending("running", "the run stopped, as the required results were in")
INTERRUPTED = Ending("interrupted", "the run was interrupted", "run it again to go on")


class StopState:
    """Keeps the controller's own stop, and how the last call of `env.run` ended.

    Each holds only while the clock stays where it was, as the user may let the model go on. But a
    stop that keeps its results holds until it is forgotten.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._stop: Ending | None = None
        self._pause: Ending | None = None
        self._stopped_at = self._paused_at = context.env.now
        self._kept: Mapping[Source, Result] | None = None
        self._activity: dict[Source, int] = {}

    @property
    def ending(self) -> Ending | None:
        """Why the run has stopped or paused, or None while it goes on."""
        now = self._context.env.now
        if self._stop and (self.is_kept or now == self._stopped_at):
            return self._stop
        return self._pause if now == self._paused_at else None

    @property
    def is_kept(self) -> bool:
        return self._kept is not None

    @property
    def time(self) -> float:
        """The clock that the results belong to."""
        return self._stopped_at if self.is_kept else self._context.env.now

    def kept_result(self, source: Source) -> Result | None:
        if not self._kept or source not in self._kept or self._context.env.now == self._stopped_at:
            return None
        final = self._stop is not None and self._stop.final
        fed_since = not source.follows_clock and source.activity != self._activity[source]
        return self._kept[source] if final or not fed_since else None

    def stop(self, ending: Ending) -> None:
        self._stop, self._stopped_at = ending, self._context.env.now

    def keep(self, results: Mapping[Source, Result]) -> None:
        """Freeze these results, however far the clock goes on."""
        self._kept = results
        self._activity = {source: source.activity for source in results}

    def pause(self, error: BaseException | None) -> None:
        """A call of `env.run` has returned, or raised `error`."""
        self._paused_at = now = self._context.env.now
        if isinstance(error, KeyboardInterrupt):
            self._pause = INTERRUPTED
        elif error is not None:
            cause = f"the model raised {type(error).__name__}"
            self._pause = Ending("exhausted", cause, "fix that error")
        else:
            advice = "run for longer, or let ctl.run() choose the length"
            cause, call = f"env.run ended at time {moment(now)}", self._context.hook.call
            self._pause = Ending(
                "exhausted", cause, advice, interim=bool(call and call.is_step), paused=True
            )

    def resume(self, *, afresh: bool = False) -> bool:
        """The run goes on. Returns whether the stop is forgotten, as a final one is only `afresh`.

        A model that has ended, and has been given nothing more to do, is still ended.
        """
        self._pause = None
        if self._stop is None or (self._stop.final and not afresh):
            return False
        if self.is_kept and not self._stop.final and is_idle(self._context.env):
            return False
        self._stop = self._kept = None
        return True


_log = logging.getLogger("simstop")


def cut_short(context: Context, ending: Ending) -> None:
    """A budget ends any call. Results that are in end one that would otherwise go on for long.

    So they leave alone one day of a loop, which would put the later days out of step, and a run
    until an event, whose value the user is waiting for. Of several controllers, the last to be
    done ends it.
    """
    hook, call = context.hook, context.hook.call
    if call is None or call.is_ours or hook.drained or hook.is_needed:
        return
    if ending is ALL_IN and (call.awaited or call.is_step):
        return
    if hook.halt() and (call.awaited or call.end < math.inf):
        _log.warning(
            "simstop ended env.run(until=%s) early, at time %s, as %s. Any figure of your own that "
            "divides by the run's length must use env.now. With halt=False it runs to the end.",
            call.awaited or moment(call.end),
            moment(context.env.now),
            "the results are in" if ending is ALL_IN else ending.cause,
        )
