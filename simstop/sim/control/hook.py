"""The hook on an environment: it wakes controllers without leaving a trace on the model's clock.

A timeout would not do. It stays in the event queue, so it would carry a finished model on to its
own time. An alarm here waits outside the queue, and goes in only once the model's next event is
known to come no earlier. That takes a look before each event, so `env.step` is wrapped. `env.run`
is wrapped too, to see a run begin and end.
"""

import heapq
import inspect
import itertools
import math
from collections.abc import Callable, Iterator, Sized
from dataclasses import dataclass
from typing import Any, Protocol

import simpy
from simpy.core import StopSimulation
from simpy.events import URGENT, EventPriority

from simstop.sim.control.clocks import clear_clock_errors
from simstop.sim.control.event_queue import STOPS, is_idle
from simstop.support.interrupts import deferred_interrupt

TICK = 1024
"""The most events between two ticks."""

# Ahead of all else at the same time, even an event that SimPy 4.1.2 puts back after a stop (−1).
_FIRST = EventPriority(-2)
# Lists: each adds to the cost of every event, so further ones are hooked instead.
_MOST_POLLED, _MOST_GLANCED = 3, 8


@dataclass(frozen=True)
class Call:
    """What the user has asked of one call of `env.run`."""

    start: float
    end: float = math.inf
    """The time that it runs until, if it has one."""
    awaited: simpy.Event | None = None
    """The event that it runs until, if that is more than a time."""
    is_ours: bool = False
    """Whether that event is a controller's `done`."""
    is_step: bool = False
    """Whether it is no longer than the run before it, as in a loop over days."""


class Listener(Protocol):
    """What the hook needs of a controller."""

    done: simpy.Event

    @property
    def needs_the_run(self) -> bool:
        """Whether it will end the user's run when it is done, and is not yet."""

    def ring(self) -> None:
        """Called when its alarm is due, or the model has drained. It must set its next alarm."""

    def tick(self) -> int:
        """Called between events. Returns how many more may pass before the next."""

    def begin(self) -> None:
        """A call of `env.run` begins."""

    def end(self, error: BaseException | None) -> None:
        """Called when `env.run` has returned, or raised `error`."""


class Gauge(Protocol):
    """What follows the length of a queue."""

    value: float

    def change(self, value: float) -> None: ...


