"""Writes measured tables into the docs, between markers, and runs the studies behind them."""

import argparse
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from simstop.experiments.models import Model
from simstop.experiments.studies.result import Cell
from simstop.experiments.studies.study import run_study
from simstop.experiments.studies.trials import Setting, Trials
from simstop.experiments.workers.pool import Workers

ROOT = Path(__file__).resolve().parent.parent
CHECKPOINTS = ROOT / ".studies"

_BLOCK = 50


def options(description: str | None, replications: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replications", type=int, default=replications)
    parser.add_argument("--workers", type=int, default=-1)
    return parser.parse_args()


def cells(
    model: Model,
    settings: Iterable[Setting],
    seed: int,
    replications: int,
    workers: int,
    budget: int = 100_000_000,
) -> tuple[Cell, ...]:
    """Run one study, or read it back: delete .studies after changing a procedure."""
    CHECKPOINTS.mkdir(exist_ok=True)
    trials = Trials(model, tuple(settings), seed, budget)
    study = run_study(trials, replications, Workers(workers), CHECKPOINTS, progress=True)
    if not study.complete:
        raise SystemExit("interrupted: the same command resumes")
    print(f"{model.name}: {len(study.cells)} cells", flush=True)
    return study.cells


def trials(
    name: str, trial: Callable[[int], Any], seed: int, arguments: argparse.Namespace
) -> np.ndarray:
    """What `trial` gives for each seed from `seed` on, saved as it goes."""
    CHECKPOINTS.mkdir(exist_ok=True)
    path, count = (
        CHECKPOINTS / f"{re.sub(r'[^A-Za-z0-9.]+', '-', name)}.json",
        arguments.replications,
    )
    done = json.loads(path.read_text())["outcomes"] if path.exists() else []
    while len(done) < count:
        seeds = range(seed + len(done), seed + min(len(done) + _BLOCK, count))
        done += np.array(Parallel(arguments.workers)(map(delayed(trial), seeds)), float).tolist()
        path.write_text(json.dumps({"format_version": 1, "outcomes": done}))
    return np.array(done[:count])


def is_short(coverage: float, count: int, confidence: float) -> bool:
    return coverage + 2 * math.sqrt(coverage * (1 - coverage) / count) < confidence - 0.015


def coverage_text(covered: np.ndarray, confidence: float = 0.9) -> str:
    """In bold if it is short."""
    bold = "**" if is_short(covered.mean(), len(covered), confidence) else ""
    return f"{bold}{covered.mean():.1%}{bold}"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def write_section(page: str, name: str, text: str) -> None:
    """Replace what stands between ``<!-- name -->`` and ``<!-- /name -->`` on a docs page."""
    path = ROOT / "docs/evidence" / page
    pattern = re.compile(f"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    content, found = pattern.subn(
        lambda match: f"{match[1]}{text}\n{match[2]}", path.read_text("utf-8")
    )
    if not found:
        raise SystemExit(f"{path} has no section {name}")
    path.write_text(content, "utf-8")
