"""A lock on a file, which ends with the process that holds it."""

import os
import sys
from pathlib import Path
from typing import BinaryIO

if sys.platform != "win32":
    import fcntl


class FileLock:
    """A lock on a file that other processes respect.

    Where the system has none, it is always granted.
    """

    def __init__(self) -> None:
        self._held: list[int] = []

    def acquire(self, path: Path) -> bool:
        """Try to take the lock, and say whether that worked.

        The file is made if it is not there.
        """
        while path.parent.is_dir() and (path.is_file() or not path.exists()):
            with open(path, "ab") as file:
                if not self.extend_to(file):
                    return False
                # Its last holder may have replaced or removed it meanwhile.
                if path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    break
        return True

    def extend_to(self, file: BinaryIO) -> bool:
        """Hold this file too, even once it is closed: it may be about to replace the first."""
        if sys.platform != "win32":
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:  # some network file systems have no locks
                return not isinstance(error, BlockingIOError)
            self._held.append(os.dup(file.fileno()))
        return True

    def release(self) -> None:
        while self._held:
            descriptor = self._held.pop()
            if sys.platform != "win32":
                fcntl.flock(descriptor, fcntl.LOCK_UN)  # a forked child may have it open too
            os.close(descriptor)
