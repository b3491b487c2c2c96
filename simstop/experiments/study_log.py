"""A study's replications on disk, so that it resumes."""

from pathlib import Path

from simstop.experiments.journal import Journal
from simstop.support.errors import InputError

FORMAT_VERSION = 2
"""Version 1 had no `earlier`, and was written when `auto` did not follow a warm-up's tail."""


class StudyLog(Journal):
    def __init__(self, path: Path, key: str) -> None:
        """`key` stands for all that the replications depend on."""
        super().__init__(path, "study checkpoint", FORMAT_VERSION)
        if self.header and self.header.get("study") != key:
            raise InputError(
                f"{path} holds another study (its model, settings or seed differ): "
                "name another checkpoint file, or delete this one"
            )
        self.earlier: int = self.header.get("earlier", len(self.rows))
        """How many of the first rows were written under format 1."""
        self.begin({"study": key, "earlier": self.earlier})
