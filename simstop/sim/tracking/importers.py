"""The user's modules that have imported something of `random` or `numpy.random` by name."""

import functools
import random
import sys
import types
from typing import Any

import numpy as np

from simstop.sim.tracking.methods import TrackedMethod
from simstop.support.patches import Namespace, PassesForItsBase, StandIn
from simstop.support.users_code import is_users_own

_THEIRS = {id(each) for m in (random, np.random) for each in vars(m).values() if callable(each)}
_OURS = TrackedMethod, StandIn, PassesForItsBase


def importers() -> list[Namespace]:
    names = _names(len(sys.modules), next(reversed(sys.modules)))
    return [vars(module) for name in names if (module := sys.modules.get(name))]


@functools.lru_cache(maxsize=1)
def _names(count: int, last: str) -> list[str]:
    """They are looked for again only when a module has come or gone."""

    def imports(module: Any) -> bool:
        values = vars(module).values() if is_users_own(module) else ()
        return any(id(each) in _THEIRS or type(each) in _OURS for each in values)

    modules = [*sys.modules.items()]
    found = (name for name, each in modules if type(each) is types.ModuleType and imports(each))
    return ["__main__", *found]
