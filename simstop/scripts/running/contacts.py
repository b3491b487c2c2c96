"""What a script does beyond the copy of its files: connections, programs and other writing."""

import inspect
import os
import re
import sys
from collections.abc import Callable
from typing import Any

from simstop.scripts.running.folder_copy import Use
from simstop.scripts.running.redirection import WRITING, Redirection
from simstop.scripts.source.script import Script
from simstop.support.users_code import is_users_file

_CONNECTS, _STARTS = "makes a network connection", "starts another program"
_EVENTS = {
    **{f"socket.{name}": _CONNECTS for name in ("connect", "bind", "sendto", "getaddrinfo")},
    **{f"os.{name}": _STARTS for name in ("system", "exec", "spawn", "posix_spawn", "startfile")},
    "subprocess.Popen": _STARTS,
    "_winapi.CreateProcess": _STARTS,
}
# For each event, what it does with the paths among its first arguments.
_CHANGES: dict[str, tuple[Use | None, ...]] = {
    **dict.fromkeys(("open", "os.truncate", "os.chmod", "os.utime"), (Use.EDIT,)),
    **dict.fromkeys(("os.remove", "os.rmdir", "os.mkdir"), (Use.REMOVE,)),
    "os.rename": (Use.MOVE, Use.REMOVE),
    "os.link": (Use.EDIT, Use.REMOVE),
    "os.symlink": (None, Use.REMOVE),
}
# These reach servers or other programs without Python, so that nothing of it can be seen.
_CLIENTS = re.compile(
    r"psycopg\w*|MySQLdb|mariadb|pyodbc|cx_Oracle|oracledb|zmq|grpc|confluent_kafka|pycurl"
    r"|xlwings|win32com|mpi4py"
)


class Refused(BaseException):
    """Ends a run before it does what could not be undone. It passes ``except Exception``."""


class Contacts:
    """Listens to Python's audit events, and stops a write that has got past the redirection."""

    def __init__(self, files: Redirection) -> None:
        self._files, self._is_running = files, False
        self._warn: Callable[[str], None] | None = None
        self.first = ""
        """Such as ``starts another program``."""

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in heard:
                self._hear(event, arguments)

        heard = {*_EVENTS, *_CHANGES}
        sys.addaudithook(hook)  # Python calls a plain function far faster than a method

    def begin(self, script: Script, warn: Callable[[str], None] | None) -> None:
        """`warn` is told of a contact before it is made. With none, the run is ended instead."""
        self.first, self._warn, self._is_running = "", warn, True
        names = (name.partition(".")[0] for name in script.libraries)
        if client := next(filter(_CLIENTS.fullmatch, names), None):
            self._note(f"uses {client}, which may connect where simstop cannot follow")

    def end(self) -> None:
        self._is_running = False

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS and self._is_running and not _is_harmless():
            self._note(_EVENTS[event])
        elif event in _CHANGES and self._files.is_on:
            if event == "open" and not arguments[2] & WRITING:
                return
            for path, use in zip(arguments, _CHANGES[event], strict=False):
                if use and self._files.locate(path, use) is not path:
                    name = os.fsdecode(path)
                    raise PermissionError(f"simstop cannot redirect this change of {name}")

    def _note(self, contact: str) -> None:
        self.first = self.first or contact
        if self._warn is None:
            raise Refused
        self._warn(contact)


def _is_harmless() -> bool:
    """Whether a library is loading, or starting a child that is guarded as the script is."""
    frame = inspect.currentframe()
    while frame is not None and not is_users_file(frame.f_code.co_filename):
        if re.search(r"importlib|multiprocessing", frame.f_code.co_filename):
            return True
        frame = frame.f_back
    return False
