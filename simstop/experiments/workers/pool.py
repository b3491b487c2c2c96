"""Runs tasks here, on local cores through joblib, or on a Dask cluster, and keeps their order."""

import contextlib
import itertools
import math
import os
import signal
import threading
import traceback
import warnings
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, TypeVar

from simstop.experiments.workers.cluster import ClusterFutures
from simstop.experiments.workers.ordered import Block, WorkList, from_futures, in_order, worker_died
from simstop.experiments.workers.pickling import PickledTask
from simstop.support.errors import (
    InputError,
    MissingExtraError,
    ReplicationError,
    ScriptError,
    import_extra,
    whole,
)

_T = TypeVar("_T")
_B = TypeVar("_B", bound=Block)

_THREAD = threading.local()
_ATTEMPTS = 3  # at a task whose worker dies: once may be the machine, and thrice is the model
_CONNECT_SECONDS = 10  # a scheduler that is there answers at once, so a mistyped one fails soon


@dataclass(frozen=True)
class Failure:
    """An exception, sent back as a value so that it counts only when its turn comes."""

    where: str
    cause: str
    traceback: str | None
    """The traceback, or None for a mistake in the user's input, which needs none."""

    @classmethod
    def of(cls, error: Exception, where: str) -> "Failure":
        if isinstance(error, InputError | MissingExtraError):
            return cls(where, str(error), None)
        if isinstance(error, ScriptError):
            return cls(where, *error.args)
        lines = traceback.format_exception(error)
        return cls(where, f"{type(error).__name__}: {error}", "".join(lines))

    def error(self) -> Exception:
        if self.traceback is None:
            return InputError(f"{self.cause} (in {self.where})")
        return ReplicationError(f"{self.where} raised {self.cause}\n\n{self.traceback}")


@dataclass(frozen=True)
class Workers:
    """The place where tasks run: `count` local processes (-1 for every core), or a `scheduler`."""

    count: int = 1
    scheduler: Any = None
    as_threads: bool = False
    """Whether threads will do, as the tasks only wait for processes of their own."""
    deadline: float = math.inf
    """The time after which a cluster is no longer waited for: it may have no worker that is
    free."""

    def __post_init__(self) -> None:
        if self.count != -1:
            object.__setattr__(self, "count", whole("workers (or -1 for every core)", self.count))
        if self.scheduler is not None:
            import_extra("distributed", "cluster", "a Dask scheduler")
            if not isinstance(self.scheduler, str) and not hasattr(self.scheduler, "submit"):
                raise InputError(f"scheduler is an address or a Client, not {self.scheduler!r}")

    @contextlib.contextmanager
    def connected(self) -> Iterator["Workers"]:
        """The same workers, with a scheduler's address turned into a client."""
        if not isinstance(self.scheduler, str):
            yield self
            return
        from distributed import Client

        try:
            client = Client(self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self.scheduler}: {error}") from None
        with client:
            yield Workers(self.count, client, deadline=self.deadline)

    @property
    def is_here(self) -> bool:
        return self.scheduler is None and self.count == 1

    @property
    def local_count(self) -> int:
        """How many of this machine's cores to use."""
        from joblib import cpu_count

        if self.scheduler is not None:
            return 0
        return int(cpu_count()) if self.count == -1 else self.count

    @property
    def share_memory(self) -> bool:
        return self.is_here or (self.as_threads and self.scheduler is None)

    def map(
        self,
        task: Callable[[_B], _T],
        blocks: Iterable[_B],
        on_arrival: Callable[[_T], None] = lambda result: None,
    ) -> Generator[_T, None, None]:
        """Yield `task` of each block of replications, in order. Closing it drops the work ahead.

        `on_arrival` gets each result as soon as it is in, whatever is still ahead of it.
        """
        work = WorkList(blocks)
        if self.scheduler is not None:
            cluster = ClusterFutures(self.scheduler, PickledTask.of(task), _ATTEMPTS, self.deadline)
            arrivals = from_futures(work, cluster)
        elif self.is_here:
            arrivals = ((block, task(block)) for block in work.new())
        elif self.as_threads:
            arrivals = from_futures(work, _Threads(self.local_count, task))
        else:
            arrivals = _from_cores(work, self.count, PickledTask.of(task))
        yield from in_order(work, arrivals, on_arrival)


def unwanted() -> threading.Event:
    """An event that is set once this thread's task is no longer waited for."""
    return getattr(_THREAD, "unwanted", None) or threading.Event()


class _Threads:
    """A pool of threads, as the `Futures` of an ordered map."""

    deaths: tuple[type[Exception], ...] = ()

    def __init__(self, count: int, task: Callable[[Any], Any]) -> None:
        self._count, self._task, self._is_over = count, task, threading.Event()
        setting = _THREAD, "unwanted", self._is_over
        self._pool = ThreadPoolExecutor(count, initializer=setattr, initargs=setting)

    def width(self) -> int:
        return self._count

    def submit(self, block: Any) -> Future[Any]:
        return self._pool.submit(self._task, block)

    def wait_for_one(self, futures: Collection[Future[Any]]) -> None:
        wait(futures, return_when=FIRST_COMPLETED)

    def has_result(self, future: Future[Any]) -> bool:
        return future.done() and future.exception() is None

    def drop(self, futures: Collection[Future[Any]]) -> None:
        self._is_over.set()
        self._pool.shutdown(cancel_futures=True)


def _from_cores(
    work: WorkList[_B], count: int, task: PickledTask
) -> Generator[tuple[_B, Any], None, None]:
    """The arrivals from joblib's processes, which are started again if one of them dies."""
    from joblib import Parallel, delayed

    deaths, stuck_at = 0, None
    while True:
        # Whatever backend the caller has configured: a thread would share the global generators,
        # and `multiprocessing` gives no result until all are in.
        results = Parallel(count, "loky", return_as="generator_unordered", batch_size=1)(
            delayed(_in_worker)(task, block, os.getpid())
            for block in itertools.chain(work.unfinished(), work.new())
        )
        try:
            for arrival in results:  # noqa: UP028 (`yield from` would close it, with warnings)
                yield arrival
            return
        except BrokenExecutor:
            # joblib takes the whole pool down with one worker. All that had finished is kept.
            deaths, stuck_at = deaths + 1 if work.out[0] == stuck_at else 1, work.out[0]
            if deaths == _ATTEMPTS:
                raise worker_died(deaths, f"replications from {stuck_at.start} on") from None
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib warns of the tasks that it cancels
                results.close()


def _in_worker(task: Callable[[_B], _T], block: _B, parent: int) -> tuple[_B, _T]:
    if os.getpid() != parent and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    return block, task(block)
