"""Following the environments of a script or a run function, for the state at each draw."""

import dataclasses
import numbers
from typing import Any

import simpy

from simstop.data.draws import Draws
from simstop.sim.control.event_queue import events_so_far
from simstop.sim.interception import RESOURCES
from simstop.sim.tracking.recorder import Recorder
from simstop.sim.tracking.state import MOST_RESOURCES, Horizon, State
from simstop.support.patches import Patches

_MOST_WAITING = 64  # environments that have resources, and have not been run


class FollowedEnvironments:
    """Tells a recorder of the resources and the horizon of the environment that was run last."""

    def __init__(self, patches: Patches, recorder: Recorder) -> None:
        self._recorder, self._earlier_events = recorder, 0
        self._env: Any = None
        self._horizon: Horizon | None = None
        self._resources: dict[int, list[Any]] = {}
        make, run = RESOURCES.__init__, simpy.Environment.run

        def init_resource(resource: Any, env: Any, *args: Any, **kwargs: Any) -> None:
            make(resource, env, *args, **kwargs)
            self._made(env, resource)

        def run_followed(env: simpy.Environment, until: Any = None) -> Any:
            self._runs(env, until)
            return run(env, until)

        patches.set(RESOURCES, "__init__", init_resource)
        patches.set(simpy.Environment, "run", run_followed)

    def draws(self) -> Draws:
        return dataclasses.replace(self._recorder.draws(), events=self._events())

    def _events(self) -> int:
        return self._earlier_events + (0 if self._env is None else events_so_far(self._env))

    def _made(self, env: Any, resource: Any) -> None:
        if env is self._env or len(self._resources) < _MOST_WAITING:
            known = self._resources.setdefault(id(env), [])
            if len(known) < MOST_RESOURCES:
                known.append(resource)
                if env is self._env:
                    self._recorder.follow(env, self._state)

    def _runs(self, env: simpy.Environment, until: Any) -> None:
        if env is self._env and self._horizon:
            self._horizon.runs(until)
        elif isinstance(env.now, numbers.Real):
            self._resources.pop(id(self._env), None)
            self._earlier_events = self._events()
            self._env, self._horizon = env, Horizon(env, until)
            self._recorder.follow(env, self._state)

    def _state(self) -> State:
        """Resources go by the order in which they were made, and scenarios by their capacities."""
        assert self._horizon is not None
        resources = self._resources.get(id(self._env), [])
        state = State.of_parts({resource: str(at) for at, resource in enumerate(resources)})
        servers = (resource for resource in resources if isinstance(resource, simpy.Resource))
        capacities = "".join(f" of {resource.capacity}" for resource in servers)
        return dataclasses.replace(state.before(self._horizon), scenario=capacities)
