"""Giving a script's spawned child process its constants, seeds and files."""

import multiprocessing.spawn
import os
import pickle
import sys
from collections.abc import Callable
from typing import Any

import cloudpickle

from simstop.scripts.running.sandbox import Sandbox
from simstop.scripts.source.script import MAIN
from simstop.support.patches import Patches

MAIN_OF_A_CHILD = "__mp_main__"  # as `multiprocessing` names it

ImportScript = Callable[[Sandbox, Patches, tuple[int, ...]], None]
"""Imports the script in a child process, which has that number."""


def follow_children(patches: Patches, sandbox: Sandbox, import_script: ImportScript) -> None:
    """Have each spawned child call `start_child`, and not import the script from its file."""
    plain = multiprocessing.spawn.get_preparation_data

    def preparation(name: str) -> dict[str, Any]:
        data = {key: value for key, value in plain(name).items() if "init_main" not in key}
        start = sandbox.folder, sandbox.copy, import_script, sandbox.seeds.new_child()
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
    folder, copy, import_script, number = pickle.loads(content)
    sandbox, working_folder = Sandbox(folder, lambda _: None), os.getcwd()
    sandbox.enter(copy)
    os.chdir(working_folder)
    import_script(sandbox, Patches(), number)
    sys.modules[MAIN_OF_A_CHILD] = sys.modules[MAIN]
