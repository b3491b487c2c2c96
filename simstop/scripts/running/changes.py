"""Which entries of some folders have changed, without looking at every one where Linux can say."""

import ctypes
import os
import struct
import sys
from collections.abc import Callable, Iterable

# From inotify(7).
_MODIFY, _ATTRIB, _CLOSE_WRITE, _MOVED_FROM, _MOVED_TO, _CREATE, _DELETE = (
    2,
    4,
    8,
    64,
    128,
    256,
    512,
)
_OVERFLOW, _IS_FOLDER = 0x4000, 0x40000000
_WATCHED = _MODIFY | _ATTRIB | _CLOSE_WRITE | _MOVED_FROM | _MOVED_TO | _CREATE | _DELETE
_EVENT = struct.Struct("iIII")  # the watch, what happened, a cookie, and the length of a name

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


class FolderWatch:
    """A forked child shares the watches, and the events that have not been read."""

    def __init__(self) -> None:
        self._descriptor = _LIBC.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC) if _LIBC else -1
        self._folders: dict[int, str] = {}
        self._sees_all = self._descriptor >= 0

    def watch(self, folder: str) -> None:
        if _LIBC and self._sees_all:
            watch = _LIBC.inotify_add_watch(self._descriptor, os.fsencode(folder), _WATCHED)
            self._folders[watch], self._sees_all = folder, watch >= 0

    def since_last(self, every_entry: Callable[[], Iterable[str]]) -> dict[str, bool]:
        """The entries that may have changed, and for each whether it is a folder that has gone."""
        found: dict[str, bool] = {}
        has_missed_some = not self._sees_all
        for watch, what, name in self._events():
            has_missed_some |= bool(what & _OVERFLOW)
            if name and watch in self._folders:
                entry = os.path.join(self._folders[watch], name)
                has_gone = bool(what & _IS_FOLDER and what & (_DELETE | _MOVED_FROM))
                found[entry] = found.get(entry, False) or has_gone
        return dict.fromkeys(every_entry(), False) | found if has_missed_some else found

    def forget(self) -> None:
        self._events()

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)

    def _events(self) -> list[tuple[int, int, str]]:
        events = []
        while self._descriptor >= 0:
            try:
                data, at = os.read(self._descriptor, 1 << 16), 0
            except BlockingIOError:
                break
            while at < len(data):
                watch, what, _, length = _EVENT.unpack_from(data, at)
                at += _EVENT.size + length
                events.append((watch, what, os.fsdecode(data[at - length : at].rstrip(b"\0"))))
        return events
