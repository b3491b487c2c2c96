"""Ctrl-C at a moment of our choosing."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def on_interrupt(act: Callable[[], None]) -> Iterator[None]:
    """Make Ctrl-C call `act`, and not raise. A handler of the user's is left alone."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def handle(number: int, frame: object) -> None:
        act()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is handle:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def deferred_interrupt(
    request_stop: Callable[[], None], withdraw: Callable[[], None] = lambda: None
) -> contextlib.AbstractContextManager[None]:
    """Make the first Ctrl-C call `request_stop`, so that the run ends between two events.

    A second one calls `withdraw` and raises as usual, for a model that is stuck.
    """
    pressed = False

    def act() -> None:
        nonlocal pressed
        if pressed:
            withdraw()
            raise KeyboardInterrupt
        pressed = True
        request_stop()

    return on_interrupt(act)
