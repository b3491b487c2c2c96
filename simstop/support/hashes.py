"""The built-in `hash` of a text differs from process to process, so it is a source of chance."""

import builtins
import sys
from typing import Any

from simstop.support.patches import Patches
from simstop.support.users_code import is_users_file


def salt_hashes(patches: Patches, salt: str) -> None:
    """Have the user's own calls of `hash` give what they might in another process."""
    plain = builtins.hash

    def salted(value: Any) -> int:
        code = sys._getframe(1).f_code
        is_users = code.co_name != "__hash__" and is_users_file(code.co_filename)
        return plain((salt, value) if is_users and _has_text(value) else value)

    patches.set(builtins, "hash", salted)


def _has_text(value: Any) -> bool:
    return isinstance(value, str | bytes) or (type(value) is tuple and any(map(_has_text, value)))
