"""The part of a controller that tracks generators, for as long as the model runs and that pays."""

from typing import Any, ClassVar

from simstop.procedures import METHODS
from simstop.result.notes import Note
from simstop.sim.control.coordinator import Coordinator
from simstop.sim.control.event_queue import instant_goes_on, process_frames
from simstop.sim.control.parts import SELDOM, Context, Part
from simstop.sim.control.reasons.calendar_settings import WholePeriods
from simstop.sim.probes.sources import Source
from simstop.sim.resources.naming import users_globals
from simstop.sim.tracking.groups import Generators
from simstop.sim.tracking.notes import (
    FORETOLD,
    NO_DRAWS,
    NOT_BY_THIS_METHOD,
    NOT_THROUGH_IT,
    SAME_SEED,
)
from simstop.sim.tracking.payoff import is_paying
from simstop.sim.tracking.recorder import Recorder
from simstop.sim.tracking.snapshots import Snapshots
from simstop.sim.tracking.state import Horizon, State
from simstop.support.patches import Namespace

# In events: by the first, a model has made its resources; from the second on, and after each tenth
# more, it checks that tracking pays.
_LAST_SEARCH, _FIRST_LOOK, _STEP = 4096, 1 << 15, 1.1


class Tracker(Part):
    """The part of a controller that records draws, and offers them to the sources as controls."""

    _waiting: ClassVar[dict["Tracker", None]] = {}
    """The trackers that listen, though no call of `env.run` has begun. One may never begin."""

    @classmethod
    def on(cls, coordinator: Coordinator) -> "Tracker | None":
        return next((part for part in coordinator.parts if isinstance(part, cls)), None)

    @classmethod
    def of(cls, coordinator: Coordinator) -> "Tracker":
        """The one that the coordinator has, or else a new one."""
        return cls.on(coordinator) or cls(coordinator)

    def __init__(self, coordinator: Coordinator) -> None:
        context = coordinator.context
        self.env = context.env
        self.recorder, self._generators = Recorder(context.env), Generators()
        periods = (reason.length for reason in context.reasons if isinstance(reason, WholePeriods))
        self._snapshots = Snapshots(context, self.recorder, next(periods, None))
        self._horizon = None if context.day_ends is None else Horizon(self.env, context.day_ends)
        self._importers: dict[int, Namespace] = {}
        self._began, self._first_event = context.env.now, context.hook.events
        self._searches, self._next_look, self._foretold = 0, _FIRST_LOOK, False
        self._running = context.hook.call is not None
        self._is_asked, self._no_draws = True, NOT_THROUGH_IT
        coordinator.parts[:0] = self, self._snapshots
        coordinator.tick_all()
        context.ask_for_review()
        if not coordinator.done.processed:  # for a model that is run by env.step
            coordinator.done.callbacks.append(lambda _: None if self._running else self.pause())

    def track(self, source: Any) -> Any:
        tracked = self._generators.add(source)
        if source is tracked:
            self._importers |= {id(namespace): namespace for namespace in users_globals()}
        self._listen()
        return tracked

    def track_all(self, generators: Generators, is_asked: bool) -> None:
        """Track a whole group of generators.

        A user who has not asked for that is not told when it does no good.
        """
        self._is_asked, self._no_draws = is_asked, NO_DRAWS
        self._generators.adopt(generators)
        self._listen()

    def resume(self) -> None:
        self._running = True
        self._waiting.pop(self, None)
        for other in [tracker for tracker in self._waiting if tracker.env is not self.env]:
            other.pause()
        if not self._searches:
            spaces = (frame.f_globals for frame in process_frames(self.env))
            self._importers |= {id(namespace): namespace for namespace in spaces}
        self._generators.leave(self.recorder)
        self._listen()

    def pause(self) -> None:
        self._running = False
        self._waiting.pop(self, None)
        self._generators.leave(self.recorder)

    def tick(self, context: Context) -> int:
        """The state is found once the first instant is over, and again for what came late."""
        events = context.hook.events - self._first_event
        if not self._searches:
            if instant_goes_on(context.env, self._began, events):
                return 1
            self._searches, self._first_event, events = 1, context.hook.events, 0
            self._find_state(context)
        elif self._searches == 1 and events >= _LAST_SEARCH:
            self._searches = 2
            self._find_state(context)
        elif events >= self._next_look and not self._snapshots.is_over:
            self._next_look = int(_STEP * events)
            if not is_paying(context, self.recorder, events, _STEP):
                self._snapshots.is_over = True
                self._generators.leave(self.recorder)
        if self._snapshots.is_over:
            return SELDOM
        return (_LAST_SEARCH if self._searches == 1 else self._next_look) - events

    def look(self, context: Context) -> None:
        self._foretold = self._is_asked and self.recorder.is_foretold()

    def notes(self, context: Context, source: Source) -> list[Note]:
        method, recorder = source.driver.goal.method, self.recorder
        if recorder.has_same_seeds or self._foretold:
            return [SAME_SEED() if recorder.has_same_seeds else FORETOLD()]
        if not METHODS[method].controls:
            return [NOT_BY_THIS_METHOD(method=method)]
        is_idle = self._is_asked and source.activity and not recorder.has_draws
        return [self._no_draws()] if is_idle else []

    def _find_state(self, context: Context) -> None:
        state = State.of(context.env, context.registry)
        self.recorder.use(state.before(self._horizon) if self._horizon else state)

    def _listen(self) -> None:
        if self._snapshots.is_over:
            return
        self._generators.listen(self.recorder)
        self._generators.include(self._importers.values())
        if not self._running:
            self._waiting[self] = None
