"""Finding, reading and adding to the checkpoint of an experiment."""

import contextlib
import hashlib
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from simstop.experiments.identity import Surroundings
from simstop.experiments.models import Model
from simstop.experiments.replications.checkpoints.forms import (
    FORMAT_VERSION,
    PLAN,
    replication_form,
)
from simstop.experiments.replications.plan import Plan
from simstop.experiments.replications.task import Replication
from simstop.experiments.workers.checkpoint_file import CheckpointFile, file_for
from simstop.experiments.workers.seeds import checked_seed
from simstop.support.errors import InputError
from simstop.support.storage import reading
from simstop.support.stored_forms import PLAIN

_KIND = "replication checkpoint"
_BY_REQUEST = (
    ", or the earlier release that saved it counted each request apart where a customer cancels, "
    "is preempted or takes the first of two resources, or read a printed number otherwise. The "
    "file is kept as it is"
)


class Checkpoint:
    """The plans and replications that an earlier call has left. As it stands, it saves nothing."""

    saves = False
    note = ""
    """What to tell the user of it, once it has been opened."""

    def __init__(self, seed: int | None) -> None:
        self.seed = checked_seed(seed)
        self.plans: dict[int, Plan] = {}
        """The saved plans, by the scenario's number."""
        self.done: dict[tuple[int, int], Replication] = {}
        """The saved replications, by the scenario's number and the replication's index."""

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        yield

    def keep_plan(self, scenario: int, plan: Plan) -> None:
        pass

    def keep(self, scenario: int, replication: Replication) -> None:
        pass

    def discard(self, earlier_too: bool) -> None:
        """Drop the replications of this call, which have failed a check."""

    def retire(self) -> None:
        """The work is complete. A file in a folder has then served its purpose."""

    def of_another_job(self, why: str, in_a_run: bool = False) -> InputError:
        return InputError(why)


class ReplicationCheckpoint(Checkpoint):
    """A file with a header, a line for each scenario's plan, and one for each replication."""

    saves = True

    def __init__(
        self,
        place: str | os.PathLike[str],
        models: Sequence[Model],
        settings: tuple[object, ...],
        seed: int | None,
    ) -> None:
        """With no `seed`, the saved one is taken. Nothing is written until it is opened."""
        self._key, self._surroundings = (
            _key((model.fingerprint() for model in models), settings),
            Surroundings(models),
        )
        first_key = _key((model.first_fingerprint() for model in models), settings)
        raw_forms = (model.learning.stored_form for model in models if model.learning)
        self._form = replication_form(next(raw_forms, PLAIN))
        self._in_folder, self._has_kept = Path(place).is_dir(), False
        path = self._find(Path(place), first_key, seed) if self._in_folder else Path(place)
        self._file = file = CheckpointFile(path, _KIND, FORMAT_VERSION)
        header = file.header
        key = first_key if header.get("format_version") == 2 else self._key
        if file.header and not file.rows and header.get("replications"):
            header = {}  # it holds nothing, as a job that was refused leaves it
        if header and (header.get("replications") != key or seed not in (None, header["seed"])):
            raise self.of_another_job("the model, settings or seed differ")
        if name := self._surroundings.difference(header.get("surroundings", {})):
            raise self.of_another_job(f"{name} has changed")
        if "surroundings" in header:
            self._surroundings.keep_only(header["surroundings"])
        with reading(path, _KIND):
            self.seed = header["seed"] if header else checked_seed(seed)
            rows = [(row.get("arm", 0), row) for row in file.rows]
            self.plans = {scenario: PLAN.read(row) for scenario, row in rows if "index" not in row}
            self.done = {
                (at, row["index"]): self._form.read(row) for at, row in rows if "index" in row
            }

    def of_another_job(self, why: str, in_a_run: bool = False) -> InputError:
        """The error for a file that is not this job's. `in_a_run` if a result shows that."""
        if in_a_run and self._file.header.get("format_version", 4) < 4:
            why += _BY_REQUEST
        return InputError(
            f"{self._file.path} holds other replications ({why}): "
            "name another checkpoint file, or delete this one"
        )

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        self._file.begin(self._header)
        if not self._file.is_ours:
            path = self._file.path
            self.note = f"Another process was writing {path}, so this call saved nothing in it."
        with contextlib.ExitStack() as at_the_end:
            at_the_end.callback(self._file.release)
            at_the_end.callback(self._forget_what_runs_change)
            yield

    def keep_plan(self, scenario: int, plan: Plan) -> None:
        self._file.append(PLAN.write(plan) | {"arm": scenario})

    def keep(self, scenario: int, replication: Replication) -> None:
        self._file.append({"arm": scenario} | self._form.write(replication))
        if not self._has_kept:  # the job may be killed before its end
            self._has_kept = True
            self._forget_what_runs_change()

    def discard(self, earlier_too: bool) -> None:
        self._file.rewrite(self._header, [] if earlier_too else self._file.rows)

    def retire(self) -> None:
        if self._in_folder:
            self._file.remove()

    @property
    def _header(self) -> dict[str, Any]:
        surroundings = self._surroundings.digests
        return {"replications": self._key, "seed": self.seed, "surroundings": surroundings}

    def _forget_what_runs_change(self) -> None:
        if self._surroundings.forget_changed():
            self._file.rewrite(self._header)

    def _find(self, folder: Path, first_key: str, seed: int | None) -> Path:
        """Find this job's file. Jobs that differ only in their surroundings are numbered."""
        own, first = (key if seed is None else f"{key}-{seed}" for key in (self._key, first_key))
        paths = (file_for(folder, f"{own}.{number}") for number in itertools.count())
        for path in *sorted(folder.glob(f"{own}.*.jsonl")), file_for(folder, first):
            header = CheckpointFile(path, _KIND, FORMAT_VERSION).header
            is_own = header.get("format_version") == 2 or header.get("replications") == self._key
            if is_own and not self._surroundings.difference(header.get("surroundings", {})):
                return path
        return next(path for path in paths if not path.exists() or not path.stat().st_size)


def _key(fingerprints: Iterable[str], settings: tuple[object, ...]) -> str:
    return hashlib.sha256(repr((list(fingerprints), *settings)).encode()).hexdigest()[:24]


def seed_for(seed: int | None, checkpoint: Path | None) -> int:
    """The seed that a command will use, and print. As `study` does, it takes 1 for a folder."""
    if seed is None and checkpoint is not None:
        header = CheckpointFile(checkpoint, _KIND, FORMAT_VERSION).header
        seed = 1 if checkpoint.is_dir() else header.get("seed")
    return checked_seed(seed)
