"""Ctrl-C at a moment of our choosing."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass


@dataclass
class Interrupts:
    count: int = 0


@contextlib.contextmanager
def deferred_interrupt(request_stop: Callable[[], None]) -> Iterator[Interrupts]:
    """Make the first Ctrl-C call `request_stop`, so that the run ends between two events.

    A second one raises as usual, for a model that is stuck. A handler of the user's is left alone.
    """
    interrupts = Interrupts()
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield interrupts
        return

    def handle(number: int, frame: object) -> None:
        interrupts.count += 1
        if interrupts.count > 1:
            raise KeyboardInterrupt
        request_stop()

    signal.signal(signal.SIGINT, handle)
    try:
        yield interrupts
    finally:
        if signal.getsignal(signal.SIGINT) is handle:
            signal.signal(signal.SIGINT, signal.default_int_handler)
