"""Models with known answers, to copy from and to test procedures on.

Each is a callable ``(env, ctl, rng, **parameters)``. `PRESETS` names them for the command line,
with their exact means and their fast twins.
"""

from .autoregressive import ar1, artop
from .breakdowns import production_line
from .central import central_server
from .clinic_day import clinic
from .disciplines import lifo, siro
from .hyperexponential import mh21
from .markov import dtmc
from .presets import PRESETS
from .single_server import mm1, mm1_queue_length
from .time_sharing import time_shared
from .two_stations import tandem
from .weekly_rota import call_centre

__all__ = [
    "PRESETS",
    "ar1",
    "artop",
    "call_centre",
    "central_server",
    "clinic",
    "dtmc",
    "lifo",
    "mh21",
    "mm1",
    "mm1_queue_length",
    "production_line",
    "siro",
    "tandem",
    "time_shared",
]
