"""The paths in a script's text, and making the absolute ones lead into the copy of its files."""

import ast
import contextlib
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import PurePath

from simstop.scripts.source.script import Script

_WORD = re.compile(r"""[^\s'"=<>|;(){}\0]+""")
_ROOT = r"[A-Za-z]:[\\/]" if os.name == "nt" else "/"
_ABSOLUTE = re.compile(
    rf"""(?:(?<![^\s'"=<>(])|(?<=file://)|(?<=sqlite:///)){_ROOT}[^\s'"<>|;\0]*"""
)
_SYSTEM = "dev", "proc", "sys", "bin", "sbin", "lib", "etc", "usr", "Windows", "Program Files"
_LONGEST_PATH, _MOST_WORDS = 260, 5000


def possible_paths(script: Script, values: Iterable[object]) -> list[str]:
    """Each string of the script, of its arguments and among the `values`, and each word in one."""
    texts = [
        *script.arguments,
        *(os.fspath(value) for value in values if isinstance(value, str | PurePath)),
    ]
    for module in script.modules:
        with contextlib.suppress(SyntaxError, ValueError):
            texts += (str(node.value) for node in _strings(module.parse()))
    whole = [text for text in texts if text.isprintable()]
    words = dict.fromkeys([*whole, *(word for text in texts for word in _WORD.findall(text))])
    return [word for word in words if 0 < len(word) <= _LONGEST_PATH][:_MOST_WORDS]


def is_system_path(path: str, own_folders: Iterable[str]) -> bool:
    """Whether it is the system's, or a program from elsewhere, which may not run from a copy."""
    where = PurePath(path)
    if any(where.is_relative_to(own) for own in own_folders if len(PurePath(own).parts) > 1):
        return False
    is_program = os.path.isfile(path) and os.access(path, os.X_OK)
    is_program &= os.name != "nt" or where.suffix == ".exe"
    return len(where.parts) < 2 or where.parts[1] in _SYSTEM or is_program


def relocated(text: str, script: Script, place_of: Callable[[str], str], start: int = 0) -> str:
    """With `place_of` each absolute path in it, from position `start` on."""

    def moved(found: re.Match[str]) -> str:
        path, own = found[0], (script.folder, script.working_folder)
        # "/hour" and "/results/a.csv" may be the end of something, but /home/me can only be a path.
        top = PurePath(path).parts[:3]
        known = *own, "/tmp/", os.path.join(tempfile.gettempdir(), "")
        is_known = text.startswith(known, found.start())
        is_path = len(top) == 3 and (is_known or os.path.exists(PurePath(*top)))
        is_path |= (
            len(top) == 2 and text == path and any(each.startswith(path + os.sep) for each in known)
        )
        if found.start() < start or not is_path or is_system_path(path, own):
            return path
        return place_of(path)

    return _ABSOLUTE.sub(moved, text)


def relocate_paths(
    trees: Sequence[ast.Module], script: Script, place_of: Callable[[str], str]
) -> None:
    """Change the strings in the `trees`. One that is added to another starts no path."""
    nodes = [node for tree in trees for node in ast.walk(tree)]
    tails = {id(node.right) for node in nodes if isinstance(node, ast.BinOp)}
    tails |= {id(part) for n in nodes if isinstance(n, ast.JoinedStr) for part in n.values[1:]}
    for node in _strings(trees):
        node.value = relocated(str(node.value), script, place_of, start=int(id(node) in tails))


def _strings(trees: Sequence[ast.Module]) -> list[ast.Constant]:
    constants = (n for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Constant))
    return [node for node in constants if isinstance(node.value, str)]