class Hook:
    """An environment has one, shared by all its controllers."""

    @classmethod
    def of(cls, env: simpy.Environment) -> "Hook":
        # Not through `vars(env)`: asking for the dict slows every use of the environment by 10%.
        hook: Hook = getattr(env, "simstop_hook", None) or cls(env)
        env.simstop_hook = hook  # type: ignore[attr-defined]
        return hook

    @staticmethod
    def is_on(env: simpy.Environment) -> bool:
        return hasattr(env, "simstop_hook")

    def __init__(self, env: simpy.Environment) -> None:
        self.events = 0
        """How many the model had had at the last tick."""
        self.drained = False
        """Whether the model has nothing left to do."""
        self.torn = False
        """Whether a Ctrl-C has struck inside an event, which leaves a process dead."""
        self._env, self._start = env, env.now
        self.call = self._call_under_way() if env.active_process else None
        self._last_call = self.call
        self._alarms: dict[Listener, float] = {}
        self._deadline = self._next_alarm = math.inf
        self._soon: list[Callable[[], None]] = []
        self._closing: list[simpy.Event] = []
        self._in_run = self._halting = self._interrupting = False
        self._stride = 0
        self._countdown: Iterator[None] = iter(())
        self._polled: list[tuple[simpy.Resource, Gauge]] = []
        self._glanced: list[tuple[Callable[[Any], float], Callable[[], Any], Gauge]] = []
        self._in_bursts: object = None
        self._step = inner = env.step
        self._run = env.run
        queue, polled, glanced = env._queue, self._polled, self._glanced

        def step() -> None:
            # Written out twice, as one more test before every event would cost 1% of a run.
            while True:
                if not (polled or glanced):
                    for _ in self._countdown:
                        if (queue and queue[0][0] < self._deadline) or not self._ring_if_due():
                            inner()
                            if env.step is not self._in_bursts:
                                return
                for _ in self._countdown:
                    if polled:
                        for resource, gauge in polled:
                            if len(resource.put_queue) != gauge.value:
                                gauge.change(len(resource.put_queue))
                    time = queue[0][0] if queue else math.nan
                    if glanced and time > env._now:
                        for measure, held, gauge in glanced:
                            if (value := measure(held())) != gauge.value:
                                gauge.change(value)
                    if time < self._deadline or not self._ring_if_due():
                        inner()
                        if env.step is not self._in_bursts:
                            return
                self._countdown = itertools.repeat(None, self._tick())

        self._hook = env.step = step  # type: ignore[method-assign]
        env.run = self._run_env  # type: ignore[method-assign]

    @property
    def horizon(self) -> float:
        """The end of the present or the last call of `env.run`, unless that is only a step."""
        call = self.call or self._last_call
        return math.inf if call is None or call.is_step or call.end < self._env.now else call.end

    @property
    def is_needed(self) -> bool:
        return any(listener.needs_the_run for listener in self._alarms)

    @property
    def pending(self) -> int:
        """How many events are in the queue."""
        return len(self._env._queue)

    @property
    def done_events(self) -> set[simpy.Event]:
        return {listener.done for listener in self._alarms}

    def set_alarm(self, listener: Listener, time: float) -> None:
        """Ring for `listener` at `time`, ahead of the model's events then, or at its end."""
        self._alarms[listener] = time
        self._arm()

    def wake(self, listener: Listener) -> None:
        """Ring for `listener` before the model's next event."""
        self._alarms[listener] = self._deadline = self._next_alarm = -math.inf

    def after_this_instant(self, action: Callable[[], None]) -> None:
        """Do that just before the clock moves, or the model ends."""
        self._soon.append(action)
        self._deadline = -math.inf

    def tick_now(self) -> None:
        """Bring the next tick forward."""
        self._stride -= sum(1 for _ in self._countdown)

    def poll(self, resource: Any, gauge: Gauge) -> bool:
        """Read a queue's length before every event, unless too many are read already.

        That costs less than the several hooks which a queue takes, but only for the first few.
        """
        if len(self._polled) >= _MOST_POLLED:
            return False
        self._polled.append((resource, gauge))
        self.tick_now()
        return True

    def glance(self, items: Callable[[], Sized], gauge: Gauge) -> bool:
        """Follow a list's length as `poll` does, but only when the clock is about to move."""
        if len(self._glanced) >= _MOST_GLANCED:
            return False
        self.follow(len, items, gauge)
        return True

    def follow(
        self, measure: Callable[[Any], float], held: Callable[[], Any], gauge: Gauge
    ) -> None:
        """Give `gauge` the `measure` of what is `held`, whenever the clock is about to move."""
        self._glanced.append((measure, held, gauge))
        self.tick_now()

    def fire(self, done: simpy.Event, value: object) -> None:
        """Process `done` before any other event. A run until that event ends with it."""
        self._push(done, value, self._env.now)
        self._closing.append(done)
        if self.call is not None and self.call.awaited is done:
            self.halt()
        self._arm()

    def halt(self) -> bool:
        """End the call of `env.run` before the model's next event, and say whether it will."""
        if self._halting or not (self._in_run or self._call_under_way()):
            return False
        self._halting, self._deadline = True, -math.inf
        return True

    # Between events

    def _tick(self) -> int:
        self.events += self._stride
        stride = TICK
        for listener in [*self._alarms]:
            stride = min(stride, listener.tick())
        self._stride = stride
        return stride

    def _arm(self) -> None:
        end = math.inf if self.call is None else self.call.end
        self._deadline = self._next_alarm = min(end, *self._alarms.values(), math.inf)
        if self._soon or self._closing or self._halting or self._interrupting:
            self._deadline = -math.inf

    def _ring_if_due(self) -> bool:
        if self._soon and self._env.peek() > self._env._now:
            while self._soon:
                self._soon.pop(0)()
            self._arm()
        is_closing = self._closing or self._halting or self._interrupting
        if not is_closing and self._env.peek() < self._next_alarm:
            return False
        if is_closing:
            self._close()
        env = self._env
        upcoming, end = env.peek(), math.inf if self.call is None else self.call.end
        drained = upcoming >= end and is_idle(env)
        if drained and not self.drained:
            time, due = env.now, list(self._alarms)
        else:
            time = max(min(self._alarms.values(), default=math.inf), env.now)
            due = [listener for listener, alarm in self._alarms.items() if alarm <= time]
            if time > upcoming or upcoming == math.inf:
                due = []
        self.drained = drained
        if not due:
            return False
        if time > env.now:
            # Through the queue, so that an environment which keeps to real time waits for it.
            self._run_through(self._push(env.event(), None, time))
        for listener in due:
            listener.ring()
        return True

    def _close(self) -> None:
        while self._closing:
            self._run_through(self._closing.pop(0))
        halting, interrupting = self._halting, self._interrupting
        self._halting = False
        self._arm()
        if interrupting:
            raise KeyboardInterrupt
        if halting:
            self._drop_stop_events()
            self.call = None
            raise StopSimulation(None)

    def _push(self, event: simpy.Event, value: object, time: float) -> simpy.Event:
        # Not `env.schedule`: now + (time − now) can round to just past the model's next event.
        event._ok, event._value = True, value
        heapq.heappush(self._env._queue, (time, _FIRST, next(self._env._eid), event))
        return event

    def _run_through(self, event: simpy.Event) -> None:
        while not event.processed:
            self._step()

    # Around a run

    def _run_env(self, until: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Stands in for `env.run`."""
        self.drained = False
        ours = next((alarm for alarm in self._alarms if alarm.done is until), None)
        self.call = self._describe(until, self._env.now)
        for listener in list(self._alarms):
            listener.begin()
        if ours is not None:
            until = ours.done  # a run that goes on has a new one
            self.call = Call(self._env.now, awaited=until, is_ours=True)
            if until.processed:
                self._end(None)
                return until.value
        self._in_run, self._last_call = True, self.call
        self._arm()
        # SimPy's own `run` only calls `step` again and again, so there one call can do them all.
        # That saves a call per event. It ends if anything else wraps `env.step`, and must see each.
        self._in_bursts = self._hook if type(self._env).run is simpy.Environment.run else None
        try:
            with deferred_interrupt(self._interrupt, self._withdraw_interrupt):
                value = self._run(until if ours is None else None, *args, **kwargs)
            if self._interrupting:
                raise KeyboardInterrupt
        except BaseException as error:
            self.torn |= isinstance(error, KeyboardInterrupt) and not self._interrupting
            with clear_clock_errors(self._env):
                self._end(error)
                raise
        with clear_clock_errors(self._env):
            self._end(None)
        return until.value if ours is not None and until.triggered else value

    def _interrupt(self) -> None:
        self._interrupting, self._deadline = True, -math.inf

    def _withdraw_interrupt(self) -> None:
        self._interrupting = False

    def _end(self, error: BaseException | None) -> None:
        self._in_bursts = None
        self._in_run = self._halting = self._interrupting = False
        if error is not None:
            self._drop_stop_events()
        for listener in list(self._alarms):
            listener.end(error)
        self.call = None
        self._arm()

    def _describe(self, until: Any, start: float) -> Call:
        end = until
        if isinstance(until, simpy.Event):
            times = (time for time, *_, event in self._env._queue if event is until)
            end = None if isinstance(until, simpy.Process) else next(times, None)
            if end is None:
                return Call(start, awaited=until)
        elif until is None:
            return Call(start)
        elif not isinstance(until, int):
            end = start + (float(until) - start)  # as SimPy schedules it
        return Call(start, end, is_step=end - start <= start - self._start)

    def _call_under_way(self) -> Call | None:
        """A controller made inside a process may be inside a run that it did not see begin."""
        frame = inspect.currentframe()
        while frame is not None:
            if frame.f_code is simpy.Environment.run.__code__ and (
                frame.f_locals["self"] is self._env
            ):
                return self._describe(frame.f_locals["until"], self._env.now)
            frame = frame.f_back
        return None

    def _drop_stop_events(self) -> None:
        """Take back the end of a run that has been cut short, or it would end a later run."""
        queue = self._env._queue
        queue[:] = [entry for entry in queue if entry[1] != URGENT or entry[3].callbacks != STOPS]
        heapq.heapify(queue)
        awaited = [] if self.call is None or self.call.awaited is None else [self.call.awaited]
        for event in (*awaited, *(entry[3] for entry in queue)):
            if StopSimulation.callback in (event.callbacks or ()):
                event.callbacks.remove(StopSimulation.callback)
