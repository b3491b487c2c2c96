"""SimPy's clock may be of any type that adds up. The controller's arithmetic needs floats."""

import contextlib
import os
import re
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import simpy

from simstop.support.errors import InputError

_OURS = f"{Path(__file__).parents[2]}{os.sep}"
_ARITHMETIC = re.compile(r"numpy|(fractions|decimal)\.py$")


class ClockError(InputError):
    """The model's clock is of a kind that cannot be followed."""

    pass


@contextlib.contextmanager
def clear_clock_errors(env: simpy.Environment) -> Iterator[None]:
    """Turn a failure of simstop's own with such a clock into an error that names its type."""
    try:
        yield
    except (TypeError, ValueError) as error:
        odd = [
            reading
            for reading in (env.now, env.peek())
            if not isinstance(reading, int | float | np.number)
        ]
        first: Any = error.__cause__ if type(error.__cause__) is type(error) else error  # a copy
        files = (frame.filename for frame in reversed(traceback.extract_tb(first.__traceback__)))
        last = next((file for file in files if not _ARITHMETIC.search(file)), "")
        if not odd or not last.startswith(_OURS) or isinstance(error, ClockError):
            raise
        kind = "NumPy array (ndarray)" if isinstance(odd[0], np.ndarray) else type(odd[0]).__name__
        raise ClockError(
            f"the model's clock is a {kind}, and simstop counts time in floats: pass each delay "
            "as a float, as in env.timeout(float(delay)), or for an array delay.item()"
        ) from None
