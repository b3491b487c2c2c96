"""A child Python process that exchanges pickles with its parent over two pipes.

It is a plain subprocess, since a Dask worker is a daemon, which `multiprocessing` allows no
children. It ends when its pipe closes, and so with its parent at the latest.
"""

import contextlib
import io
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, BinaryIO


class ChildDiedError(Exception):
    """The child has ended without an answer."""


class ChildProcess:
    """The parent's end."""

    def __init__(
        self,
        main: Callable[..., object],
        *arguments: str | bool,
        variables: Mapping[str, str] | None = None,
        own_group: bool = False,
    ) -> None:
        """Start ``main(*arguments)``, which is a module's function that opens `parent_pipes`.

        A child in its `own_group` hears no Ctrl-C, and is ended with all that it has started.
        """
        start = (
            f"import sys; sys.path[:] = {sys.path!r}; import {main.__module__} as module; "
            f"module.{main.__name__}(*{arguments!r})"
        )
        self._own_group = own_group
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", start],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=variables,
            start_new_session=own_group,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) if own_group else 0,
        )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, message: object) -> None:
        with contextlib.suppress(OSError):  # `receive` then says that it has died
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()

    def receive(self) -> Any:
        """Wait for the child's next message."""
        try:
            return pickle.load(self._process.stdout)
        except Exception as error:  # half a pickle can raise almost any
            self._process.stdout.close()
            raise ChildDiedError from error

    def end(self) -> None:
        with contextlib.suppress(OSError):
            if self._own_group and hasattr(os, "killpg") and self._process.returncode is None:
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin.close()


@contextlib.contextmanager
def parent_pipes(silent: bool) -> Iterator[tuple[io.BufferedReader, BinaryIO]]:
    """The child's end: the pipes from and to its parent.

    They are moved off the standard streams, so that a model's printing cannot get into them. That
    goes to standard error, or if `silent` nowhere.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the user's own process
    with open(os.dup(0), "rb") as incoming, open(os.dup(1), "wb") as outgoing:
        with open(os.devnull, "r+") as null:
            for descriptor in (0, 2) if silent else (0,):
                os.dup2(null.fileno(), descriptor)
        os.dup2(2, 1)
        yield incoming, outgoing
