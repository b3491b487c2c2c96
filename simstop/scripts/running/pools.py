"""A script's pools of processes, made repeatable.

Each worker is a real process, with the state and the chance that it has under `python`. But the
tasks go to the workers in turn, one at a time, and what each task prints and simulates comes back.
"""

import concurrent.futures
import functools
import itertools
import math
import multiprocessing
import multiprocessing.context
import multiprocessing.pool
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from simstop.support.patches import Patches

_USUAL_WORKERS = 4  # where the script does not say, so that a result is the same on any machine
_MOST_WORKERS = 16  # only one works at a time, and each takes memory


class Relay(NamedTuple):
    """How a worker hands on what a task has printed and simulated."""

    take: Callable[[], Any] = lambda: None
    """Gives what there has been since the last call, in the worker."""
    add: Callable[[Any], None] = lambda found: None
    """Takes that in, in the script's own process."""


RELAY = [Relay()]
"""That of the run in hand is the last."""


def make_repeatable(patches: Patches) -> None:
    def pool(context: Any, *args: Any, **kwargs: Any) -> "_Pool":
        return _Pool(context, *args, **kwargs)

    patches.set(multiprocessing, "Pool", functools.partial(pool, multiprocessing))
    patches.set(multiprocessing.context.BaseContext, "Pool", pool)
    patches.set(concurrent.futures, "ProcessPoolExecutor", _Executor)
    # A server would outlive the run. Its children start afresh, as spawned ones do.
    if served := getattr(multiprocessing.context, "ForkServerContext", None):
        patches.set(served, "Process", multiprocessing.context.SpawnProcess)


class _Worker:
    def __init__(self, context: Any, start: Callable[[], object]) -> None:
        self.tasks = 0
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, start), daemon=True)
        self._process.start()
        theirs.close()

    def call(self, task: Callable[[], Any]) -> Any:
        try:
            self._pipe.send(task)
            has_failed, result, found = self._pipe.recv()
        except (EOFError, ConnectionError):
            raise RuntimeError(
                "a worker of the pool has died. Where processes are spawned, as on Windows and "
                'macOS, the pool must be made under if __name__ == "__main__":'
            ) from None
        RELAY[-1].add(found)
        if has_failed:
            raise result
        return result

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


def _serve(pipe: Any, start: Callable[[], object]) -> None:
    """The main of a worker."""
    RELAY[-1].take()
    start()
    while True:
        try:
            answer = False, pipe.recv()()
        except EOFError:
            return
        except Exception as error:
            traced = multiprocessing.pool.ExceptionWithTraceback  # type: ignore[attr-defined]
            answer = True, traced(error, error.__traceback__)
        pipe.send((*answer, RELAY[-1].take()))


class _Workers:
    def __init__(
        self, context: Any, count: int | None, initializer: Any, initargs: Any, most_tasks: Any
    ) -> None:
        self.count = count or _USUAL_WORKERS
        start = functools.partial(initializer or os.getpid, *initargs if initializer else ())
        self._new = functools.partial(_Worker, context or multiprocessing, start)
        self._workers = [self._new() for _ in range(min(self.count, _MOST_WORKERS))]
        self._turns, self._most_tasks = itertools.cycle(range(len(self._workers))), most_tasks

    def in_turn(self, function: Any, chunk: int = 1) -> Callable[..., Any]:
        """Wrap `function`, to go on to the next worker after each `chunk` of calls."""
        calls, worker = itertools.count(), None

        def call(*args: Any, **kwargs: Any) -> Any:
            nonlocal worker
            if next(calls) % chunk == 0 or worker is None:
                worker = self._next()
            return worker.call(functools.partial(function, *args, **kwargs))

        return call

    def end(self) -> None:
        while self._workers:
            self._workers.pop().end()

    def _next(self) -> _Worker:
        at = next(self._turns)
        if self._workers[at].tasks == self._most_tasks:
            self._workers[at].end()
            self._workers[at] = self._new()
        self._workers[at].tasks += 1
        return self._workers[at]


class _Pool(multiprocessing.pool.ThreadPool):
    """Stands in for `multiprocessing.Pool`. Its one thread hands the tasks to the workers."""

    def __init__(
        self,
        context: Any,
        processes: int | None = None,
        initializer: Any = None,
        initargs: Any = (),
        maxtasksperchild: int | None = None,
    ) -> None:
        self._workers = _Workers(context, processes, initializer, initargs, maxtasksperchild)
        super().__init__(1)

    def apply_async(self, func: Any, *args: Any, **kwargs: Any) -> Any:
        return super().apply_async(self._workers.in_turn(func), *args, **kwargs)

    def terminate(self) -> None:
        self._workers.end()
        super().terminate()

    def join(self) -> None:
        super().join()
        self._workers.end()


def _mapping(name: str) -> Any:
    def method(
        self: Any, func: Any, iterable: Any, chunksize: int | None = None, *args: Any, **kwargs: Any
    ) -> Any:
        if chunksize is None and not name.startswith("imap"):  # as a pool works it out
            iterable = list(iterable)
            chunksize = math.ceil(len(iterable) / (4 * self._workers.count))
        plain = getattr(multiprocessing.pool.Pool, name)
        return plain(
            self, self._workers.in_turn(func, chunksize or 1), iterable, 1, *args, **kwargs
        )

    return method


for _name in "map", "map_async", "imap", "imap_unordered", "starmap", "starmap_async":
    setattr(_Pool, _name, _mapping(_name))


class _Executor(concurrent.futures.ThreadPoolExecutor):
    """Stands in for `ProcessPoolExecutor`, in the same way."""

    def __init__(
        self,
        max_workers: int | None = None,
        mp_context: Any = None,
        initializer: Any = None,
        initargs: Any = (),
        *,
        max_tasks_per_child: int | None = None,
    ) -> None:
        if max_tasks_per_child and not mp_context:
            mp_context = multiprocessing.get_context("spawn")
        self._workers = _Workers(
            mp_context, max_workers, initializer, initargs, max_tasks_per_child
        )
        super().__init__(1)

    def submit(self, fn: Any, /, *args: Any, **kwargs: Any) -> Any:
        return super().submit(self._workers.in_turn(fn), *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait, cancel_futures=cancel_futures)
        if wait:
            self._workers.end()
