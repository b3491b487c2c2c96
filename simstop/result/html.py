"""Tables for notebooks. Every cell is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from simstop.result.figures import Figures
from simstop.result.text import abridged, messages_of, report_rows


def report_html(report: Mapping[str, Figures], summary: str = "", notes: Sequence[str] = ()) -> str:
    shown, rest = abridged(report)
    own = f'<pre class="tex2jax_ignore mathjax_ignore">{escape(summary)}</pre>' if summary else ""
    return own + html_table(report_rows(shown), [*messages_of(shown, rest), *notes])


def html_table(rows: Sequence[Sequence[str]], notes: Iterable[str] = ()) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows[1:])
    paragraphs = "".join(f"<p>{escape(note)}</p>" for note in notes if note)
    # The classes keep Jupyter from reading a name between two dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><thead>{line('th', rows[0])}</thead><tbody>{body}</tbody></table>"
        f"{paragraphs}</div>"
    )
