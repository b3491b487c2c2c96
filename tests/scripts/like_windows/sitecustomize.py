"""On PYTHONPATH, this takes from each new process what only Linux, or only POSIX, has."""

import ctypes
import multiprocessing
import os
import signal

for module, names in (
    (os, ("fork", "forkpty", "killpg", "register_at_fork")),
    (signal, ("SIGUSR2", "alarm", "pthread_kill", "setitimer")),
):
    for name in names:
        vars(module).pop(name, None)
multiprocessing.set_start_method("spawn")

# A kernel with neither Landlock nor inotify answers -1.
ctypes.CDLL.syscall = ctypes.CDLL.inotify_init1 = staticmethod(lambda *arguments: -1)
