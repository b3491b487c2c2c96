"""Coverage studies: how often a procedure's interval holds the true value, and at what cost."""

import contextlib
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from simstop.experiments.identity import Surroundings
from simstop.experiments.models import Model, ModelLike, find_model
from simstop.experiments.studies.result import Cell, Study
from simstop.experiments.studies.trials import Setting, TrialOutcome, Trials
from simstop.experiments.workers.checkpoint_file import CheckpointFile, file_for
from simstop.experiments.workers.pool import Failure, Workers
from simstop.experiments.workers.seeds import checked_seed
from simstop.procedures import DEFAULT_METHOD
from simstop.procedures.precision import Precision
from simstop.result.progress import live_table
from simstop.stopping.driver import MAX_OBSERVATIONS
from simstop.stopping.goal import Goal
from simstop.support.errors import InputError, finite, whole
from simstop.support.words import count_of

FORMAT_VERSION = 2
"""Version 1 had no `earlier`, and was written when `auto` did not follow a warm-up's tail."""

_TWIN_BLOCK = 5  # a twin's replication can take less time than sending it to a worker


def study(
    model: ModelLike,
    method: str | Sequence[str] = DEFAULT_METHOD,
    confidence: float = 0.95,
    relative: float | Sequence[float | None] | None = None,
    absolute: float | None = None,
    *,
    replications: int = 100,
    seed: int = 1,
    mean: float | None = None,
    probe: str | None = None,
    quantile: float | None = None,
    fixed_n: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    min_observations: int | None = None,
    max_observations: int | None = MAX_OBSERVATIONS,
    workers: int = 1,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    track: bool = False,
) -> Study:
    """Run a rule many times on a model whose answer is known, and count how often it is right.

    Parameters
    ----------
    model : str or callable
        A bundled model, or your own with its `mean`. A bundled one's twin, which gives the same
        process without SimPy, is used for speed.
    method, relative
        One, or a list: every combination is tried on the same output.
    mean : float, optional
        The true value (of the quantile, if one is asked for).
    probe : str, optional
        Which probe to study, if the model has several.
    fixed_n : int, optional
        Analyze this many observations in each replication, as `analyze` would.
    checkpoint : path, optional
        A file in which each replication is saved as it ends, so that the same call resumes; or a
        folder, to keep such a file in until the study is complete. Ctrl-C returns the study so far.
    parameters, workers, scheduler, track
        As for `replicate`. With `track` the SimPy model is run, and not its twin.

    Examples
    --------
    >>> import simstop
    >>> cell = simstop.study("ar1-0.9", "skart", 0.9, replications=20).cells[0]
    >>> cell.replications, cell.truth, 0.7 <= cell.coverage <= 1
    (20, 2.0, True)
    """
    found = find_model(model, parameters)
    goals = [
        Goal(name, confidence, Precision(width, absolute), quantile, min_observations)
        for name in _each(method)
        for width in _each(relative)
    ]
    if not goals:
        raise InputError("a study needs at least one method and one precision (None is one)")
    fixed_n = None if fixed_n is None else whole("fixed_n", fixed_n)
    truth = (
        finite("mean", mean) if mean is not None else true_value(found, goals[0].quantile, probe)
    )
    trials = Trials(
        found,
        tuple(Setting(goal, truth, fixed_n) for goal in goals),
        checked_seed(seed),
        goals[0].checked_budget(max_observations),
        probe,
        track,
    )
    count = whole("replications", replications)
    outcome = run_study(trials, count, Workers(workers, scheduler), checkpoint, progress)
    if outcome.complete and checkpoint is not None and Path(checkpoint).is_dir():
        StudyCheckpoint(trials, checkpoint).remove()
    return outcome


