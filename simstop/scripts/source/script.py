"""A script and the modules beside it, as text that can be sent to another process."""

import ast
import functools
import hashlib
import importlib.util
import os
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from simstop.scripts.source.notebooks import code_cells
from simstop.support.errors import InputError

MAIN = "__main__"
_MOST_MODULES = 500


@dataclass(frozen=True)
class Module:
    name: str
    path: str
    cells: tuple[str, ...] = field(repr=False)
    """A notebook has several, whose lines are numbered on from one to the next."""

    @property
    def text(self) -> str:
        return "\n".join(self.cells)

    @property
    def is_notebook(self) -> bool:
        return self.path.lower().endswith(".ipynb")

    @property
    def is_package(self) -> bool:
        return self.name != MAIN and Path(self.path).name == "__init__.py"

    def parse(self) -> list[ast.Module]:
        """A new tree for each cell."""
        trees, lines = [], 0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for cell in self.cells:
                trees.append(ast.parse("\n" * lines + cell, self.path))
                lines += cell.count("\n") + 1
        return trees


@dataclass(frozen=True)
class Script:
    name: str
    """As the user gave it."""
    modules: tuple[Module, ...]
    """The script itself, and then those beside it that it imports."""
    libraries: tuple[str, ...]
    """All else that they import."""
    working_folder: str
    arguments: tuple[str, ...] = ()
    answers: tuple[str, ...] = ()
    """What the user has typed for it."""
    read_at: float = field(default_factory=time.time, compare=False)

    @classmethod
    def read(cls, name: str | os.PathLike[str], arguments: Sequence[str] = ()) -> "Script":
        path = Path(name)
        if not path.is_file():
            raise InputError(f"there is no file {name}")
        modules, folder = {MAIN: _module(MAIN, path.absolute())}, path.resolve().parent
        libraries: dict[str, None] = {}
        pending = [*_imports(modules[MAIN], strict=True)]
        for wanted in pending:
            if wanted in modules or wanted in libraries or len(modules) > _MOST_MODULES:
                continue
            if (found := _beside(folder, wanted)) is not None:
                modules[wanted] = _module(wanted, found)
                pending += _imports(modules[wanted], strict=False)
            elif wanted.partition(".")[0] not in modules:
                libraries[wanted] = None
        return cls(str(name), (*modules.values(),), (*libraries,), os.getcwd(), (*arguments,))

    @property
    def path(self) -> str:
        return self.modules[0].path

    @functools.cached_property
    def folder(self) -> str:
        return os.path.dirname(os.path.realpath(self.path))

    @functools.cached_property
    def text(self) -> str:
        """Of all its modules."""
        return "\n".join(module.text for module in self.modules)

    def fingerprint(self) -> str:
        return hashlib.sha256(repr((self.text, self.arguments, self.answers)).encode()).hexdigest()


def _module(name: str, path: Path) -> Module:
    content = path.read_bytes()
    if path.suffix.lower() == ".ipynb":
        return Module(name, str(path), (*code_cells(content, path.name),))
    try:
        return Module(name, str(path), (importlib.util.decode_source(content),))
    except (SyntaxError, UnicodeError) as error:
        raise InputError(f"{path.name} is not text that Python can read ({error})") from None


def _beside(folder: Path, name: str) -> Path | None:
    if name.partition(".")[0] in sys.builtin_module_names:
        return None
    place = folder.joinpath(*name.split("."))
    options = place / "__init__.py", place.with_suffix(".py")
    return next((each for each in options if each.is_file()), None)


def _imports(module: Module, strict: bool) -> Iterator[str]:
    """All that may be a module. One beside the script may have a fault, and never be imported."""
    try:
        nodes = [node for tree in module.parse() for node in ast.walk(tree)]
    except (SyntaxError, ValueError) as error:
        if not strict:
            return
        line = (getattr(error, "text", None) or "").strip()
        raise InputError(f"{type(error).__name__}: {error}{line and f': {line}'}") from None
    package = module.name.split(".")[: None if module.is_package else -1]
    for node in nodes:
        names = []
        if isinstance(node, ast.Import):
            names = [each.name.split(".") for each in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base = base + (node.module.split(".") if node.module else [])
            names = [base if each.name == "*" else [*base, each.name] for each in node.names]
        yield from (".".join(each[: end + 1]) for each in names for end in range(len(each)))
