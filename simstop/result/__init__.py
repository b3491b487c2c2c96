"""`Result` and `Report`, with their text, HTML, plots, progress and saved form."""

# Users' pickles look for these classes here.
from simstop.result.figures import Review, Status, Trace
from simstop.result.report import Report, Result

__all__ = ["Report", "Result", "Review", "Status", "Trace"]
