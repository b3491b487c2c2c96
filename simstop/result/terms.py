"""Whose terms a report is put into: Python's, or those of the command that is being run."""

import contextlib
import contextvars
import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple


class Origin(NamedTuple):
    """What would make a report again."""

    command: str = ""
    """A command line, or a call in Python."""
    seed: int | None = None


class CommandLine(NamedTuple):
    flags: Mapping[str, str]
    """For each of Python's names that the command has an option for."""
    origin: Origin = Origin()


_IN_PYTHON = {
    "--plot, --html and --json": "curves, plot() and to_html()",
    "--all": "to_text(all=True)",
    "--only": "only=",
    "--fixed-setup": "fixed_setup=True",
}
_QUOTED = r"'[^'\s][^']*'(?!\w)"
_OPTION = r"`(?P<marked>\w+)`|(?P<name>[a-z]+(?:_[a-z]+)+|[a-z]+(?==))(?:=(?P<value>[\w.]*\w))?"

_command_line = contextvars.ContextVar[CommandLine | None]("command_line", default=None)


@contextlib.contextmanager
def on_the_command_line(command_line: CommandLine) -> Iterator[None]:
    token = _command_line.set(command_line)
    try:
        yield
    finally:
        _command_line.reset(token)


def origin_or(own: Origin) -> Origin:
    """That of the command, if one is being run."""
    command_line = _command_line.get()
    return command_line.origin if command_line else own


def in_terms(text: str, names: Collection[str] = ()) -> str:
    """Name each option as the reader would type it. The user's own `names` stay as they are.

    >>> with on_the_command_line(CommandLine({"max_time": "--max-time", "until": "--until"})):
    ...     in_terms("max_time_used: raise max_time, or use until=math.inf.")
    'max_time_used: raise --max-time, or use --until inf.'
    """
    if (command_line := _command_line.get()) is None:
        return re.sub("|".join(_IN_PYTHON), lambda found: _IN_PYTHON[found[0]], text)
    flags = command_line.flags

    def as_flag(found: re.Match[str]) -> str:
        flag, value = flags.get(found["marked"] or found["name"]), found["value"]
        if flag is None or value in (None, "True"):
            return flag or found[0]
        if value == "False":
            return f"--no-{flag[2:]}"
        return f"{flag} {value.removeprefix('math.')}"

    own = sorted((name for name in names if name and name in text), key=len, reverse=True)
    kept = "".join(f"{re.escape(name)}(?!\\w)|" for name in own)
    return re.sub(rf"(?<![\w.\[-])(?:{kept}{_QUOTED}|{_OPTION})", as_flag, text)
