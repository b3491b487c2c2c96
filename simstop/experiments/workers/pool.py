"""Runs tasks here, on local cores through joblib, or on a Dask cluster, and keeps their order."""

import contextlib
import itertools
import math
import os
import signal
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from simstop.experiments.workers.pickling import PickledTask
from simstop.experiments.workers.subprocesses import ChildDiedError, run_apart
from simstop.support.errors import (
    InputError,
    MissingExtraError,
    ReplicationError,
    ScriptError,
    import_extra,
    whole,
)


class Block(Protocol):
    """Some replications, such as a range of them."""

    @property
    def start(self) -> int: ...


_T = TypeVar("_T")
_B = TypeVar("_B", bound=Block)

_THREAD = threading.local()
_ATTEMPTS = 3
_CONNECT_SECONDS = 10
_GRACE_SECONDS = 0.25  # for a task that has met the deadline to say so itself
_DEATHS = (
    "a worker died {} times running {}: the model may be running out of memory, or crashing Python"
)


class ClusterTimeoutError(Exception):
    """The deadline has passed with nothing back from the cluster."""

    def __init__(self, has_workers: bool) -> None:
        self.has_workers = has_workers


@dataclass(frozen=True)
class Failure:
    """An exception, sent back as a value so that it counts only when its turn comes."""

    where: str
    cause: str
    traceback: str | None
    """None for a mistake in the user's input, which needs none."""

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
    """Where tasks run: on `count` local processes (-1 for every core), or through `scheduler`."""

    count: int = 1
    scheduler: Any = None
    as_threads: bool = False
    """For tasks that only wait for processes of their own."""
    deadline: float = math.inf
    """After which a cluster is no longer waited for: it may have no worker that is free."""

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
        from joblib import cpu_count

        return (
            0
            if self.scheduler is not None
            else int(cpu_count())
            if self.count == -1
            else self.count
        )

    @property
    def share_memory(self) -> bool:
        return self.is_here or (self.as_threads and self.scheduler is None)

    def map(
        self,
        task: Callable[[_B], _T],
        blocks: Iterable[_B],
        on_arrival: Callable[[_T], None] = lambda result: None,
    ) -> Generator[_T, None, None]:
        """`task` of each block of replications, in order. Closing it drops the work ahead.

        `on_arrival` gets each result as soon as it is in, whatever is still ahead of it.
        """
        if self.scheduler is not None:
            sent = PickledTask.of(task)
            yield from _on_cluster(self.scheduler, sent, iter(blocks), on_arrival, self.deadline)
        elif self.as_threads and not self.is_here:
            yield from _in_threads(self.local_count, task, iter(blocks), on_arrival)
        elif not self.is_here:
            yield from _on_cores(self.count, PickledTask.of(task), iter(blocks), on_arrival)
        else:
            for result in map(task, blocks):
                on_arrival(result)
                yield result


def unwanted() -> threading.Event:
    """Is set once the task in hand in this thread is no longer waited for."""
    return getattr(_THREAD, "unwanted", None) or threading.Event()


def _in_threads(
    count: int, task: Callable[[_B], _T], blocks: Iterator[_B], on_arrival: Callable[[_T], None]
) -> Generator[_T, None, None]:
    over, sent = threading.Event(), deque[Future[_T]]()
    pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_THREAD, "unwanted", over))
    try:
        while True:
            sent += (
                pool.submit(task, each) for each in itertools.islice(blocks, 3 * count - len(sent))
            )
            if not sent:
                return
            on_arrival(result := sent.popleft().result())
            yield result
    finally:
        over.set()
        pool.shutdown(cancel_futures=True)


def _on_cores(
    count: int, task: PickledTask, blocks: Iterator[_B], on_arrival: Callable[[_T], None]
) -> Generator[_T, None, None]:
    from joblib import Parallel, delayed

    sent: deque[_B] = deque()  # in order, until handed to the caller
    finished: dict[_B, _T] = {}
    deaths = 0

    def fresh() -> Iterator[_B]:
        for block in blocks:
            sent.append(block)
            yield block

    while True:
        # Whatever backend the caller has configured: a thread would share the global generators,
        # and `multiprocessing` gives no result until all are in.
        again = [block for block in list(sent) if block not in finished]
        results = Parallel(count, "loky", return_as="generator_unordered", batch_size=1)(
            delayed(_in_worker)(task, block, os.getpid())
            for block in itertools.chain(again, fresh())
        )
        try:
            for block, result in results:
                finished[block] = result
                on_arrival(result)
                while sent and sent[0] in finished:
                    deaths = 0
                    yield finished.pop(sent.popleft())
            return
        except BrokenExecutor:
            # joblib takes the whole pool down with one worker. All that had finished is kept.
            deaths += 1
            if deaths == _ATTEMPTS:
                where = f"replications from {sent[0].start} on"
                raise ReplicationError(_DEATHS.format(deaths, where)) from None
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib warns of the tasks that it cancels
                results.close()


def _in_worker(task: Callable[[_B], _T], block: _B, parent: int) -> tuple[_B, _T]:
    if os.getpid() != parent and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    return block, task(block)


def _on_cluster(
    client: Any,
    task: PickledTask,
    blocks: Iterator[_B],
    on_arrival: Callable[[_T], None],
    deadline: float,
) -> Generator[_T, None, None]:
    import asyncio

    from distributed import KilledWorker, wait

    sent: deque[tuple[_B, Any]] = deque()
    arrived: dict[Any, _T] = {}
    try:
        for handed in itertools.count():
            if handed % 16 == 0:  # a cluster may grow while we run
                ahead = 3 * max(sum(client.nthreads().values()), 1)
            for block in itertools.islice(blocks, max(ahead - len(sent), 0)):
                options = {"pure": False, "priority": -block.start}
                sent.append((block, client.submit(run_apart, task, block, _ATTEMPTS, **options)))
            if not sent:
                return
            block, first = sent[0]
            while first not in arrived:
                pending = [each for _, each in sent if each is first or not each.done()]
                left = max(deadline - time.time(), 0) + _GRACE_SECONDS
                try:
                    with client.as_current():
                        wait(pending, left if left < math.inf else None, "FIRST_COMPLETED")
                except (TimeoutError, asyncio.TimeoutError):
                    raise ClusterTimeoutError(bool(client.nthreads())) from None
                for _, each in sent:
                    # An error counts only in its turn. Dask reruns the task of a worker that dies.
                    ready = each.status == "finished" or (each is first and each.done())
                    if ready and each not in arrived:
                        arrived[each] = each.result()
                        on_arrival(arrived[each])
            sent.popleft()
            yield arrived.pop(first)
    except (KilledWorker, ChildDiedError):
        raise ReplicationError(_DEATHS.format("several", f"replication {block.start}")) from None
    finally:
        client.cancel([future for _, future in sent])
