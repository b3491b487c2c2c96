"""What a script gets in place of windows and, in one run, the time of day."""

import datetime
import functools
import itertools
import os
import sys
import time
import timeit
from typing import Any

from simstop.scripts.running.seeds import MADE_UP_TIME
from simstop.support.patches import Patches, StandIn, passing_for
from simstop.support.users_code import is_users_file

ENVIRONMENT = {"MPLBACKEND": "agg", "JOBLIB_MULTIPROCESSING": "0", "SDL_VIDEODRIVER": "dummy"}

_WINDOWS = {
    "matplotlib": ("use",),
    "matplotlib.pyplot": ("show", "pause", "ion", "waitforbuttonpress", "switch_backend"),
    "matplotlib.figure": ("Figure.show",),
    "plotly.basedatatypes": ("BaseFigure.show",),
    "plotly.io": ("show",),
    "PIL.Image": ("Image.show",),
    "webbrowser": ("open", "open_new", "open_new_tab"),
}
_SCREEN_COMMANDS = "cls", "clear", "pause"
_EACH_LOOK = 61.37  # seconds


def open_no_windows(patches: Patches) -> None:
    """For the libraries that have been imported."""
    for module, names in _WINDOWS.items():
        for *route, name in (each.split(".") for each in names if module in sys.modules):
            owner = functools.reduce(getattr, route, sys.modules[module])
            if name == "switch_backend":
                if getattr(owner, name) is not _nothing:
                    owner.switch_backend("agg")
                    patches.set(owner, name, _nothing)
            elif vars(owner).get(name) is not _nothing:
                patches.set(owner, name, _nothing)


def _nothing(*args: object, **kwargs: object) -> None:
    pass


def leave_the_screen_alone(patches: Patches) -> None:
    patches.wrap({os.system: lambda plain, line: 0 if line in _SCREEN_COMMANDS else plain(line)})


def use_made_up_clocks(patches: Patches) -> None:
    """So that a stopwatch or a time of day differs from a real one, however it is rounded."""
    looks = itertools.count()

    def now() -> float:
        return MADE_UP_TIME + _EACH_LOOK * next(looks)

    def reading(plain: Any) -> Any:
        file = sys._getframe(2).f_code.co_filename
        if not is_users_file(file) and "logging" not in file:
            return plain()
        return int(now() * 1e9) if plain.__name__.endswith("_ns") else now()

    def dated(plain: Any, *args: Any) -> Any:
        if plain.__name__ == "strftime":
            return plain(*args) if args[1:] else plain(*args, time.localtime())
        return plain(*args or [now()])

    for name in "time", "perf_counter", "process_time", "monotonic":
        for each in name, f"{name}_ns":
            patches.set(time, each, StandIn(getattr(time, each), reading))
    for name in "strftime", "localtime", "ctime":
        patches.set(time, name, StandIn(getattr(time, name), dated))
    patches.set(timeit, "default_timer", time.perf_counter)
    plain = datetime.datetime
    made_up: Any = passing_for(plain, lambda plain, *args, **kwargs: plain(*args, **kwargs))
    made_up.now = lambda tz=None: plain.fromtimestamp(now(), tz)
    patches.set(datetime, "datetime", made_up)
