"""A file that grows as work is done: a header line, and then a line of JSON for each piece."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from simstop.support.errors import InputError
from simstop.support.locks import FileLock
from simstop.support.storage import check_version, reading, replacing


def file_for(place: str | os.PathLike[str], key: str) -> Path:
    """The checkpoint's path: `place` itself, or if that is a folder, a file in it."""
    return Path(place, f"{key}.jsonl") if Path(place).is_dir() else Path(place)


class CheckpointFile:
    """A file of JSON Lines with a header.

    One process at a time writes it, from `begin` to `release`, and any other only reads it.
    """

    def __init__(self, path: Path, kind: str, version: int) -> None:
        """Read what is there. Nothing is written until `begin`."""
        self.path, self._version = path, version
        self.header: dict[str, Any] = {}
        self.rows: list[Any] = []
        self._lock, self.is_ours = FileLock(), False
        if path.is_file() and path.stat().st_size:
            with reading(path, kind):
                # What follows the last line end was cut off while it was being written.
                first, *lines, _ = path.read_bytes().split(b"\n")
                self.header = json.loads(first)
                check_version(self.header, version, path)
                self.rows = [json.loads(line) for line in lines]

    def begin(self, header: dict[str, Any]) -> None:
        try:
            self.is_ours = self._lock.acquire(self.path)
            self.rewrite(header, self.rows)
        except OSError as error:
            self.release()
            raise InputError(f"the checkpoint cannot be kept: {error}") from None

    def rewrite(self, header: dict[str, Any], rows: list[Any] | None = None) -> None:
        """Write the file afresh, by default with the rows that it has now."""
        if not self.is_ours or (rows is None and not self.path.is_file()):
            return
        kept = self.path.read_bytes().partition(b"\n")[2] if rows is None else _lines(rows)
        with replacing(self.path) as file:
            self._lock.extend_to(file)
            file.write(_lines([{"format_version": self._version, **header}]) + kept)

    def append(self, row: Any) -> None:
        if self.is_ours:
            # One that has been deleted is not made again, as it would have no header.
            with contextlib.suppress(FileNotFoundError), open(self.path, "r+b") as file:
                file.seek(0, os.SEEK_END)
                file.write(_lines([row]))

    def release(self) -> None:
        self._lock.release()
        self.is_ours = False

    def remove(self) -> None:
        """Delete the file, unless another process is writing it."""
        self.release()
        if self.path.is_file() and self._lock.acquire(self.path):
            self.path.unlink(missing_ok=True)
        self.release()


def _lines(rows: list[Any]) -> bytes:
    return "".join(f"{json.dumps(row, default=float)}\n" for row in rows).encode()
