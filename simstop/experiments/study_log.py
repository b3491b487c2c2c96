"""A study's replications on disk, so that it resumes: a header line, then a JSON line for each."""

import json
import os
from pathlib import Path
from typing import Any

from simstop.support.errors import InputError
from simstop.support.storage import check_version, reading, replacing

FORMAT_VERSION = 2
"""Version 1 had no `earlier`, and was written when `auto` did not follow a warm-up's tail."""


class StudyLog:
    def __init__(self, path: str | os.PathLike[str], key: str) -> None:
        """`key` stands for all that the replications depend on."""
        self._path = Path(path)
        self.rows: list[Any] = []
        self.earlier = 0
        """How many of the first rows were written under format 1."""
        if self._path.exists() and self._path.stat().st_size:
            with reading(path, "study checkpoint"):
                # What follows the last line end was cut off while it was being written.
                first, *lines, _ = self._path.read_bytes().split(b"\n")
                stored = json.loads(first)
                check_version(stored, FORMAT_VERSION, path)
                if stored["study"] != key:
                    raise InputError(
                        f"{path} holds another study (its model, settings or seed differ): "
                        "name another checkpoint file, or delete this one"
                    )
                self.rows = [json.loads(line) for line in lines]
                self.earlier = stored.get("earlier", len(lines))
        header = {"format_version": FORMAT_VERSION, "study": key, "earlier": self.earlier}
        with replacing(path) as file:
            file.write(_lines([header, *self.rows]))

    def append(self, row: Any) -> None:
        with open(self._path, "ab") as file:
            file.write(_lines([row]))


def _lines(rows: list[Any]) -> bytes:
    return "".join(f"{json.dumps(row)}\n" for row in rows).encode()
