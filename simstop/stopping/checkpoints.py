"""A stopping rule's state on disk.

The file is a NumPy ``.npz`` archive, read with pickles off: a JSON header with the settings, and
the series' arrays, each under the archive's checksum. The procedure's own state is not stored, as
running it again over the series brings it back.
"""

import json
import zipfile
from typing import BinaryIO

import numpy as np

from simstop.procedures.base import Outcome
from simstop.procedures.echoes import find_echo
from simstop.procedures.heavy_tails import heavy_side
from simstop.result.notes import Note, NoteKind
from simstop.result.saved import REVIEW
from simstop.stats.intervals import Interval
from simstop.stopping.driver import Driver
from simstop.stopping.goal import GOAL
from simstop.support.storage import check_version, reading
from simstop.support.stored_forms import ObjectForm, StoredKey

FORMAT_VERSION = 4
"""Version 1 had no `at_budget`, and was written when `auto` did not follow a warm-up's tail.

Version 2 is as this one, but from when `auto` knew no echo and no heavy tail. A rule never had
a version 3.
"""

_OUTCOME = ObjectForm(
    Outcome,
    StoredKey("interval", ObjectForm(Interval, "estimate", "below", "above")),
    *("n", "warmup", "status", "required", "remark", "next_review", "decided", "gain"),
)
_REJUDGED = NoteKind(
    "This checkpoint was saved by an earlier release. All its data is kept, but `auto` now judges "
    "a long warm-up, a short series, a heavy tail or an echo otherwise, so the result and the "
    "stop may differ."
)


def write_checkpoint(driver: Driver, finished: bool, file: BinaryIO) -> None:
    state = driver.state()
    if "at_budget" in state:
        outcome, reviews = state["at_budget"]
        state["at_budget"] = [_OUTCOME.write(outcome), *map(REVIEW.write, reviews)]
    arrays = {key: value for key, value in state.items() if isinstance(value, np.ndarray)}
    header = {
        "format_version": FORMAT_VERSION,
        "name": driver.name,
        "goal": GOAL.write(driver.goal),
        "max_observations": driver.max_observations,
        "finished": finished,
        "state": {key: value for key, value in state.items() if key not in arrays},
    }
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    np.savez(file, **arrays)  # type: ignore[arg-type]


def read_checkpoint(file: BinaryIO, path: object) -> tuple[Driver, bool, list[Note]]:
    """The driver, whether its data had ended, and what its results must now say."""
    with reading(path, "rule checkpoint"):
        with zipfile.ZipFile(file) as archive:
            if (damaged := archive.testzip()) is not None:
                raise zipfile.BadZipFile(f"wrong checksum for {damaged}")
        file.seek(0)
        with np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        header = json.loads(arrays.pop("header").tobytes())
        check_version(header, FORMAT_VERSION, path)
        goal = GOAL.read(header["goal"])
        driver = Driver(goal, header["name"], header["max_observations"])
        state, version = header["state"] | arrays, header["format_version"]
        if "at_budget" in state:
            outcome, *reviews = state["at_budget"]
            state["at_budget"] = _OUTCOME.read(outcome), [*map(REVIEW.read, reviews)]
        driver.restore(state)
        signs = (find(driver.series, driver.series.n) for find in (find_echo, heavy_side))
        if version < 4 and driver.is_live and any(signs):
            driver.restart(goal)  # without the verdict and the next review that were saved
            return driver, bool(header["finished"]), [_REJUDGED()]
        marks = {"tail", *("memory_doubt", "risk") * (header["finished"] or driver.spent)}
        rejudged = version == 1 and any(
            marks & review.statistics.keys() for review in driver.result().reviews
        )
        return driver, bool(header["finished"]), [_REJUDGED()] if rejudged else []