def true_value(model: Model, quantile: float | None, probe: str | None = None) -> float:
    theory = model.theory() if probe in (None, getattr(model.function, "probe", None)) else None
    if quantile is None and theory is not None and theory.mean is not None:
        return float(theory.mean)
    if quantile is not None and theory is not None and theory.quantile is not None:
        return float(theory.quantile(quantile))
    kind = "mean" if quantile is None else "quantile"
    raise InputError(f"the true {kind} of {model.name} is not known: give it with --mean (mean=)")


def run_study(
    trials: Trials,
    replications: int,
    workers: Workers,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Study:
    saved = None if checkpoint is None else StudyCheckpoint(trials, checkpoint)
    rows = saved.rows[:replications] if saved else []
    done = [[TrialOutcome(*trial) for trial in row] for row in rows]

    def progress_rows() -> list[list[str]]:
        covered = sum(row[0].covered for row in done) / max(len(done), 1)
        return [["replications", "coverage"], [f"{len(done):,}/{replications:,}", f"{covered:.1%}"]]

    size = _TWIN_BLOCK if getattr(trials.model.function, "fast", None) and not trials.track else 1
    starts = range(len(done), replications, size)
    blocks = (range(start, min(start + size, replications)) for start in starts)
    with (
        contextlib.suppress(KeyboardInterrupt),
        saved.writing() if saved else contextlib.nullcontext(),
        workers.connected() as pool,
        live_table(progress_rows, progress) as refresh,
        contextlib.closing(pool.map(trials, blocks)) as results,
    ):
        refresh()
        for row in (row for block in results for row in block):
            if isinstance(row, Failure):
                raise row.error()
            if saved is not None:
                saved.append(row)
            done.append(row)
            refresh()

    columns = zip(trials.settings, zip(*done, strict=True), strict=False)
    cells = tuple(Cell.of(trials.model, setting, column) for setting, column in columns)
    note = ""
    if (
        saved
        and saved.earlier
        and any(setting.goal.method == "auto" for setting in trials.settings)
    ):
        note = (
            f"The first {count_of(min(saved.earlier, replications), 'replication')} came from an "
            "earlier release's checkpoint, and are kept as they were. `auto` has since been "
            "corrected for long warm-ups and slow timers: use a new checkpoint to measure it alone."
        )
    return Study(trials.model.name, trials.seed, cells, len(done) == replications, note)


def checkpoint_for(trials: Trials, place: str | os.PathLike[str]) -> tuple[Path, str]:
    """The checkpoint's file, and the key that ties it to this study."""
    settings = trials.settings, trials.seed, trials.max_observations, trials.probe
    text = f"{trials.model.first_fingerprint()}{settings!r}{'tracked' if trials.track else ''}"
    key = hashlib.sha256(text.encode()).hexdigest()[:24]
    return file_for(place, key), key


def _each(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


class StudyCheckpoint(CheckpointFile):
    """The file in which a study saves each replication's outcomes."""

    def __init__(self, trials: Trials, place: str | os.PathLike[str]) -> None:
        path, self._key = checkpoint_for(trials, place)
        super().__init__(path, "study checkpoint", FORMAT_VERSION)
        self._model, self._surroundings = trials.model.fingerprint(), Surroundings([trials.model])
        # Earlier releases wrote only the key.
        if self.header and (
            self.header.get("study") != self._key
            or self.header.get("model", self._model) != self._model
            or self._surroundings.difference(self.header.get("surroundings", {}))
        ):
            raise InputError(
                f"{path} holds another study (its model, settings or seed differ): "
                "name another checkpoint file, or delete this one"
            )
        self.earlier: int = self.header.get("earlier", len(self.rows))
        """How many of the first rows were written under format 1."""
        if "surroundings" in self.header:
            self._surroundings.keep_only(self.header["surroundings"])

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        header = {"study": self._key, "earlier": self.earlier, "model": self._model}
        self.begin(header | {"surroundings": self._surroundings.digests})
        try:
            yield
        finally:
            if self._surroundings.forget_changed():
                self.rewrite(header | {"surroundings": self._surroundings.digests})
            self.release()
