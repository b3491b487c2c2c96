"""Measure coverage on the scripts in benchmarks/scripts, for docs/evidence/coverage.md."""

import functools
import json
import math
from pathlib import Path

import numpy as np
from pages import coverage_text, markdown, options, trials, write_section
from typer.testing import CliRunner

from simstop.cli import app

SEED = 71_000


def first_waits(customers: int, load: float) -> float:
    """The mean wait of the first customers of M/M/1, from the number that each finds there."""
    leaves, finds, total = 1 / (1 + load), np.eye(customers + 1)[0], 0.0
    for _ in range(customers):
        total += finds @ np.arange(customers + 1)
        after = np.zeros(customers + 1)
        for present, chance in enumerate(finds[:-1], 1):
            after[1 : present + 1] += chance * (1 - leaves) * leaves ** np.arange(present)[::-1]
            after[0] += chance * leaves**present
        finds = after
    return total / customers


STAY, IN_USE = math.exp(1.5), 4 * (1 - math.exp(-2))
TRUTHS = {
    ("replicate", "bank.py"): {"Average wait": first_waits(20, 0.8)},
    ("replicate", "switchboard.py"): {
        "rate 0.25: lines in use": IN_USE / 4,
        "rate 1: lines in use": IN_USE,
    },
    ("run", "ward.py"): {"stays": STAY, "admitted": 2, "present": 2 * STAY},
    ("run", "router.py"): {"router.log.delay": 1 / 0.3, "len(router.buffer)": 0.49 / 0.3},
    ("run", "press.py"): {"totals[parts]": 1 / 3, "totals[cost]": 3.5 / 3},
}


def trial(command: str, script: str, seed: int) -> list[tuple[bool, bool]]:
    """For each known output, whether it has converged, and whether it covers."""
    line = f"--json --relative 0.1 --confidence 0.9 --seed {seed}".split()
    line += ["--workers", "1"] * (command == "replicate")
    done = CliRunner().invoke(
        app, [command, str(Path(__file__).parent / "scripts" / script), *line]
    )
    results = json.loads(done.stdout)["results"]
    return [
        (each["status"] == "converged", each["low"] <= truth <= each["high"])
        for name, truth in TRUTHS[command, script].items()
        for each in [results[name]]
    ]


def main() -> None:
    arguments, rows = options(__doc__, 200), []
    for (command, script), truths in TRUTHS.items():
        found = trials(script, functools.partial(trial, command, script), SEED, arguments)
        for name, (converged, covered) in zip(truths, found.transpose(1, 2, 0), strict=True):
            shares = f"{converged.mean():.0%}", coverage_text(covered)
            rows.append([f"`{command} {script}`", f"`{name}`", f"{truths[name]:.4g}", *shares])
            print(*rows[-1], flush=True)
    header = "Command", "Output", "True mean", "Converged", "Coverage"
    write_section("coverage.md", "scripts", markdown(header, rows))


if __name__ == "__main__":
    main()
