"""The ordered map: tasks finish in any order, and their results are handed on in turn.

Taking whichever finishes first would favour short runs, and so bias every result.
"""

import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from typing import Any, Generic, Protocol, TypeVar

from simstop.support.errors import ReplicationError

_AHEAD = 3  # blocks to each worker, so that none is idle while a slow one is waited for


class Block(Protocol):
    """A part of the work, such as a range of replications."""

    @property
    def start(self) -> int: ...


_T = TypeVar("_T")
_B = TypeVar("_B", bound=Block)


class WorkList(Generic[_B]):
    """The blocks of one map. A block is `out` from when it is taken until it is handed on."""

    def __init__(self, blocks: Iterable[_B]) -> None:
        self._blocks = iter(blocks)
        self.out: deque[_B] = deque()
        self.finished: dict[_B, Any] = {}

    def new(self) -> Iterator[_B]:
        for block in self._blocks:
            self.out.append(block)
            yield block

    def unfinished(self) -> list[_B]:
        return [block for block in list(self.out) if block not in self.finished]


def in_order(
    work: WorkList[_B],
    arrivals: Generator[tuple[_B, _T], None, None],
    on_arrival: Callable[[_T], None],
) -> Generator[_T, None, None]:
    """Hand on the results of the `work`. `arrivals` gives each with its block, in any order."""
    with contextlib.closing(arrivals):
        for block, result in arrivals:
            work.finished[block] = result
            on_arrival(result)
            while work.out and work.out[0] in work.finished:
                yield work.finished.pop(work.out.popleft())


class Futures(Protocol):
    """Somewhere to submit blocks to: a pool of threads, or a cluster."""

    deaths: tuple[type[Exception], ...]
    """What a future raises if its worker has died again and again."""

    def width(self) -> int:
        """How many tasks can run at once."""

    def submit(self, block: Any) -> Any: ...

    def wait_for_one(self, futures: Collection[Any]) -> None: ...

    def has_result(self, future: Any) -> bool:
        """Whether it has ended, and with no error."""

    def drop(self, futures: Collection[Any]) -> None:
        """The map is over, and these are no longer wanted."""


def from_futures(work: WorkList[_B], pool: Futures) -> Generator[tuple[_B, Any], None, None]:
    """The arrivals from a pool. An error counts only in its turn, which may never come."""
    pending: dict[_B, Any] = {}
    try:
        while True:
            room = max(_AHEAD * pool.width() - len(work.out), 0)
            pending |= {block: pool.submit(block) for block in itertools.islice(work.new(), room)}
            if not pending:
                return
            first = pending[work.out[0]]
            pool.wait_for_one(
                [first, *(future for future in pending.values() if not future.done())]
            )
            for block, future in list(pending.items()):
                if pool.has_result(future) or (future is first and future.done()):
                    yield block, pending.pop(block).result()
    except pool.deaths:
        raise worker_died("several", f"replication {work.out[0].start}") from None
    finally:
        pool.drop(pending.values())


def worker_died(times: object, where: str) -> ReplicationError:
    return ReplicationError(
        f"a worker died {times} times running {where}: the model may be running out of memory, or "
        "crashing Python"
    )
