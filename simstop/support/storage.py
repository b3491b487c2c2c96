"""What every stored file has in common: it is replaced whole, and carries its format version."""

import contextlib
import os
import secrets
import stat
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
    old = target.stat() if target.exists() else None
    if old is not None and not stat.S_ISREG(old.st_mode):
        problem = IsADirectoryError if target.is_dir() else OSError
        raise problem(f"cannot write {path}: it is not an ordinary file, and would be replaced")
    try:
        with open(scratch, "xb") as file:
            if old is not None:
                _take_over(scratch, old)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def _take_over(path: Path, old: os.stat_result) -> None:
    """Give the new file the old one's owner, as far as that is allowed, and its mode."""
    if hasattr(os, "chown"):
        for owner in (-1, old.st_gid), (old.st_uid, -1):
            with contextlib.suppress(OSError):
                os.chown(path, *owner)
    with contextlib.suppress(OSError):  # some file systems have no modes
        path.chmod(stat.S_IMODE(old.st_mode))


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
