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

_THEIRS = {
    id(exported) for m in (random, np.random) for exported in vars(m).values() if callable(exported)
}
_OURS = TrackedMethod, StandIn, PassesForItsBase


def importers() -> list[Namespace]:
    names = _names(len(sys.modules), next(reversed(sys.modules)))
    return [vars(module) for name in names if (module := sys.modules.get(name))]


@functools.lru_cache(maxsize=1)
def _names(count: int, last: str) -> list[str]:
    """The names of those modules.

    The arguments are the cache's key, which changes as modules do.
    """

    def imports(module: Any) -> bool:
        values = vars(module).values() if is_users_own(module) else ()
        return any(id(value) in _THEIRS or type(value) in _OURS for value in values)

    modules = [*sys.modules.items()]
    found = (
        name for name, module in modules if type(module) is types.ModuleType and imports(module)
    )
    return ["__main__", *found]
