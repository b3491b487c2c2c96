"""Live progress: on standard error if that is a terminal, in place in a notebook, else nowhere."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator, Mapping

from simstop.result.figures import Figures
from simstop.result.html import html_table
from simstop.result.text import Rows, end_time, table, time_cell
from simstop.support.words import number, to_precision

_PERIOD = 0.25  # seconds between two redraws, which is as fast as anyone reads
_LARGEST_SHARE = 0.03  # of the run's time that drawing may take, however slow the table is to make
_MOST_ROWS = 20  # so that the table fits a terminal, as it must to be redrawn in place


@contextlib.contextmanager
def live_table(rows: Callable[[], Rows], enabled: bool = True) -> Iterator[Callable[[], None]]:
    """Yield a function to call as often as you like, which shows `rows()` when that is due."""
    with canvas() if enabled else contextlib.nullcontext() as draw:
        yield paced(lambda: draw(rows())) if draw else lambda: None


def paced(redraw: Callable[[], object]) -> Callable[[], None]:
    """A function to call as often as you like, which calls `redraw` when that is due."""
    due = 0.0

    def refresh() -> None:
        nonlocal due
        if (started := time.monotonic()) >= due:
            redraw()
            due = started + max(_PERIOD, (time.monotonic() - started) / _LARGEST_SHARE)

    return refresh


def live_report(
    report: Callable[[], Mapping[str, Figures]], enabled: bool = True
) -> contextlib.AbstractContextManager[Callable[[], None]]:
    return live_table(lambda: progress_rows(report()), enabled)


def progress_rows(report: Mapping[str, Figures]) -> Rows:
    """The observations, and the half-width against its target, of the results still open first."""
    rows = [["name", "observations", "time", "estimate", "half-width", "target", "status"]]
    for name, result in sorted(report.items(), key=lambda item: item[1].converged)[:_MOST_ROWS]:
        estimate, width, target = result.estimate, result.half_width, result.target
        rows.append(
            [
                name,
                f"{result.n:,}",
                time_cell(end_time(result)),
                "" if estimate is None else to_precision(estimate, width),
                "" if width is None else f"±{number(width)}",
                "" if target is None else f"±{number(target)}",
                result.status,
            ]
        )
    return rows


@contextlib.contextmanager
def canvas() -> Iterator[Callable[[Rows], None] | None]:
    """Yield the function that draws a table, if there is anywhere to draw it."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if getattr(shell, "kernel", None) is not None:
        from IPython.display import HTML, display

        handle = display(HTML(""), display_id=True)
        try:
            yield lambda rows: handle.update(HTML(html_table(rows)))
        finally:
            handle.update(HTML(""))
    elif sys.stderr is not None and sys.stderr.isatty():
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        with Live(
            console=Console(file=sys.stderr),
            auto_refresh=False,
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        ) as live:
            yield lambda rows: live.update(Text(table(rows), no_wrap=True), refresh=True)
    else:
        yield None
