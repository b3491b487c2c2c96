"""Running tasks on a Dask cluster, each in a child process of its worker.

The global `random` is one per process, and a Dask worker's other threads draw from it. A draw that
fell within a replication would shift the model's stream.
"""

import contextlib
import math
import pickle
import queue
import time
from collections.abc import Collection
from typing import Any

from simstop.experiments.workers.child_process import ChildDiedError, ChildProcess, parent_pipes
from simstop.experiments.workers.pickling import PickledTask

_GRACE_SECONDS = 0.25  # for a task that has met the deadline to say so itself
_RECOUNT = 16  # tasks between two counts of the cluster's threads, as it may grow while we run

_IDLE: "queue.SimpleQueue[ChildProcess]" = queue.SimpleQueue()
"""The children that a worker keeps for its next tasks."""


class ClusterTimeoutError(Exception):
    """The deadline has passed with nothing back from the cluster."""

    def __init__(self, has_workers: bool) -> None:
        self.has_workers = has_workers


class ClusterFutures:
    """A Dask client, as the `Futures` of an ordered map."""

    def __init__(self, client: Any, task: PickledTask, attempts: int, deadline: float) -> None:
        from distributed import KilledWorker

        self.deaths: tuple[type[Exception], ...] = KilledWorker, ChildDiedError
        self._client, self._task, self._attempts, self._deadline = client, task, attempts, deadline
        self._threads = self._asked = 0

    def width(self) -> int:
        if self._asked % _RECOUNT == 0:
            self._threads = max(sum(self._client.nthreads().values()), 1)
        self._asked += 1
        return self._threads

    def submit(self, block: Any) -> Any:
        arguments = self._task, block, self._attempts
        return self._client.submit(run_apart, *arguments, pure=False, priority=-block.start)

    def wait_for_one(self, futures: Collection[Any]) -> None:
        import asyncio

        from distributed import wait

        left = max(self._deadline - time.time(), 0) + _GRACE_SECONDS
        try:
            with self._client.as_current():
                wait([*futures], left if left < math.inf else None, "FIRST_COMPLETED")
        except (TimeoutError, asyncio.TimeoutError):
            raise ClusterTimeoutError(bool(self._client.nthreads())) from None

    def has_result(self, future: Any) -> bool:
        return bool(future.status == "finished")

    def drop(self, futures: Collection[Any]) -> None:
        self._client.cancel([*futures])


def run_apart(task: PickledTask, block: object, attempts: int) -> Any:
    """Have a child of this worker do the task, and try again if the child dies."""
    for _ in range(attempts):
        child = _idle_child()
        child.send((task, block))
        try:
            failed, answer = child.receive()
        except ChildDiedError:
            child.end()
            continue
        _IDLE.put(child)
        if failed:
            raise answer
        return answer
    raise ChildDiedError


def _idle_child() -> ChildProcess:
    with contextlib.suppress(queue.Empty):
        while not (child := _IDLE.get_nowait()).is_alive:
            pass
        return child
    return ChildProcess(serve)


def serve() -> None:
    """The main of a worker's child."""
    with parent_pipes(silent=False) as (tasks, answers):
        while tasks.peek(1):
            task, block = pickle.load(tasks)
            try:
                answer = False, task(block)
            except Exception as error:
                answer = True, error
            pickle.dump(answer, answers)
            answers.flush()
