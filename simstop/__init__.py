"""Stop a simulation when its steady-state results are as precise as you asked."""

import importlib
from typing import TYPE_CHECKING

from simstop.result import Report, Result
from simstop.sim.controller import Controller
from simstop.stopping.rule import StoppingRule
from simstop.tables.analyze import analyze

__version__ = "0.3.0"

__all__ = [
    "Controller",
    "Report",
    "Result",
    "StoppingRule",
    "analyze",
    "compare",
    "replicate",
    "study",
    "sweep",
]

if TYPE_CHECKING:
    from simstop.experiments.replications.replicate import compare, replicate
    from simstop.experiments.studies.study import study
    from simstop.experiments.sweeps.sweep import sweep
else:
    # Loaded on first use, so that a plain run does not pay for them.
    _LATER = {
        "compare": "replications.replicate",
        "replicate": "replications.replicate",
        "study": "studies.study",
        "sweep": "sweeps.sweep",
    }

    def __getattr__(name: str) -> object:
        if name not in _LATER:
            raise AttributeError(f"module 'simstop' has no attribute {name!r}")
        return getattr(importlib.import_module(f"simstop.experiments.{_LATER[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
