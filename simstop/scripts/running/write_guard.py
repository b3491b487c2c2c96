"""Having Linux refuse every write outside some folders, by this process and all that it starts.

This is Landlock, which needs no privilege and cannot be undone. The numbers are from landlock(7).
"""

import ctypes
import functools
import os
import struct
import sys

_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446  # system calls
_ASK_VERSION = _PATH_BENEATH = 1
_NO_NEW_PRIVILEGES = 38  # of prctl(2)
_WRITE_FILE, _REMOVE_AND_MAKE, _REFER, _TRUNCATE = 1 << 1, 0b1_1111_1111 << 4, 1 << 13, 1 << 14
# Version 1 would refuse a move between two folders of the copy as well.
_LEAST_VERSION, _VERSION_WITH_TRUNCATE = 2, 3


def is_available() -> bool:
    return _version() >= _LEAST_VERSION


def allow_writes_only_in(*folders: str) -> None:
    """It does nothing unless `is_available`."""
    if sys.platform != "linux" or not is_available():
        return
    writes = _WRITE_FILE | _REMOVE_AND_MAKE | _REFER
    writes |= _TRUNCATE * (_version() >= _VERSION_WITH_TRUNCATE)
    rules = _call(_CREATE_RULESET, struct.pack("Q", writes), 8, 0)
    for folder in folders:
        opened = os.open(folder, os.O_PATH)
        _call(_ADD_RULE, rules, _PATH_BENEATH, struct.pack("=Qi", writes, opened), 0)
        os.close(opened)
    _libc().prctl(_NO_NEW_PRIVILEGES, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    _call(_RESTRICT_SELF, rules, 0)
    os.close(rules)


@functools.cache
def _version() -> int:
    try:
        return _call(_CREATE_RULESET, 0, 0, _ASK_VERSION) if sys.platform == "linux" else 0
    except OSError:
        return 0


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None, use_errno=True)


def _call(*arguments: int | bytes) -> int:
    passed = (ctypes.c_long(each) if isinstance(each, int) else each for each in arguments)
    if (result := _libc().syscall(*passed)) < 0:
        raise OSError(ctypes.get_errno(), f"Landlock: {os.strerror(ctypes.get_errno())}")
    return int(result)
