"""Where there is no `fork`, giving a script's child process its constants, seeds and files."""

import itertools
import multiprocessing.spawn
import os
import pickle
import sys
from collections.abc import Mapping
from typing import Any

import cloudpickle

from simstop.scripts.running.execution import run_main_module
from simstop.scripts.running.sandbox import Sandbox
from simstop.scripts.source.rounding import ExactValues
from simstop.scripts.source.script import MAIN, Script
from simstop.support.patches import Patches

_MAIN_OF_A_CHILD = "__mp_main__"  # as `multiprocessing` names it


def follow_children(
    patches: Patches, sandbox: Sandbox, script: Script, constants: Mapping[str, Any], run: str
) -> None:
    """A spawned child would import the script from its file. It calls `start_child` instead."""
    plain, numbers = multiprocessing.spawn.get_preparation_data, itertools.count(1)

    def preparation(name: str) -> dict[str, Any]:
        data = {key: value for key, value in plain(name).items() if "init_main" not in key}
        start = sandbox.folder, sandbox.copy, script, constants, run, next(numbers)
        return data | {"simstop": _Start(cloudpickle.dumps(start))}

    patches.set(multiprocessing.spawn, "get_preparation_data", preparation)


class _Start:
    """Acts as it is unpickled, which is before the child has the parent's `sys.path`."""

    def __init__(self, content: bytes) -> None:
        self._content = content

    def __reduce__(self) -> tuple[Any, ...]:
        start = f"import sys; sys.path[:] = path; import {__name__} as it; it.start_child(content)"
        return exec, (start, {"path": sys.path, "content": self._content})


def start_child(content: bytes) -> None:
    folder, copy, script, constants, run, number = pickle.loads(content)
    sandbox, patches, working_folder = Sandbox(folder, lambda _: None), Patches(), os.getcwd()
    sandbox.enter(copy)
    os.chdir(working_folder)
    sandbox.seeds.begin(run, child=number)
    follow_children(patches, sandbox, script, constants, run)
    run_main_module(patches, script, constants, ExactValues(lambda: True), copy, _MAIN_OF_A_CHILD)
    sys.modules[_MAIN_OF_A_CHILD] = sys.modules[MAIN]
