"""What every stored file has in common: it is replaced whole, and carries its format version."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from simstop.support.errors import InputError


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Write beside `path`, and move the file into place only once it is whole and on disk."""
    target = Path(path).resolve()
    scratch = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    try:
        with open(scratch, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def check_version(header: dict[str, Any], newest: int, path: object) -> None:
    version = header["format_version"]
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this simstop reads up to {newest}: "
            "upgrade simstop"
        )


@contextlib.contextmanager
def reading(path: object, kind: str) -> Iterator[None]:
    """Turn whatever goes wrong in making sense of a file into one clear error."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged file can trip a parser in any way
        raise InputError(
            f"{path} is damaged, or is not a simstop {kind} ({type(error).__name__}: {error})"
        ) from error
