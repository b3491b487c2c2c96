"""Ending a script wherever it is: at its time limit, or when the user presses Ctrl-C."""

import _thread
import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator

from simstop.support.stopwatch import Stopwatch

_GLANCE = 0.1  # seconds
_INTERRUPT = "interrupt"  # a file, as Windows cannot send a signal to another process


class Over(BaseException):
    """Unwinds the script, past its own ``except Exception``."""


Pause = Callable[[], contextlib.AbstractContextManager[object]]


def ask_to_interrupt(folder: str) -> None:
    """Have the `time_limit` that looks at this folder, in any process, act as Ctrl-C does."""
    with open(os.path.join(folder, _INTERRUPT), "w"):
        pass


def withdraw_interrupt(folder: str) -> bool:
    """Says whether one had been asked for."""
    with contextlib.suppress(OSError):
        os.remove(os.path.join(folder, _INTERRUPT))
        return True
    return False


@contextlib.contextmanager
def time_limit(seconds: float, folder: str) -> Iterator[Pause]:
    """Raise `Over` in this, the main thread after so long, and again if the script catches it.

    What it gives stops the count for a while.
    """
    watch, over, main = Stopwatch(), threading.Event(), threading.get_ident()
    number = getattr(signal, "SIGUSR2", signal.SIGTERM)

    def end(*_: object) -> None:
        if not over.is_set():
            raise Over

    def send(number: signal.Signals) -> None:
        if hasattr(signal, "pthread_kill"):
            signal.pthread_kill(main, number)  # which also ends a sleep
        else:
            _thread.interrupt_main(number)

    def keep_time() -> None:
        while not over.wait(_GLANCE):
            if withdraw_interrupt(folder):
                send(signal.SIGINT)
            elif watch.seconds >= seconds:
                send(number)

    @contextlib.contextmanager
    def pause() -> Iterator[None]:
        watch.pause()
        yield
        watch.start()

    before, keeper = signal.signal(number, end), threading.Thread(target=keep_time, daemon=True)
    on_ctrl_c = signal.signal(signal.SIGINT, signal.default_int_handler)
    watch.start()
    keeper.start()
    try:
        yield pause
    finally:
        over.set()
        signal.signal(signal.SIGINT, on_ctrl_c)
        keeper.join()
        signal.signal(number, before)
