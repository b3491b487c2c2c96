"""Many runs of a model: replications, comparisons, sweeps and coverage studies."""

import importlib
import sys
import types

# Users' pickles look for their classes in these modules.
_MOVED = {
    "study_cell": "studies.cell",
    "study_result": "studies.result",
    "sweep_result": "sweeps.result",
}


class _Moved(types.ModuleType):
    """A module at an old name, which finds its classes at their new one."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        place = _MOVED[self.__name__.rpartition(".")[2]]
        return getattr(importlib.import_module(f"{__name__}.{place}"), name)


sys.modules.update({f"{__name__}.{old}": _Moved(f"{__name__}.{old}") for old in _MOVED})
