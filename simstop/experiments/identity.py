"""The code and the settings around a model, so that a checkpoint resumes only its own job."""

import sys
import types
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstop.experiments.models import Model
from simstop.support.digests import digest
from simstop.support.parts_of_code import parts_of

_SETTINGS = int, float, complex, str, bytes, np.generic, np.ndarray


class Surroundings:
    """The code and the settings that models name: in closures, objects, modules and other cells.

    Lists and dicts there are as often a model's notes as its settings, so they are left out, as is
    whatever the runs are seen to change.
    """

    def __init__(self, models: Sequence[Model]) -> None:
        functions = {id(model.function): model.function for model in models}
        self._functions = [function for function in functions.values() if function is not None]
        self.digests = self._now()

    def difference(self, saved: Mapping[str, str]) -> str:
        """The name of one that is not as it was saved, if any."""
        changed = (
            name
            for name, saved_digest in saved.items()
            if self.digests.get(name, saved_digest) != saved_digest
        )
        return next(changed, "").partition("|")[0].rstrip("'")

    def keep_only(self, saved: Mapping[str, str]) -> None:
        """An earlier call has seen the runs change the others."""
        self.digests = {
            name: own_digest for name, own_digest in self.digests.items() if name in saved
        }

    def forget_changed(self) -> bool:
        """Says whether there were any."""
        now, count = self._now(), len(self.digests)
        self.digests = {
            name: own_digest
            for name, own_digest in self.digests.items()
            if now.get(name) == own_digest
        }
        return len(self.digests) < count

    def _now(self) -> dict[str, str]:
        found = {}
        for at, function in enumerate(self._functions):
            for name, value in parts_of(function).items():
                if isinstance(value, types.CodeType):  # which each Python compiles in its own way
                    found[f"{name}|{at} {sys.implementation.cache_tag}"] = digest(value)
                elif _is_a_setting(value):
                    found[f"{name}|{at}"] = digest(value)
        return found


def _is_a_setting(value: Any) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(_is_a_setting, value))
    is_table_or_law = any(hasattr(type(value), name) for name in ("to_numpy", "rvs"))
    return isinstance(value, _SETTINGS) or (is_table_or_law and not isinstance(value, type))
