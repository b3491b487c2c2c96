"""A layout as HTML, for a notebook or as a page of its own. Every text in it is escaped."""

import base64
import os
import platform
import sys
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from simstop.result.terms import Origin
from simstop.result.text import Rows, is_numeric, printable
from simstop.support.errors import InputError, MissingExtraError
from simstop.support.storage import replacing

if TYPE_CHECKING:
    from simstop.result.canvas import Strip

_PACKAGES = "simstop", "simpy", "numpy", "scipy"  # whose versions can change a seeded result
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 60rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2, summary { font-size: 1.1rem; font-weight: bold; margin-top: 1.5rem }
summary { cursor: pointer }
pre { background: #f4f6f8; padding: .75rem; font-size: .95rem; overflow-wrap: normal }
table { border-collapse: collapse; margin: .75rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #ddd; white-space: nowrap }
p { margin: .4rem 0 }
.pictures { display: grid; gap: 1rem; margin-top: 1.5rem;
            grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)) }
img { width: 100%; break-inside: avoid }
@media (max-width: 34rem) { table, pre { font-size: .8rem } th, td { padding: .2rem .35rem } }
.command { white-space: pre-wrap; overflow-wrap: anywhere }
"""
_SCROLLS = 'style="overflow-x: auto"'
# JupyterLab gives a <pre> the page's own font and wraps it, which would undo the author's columns.
_AS_PRINTED = 'style="overflow-x: auto; font-family: monospace; white-space: pre"'


def body(summary: str, tables: Iterable[Rows], lines: Iterable[str], notes: Iterable[str]) -> str:
    own = f"<pre {_AS_PRINTED}>{escape(summary)}</pre>" if summary else ""
    words = "".join(f"<p>{_text(line)}</p>" for line in lines if line)
    items = "".join(f"<li>{_text(note)}</li>" for note in notes if note)
    # The classes keep Jupyter from reading a name between two dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{own}{"".join(map(_table, tables))}{words}'
        f"{items and f'<ul>{items}</ul>'}</div>"
    )


def html_table(rows: Rows, lines: Iterable[str] = ()) -> str:
    return body("", [rows], lines, ())


def page(answer: str, strips: Callable[[], "list[Strip]"], details: str, origin: Origin) -> str:
    from importlib import metadata

    versions = {name: metadata.version(name) for name in _PACKAGES[1:]}
    versions = {
        "simstop": sys.modules["simstop"].__version__,
        **versions,
        "Python": platform.python_version(),
    }
    made = ", ".join(f"{name} {version}" for name, version in versions.items())
    command = f'<pre class="command">{_text(origin.command)}</pre>' if origin.command else ""
    seed = "" if origin.seed is None else f"Seed {origin.seed}. "
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>Simulation results</title><style>{_STYLE}</style></head><body>\n"
        f"<h1>Simulation results</h1>\n{answer}\n{_pictures(strips)}\n"
        f"<h2>To make this again</h2>{command}<p>{seed}Made with {escape(made)}.</p>\n"
        f"<details><summary>Every result and note</summary>{details}</details>\n</body></html>\n"
    )


def check_destination(path: str | os.PathLike[str]) -> None:
    if not Path(path).parent.is_dir() or Path(path).is_dir():
        raise InputError(
            f"cannot save a page as {path}: that is not a file in a folder that exists"
        )
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot save a page as {path}: end its name in .html")


def save(text: str, path: str | os.PathLike[str]) -> None:
    check_destination(path)
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))


def _pictures(strips: Callable[[], "list[Strip]"]) -> str:
    try:
        from simstop.result.canvas import single_pictures
    except MissingExtraError as error:
        return f"<p>There are no pictures, as {_text(str(error))}.</p>"
    images = (
        f'<img alt="{_text(title)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        for title, png in single_pictures(strips())
    )
    return f'<div class="pictures">{"".join(images)}</div>'


def _table(rows: Rows) -> str:
    sides = ["right" if is_numeric(column) else "left" for column in zip(*rows, strict=True)]

    def line(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(sides, cells, strict=True)
        row = (f'<{tag} style="text-align: {side}">{_text(cell)}</{tag}>' for side, cell in pairs)
        return f"<tr>{''.join(row)}</tr>"

    head, rest = line("th", rows[0]), "".join(line("td", row) for row in rows[1:])
    return f"<div {_SCROLLS}><table><thead>{head}</thead><tbody>{rest}</tbody></table></div>"


def _text(text: str) -> str:
    return escape(printable(text))
