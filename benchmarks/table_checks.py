"""How often `analyze` objects to a sound table, and to a faulty one: docs/evidence/tables.md."""

import functools
from collections.abc import Callable

import numpy as np
import pages
from scipy.signal import lfilter

import simstop

SEED = 271_000

Table = dict[str, np.ndarray]
Made = tuple[Table, dict[str, object]]
"""A table, and the options that it is analyzed with."""

RUNS: dict[str, object] = {"method": "replications"}


def size(rng: np.random.Generator) -> int:
    return int(rng.choice([12, 20, 30, 60, 200]))


def numbered(rng: np.random.Generator, table: Table) -> Table:
    """In any order, and with run numbers in half of the trials."""
    count = len(next(iter(table.values())))
    table = {"run": np.arange(1, count + 1)} | table if rng.random() < 0.5 else table
    order = rng.permutation(count)
    return {name: column[order] for name, column in table.items()}


def either_way(rng: np.random.Generator, table: Table) -> Table:
    """With its columns reversed in half of the trials."""
    return numbered(rng, dict(list(table.items())[:: int(rng.choice([1, -1]))]))


def counted(rng: np.random.Generator) -> Made:
    count = rng.poisson(rng.uniform(0.3, 5), size(rng))
    return either_way(rng, {"k": count, "y": 10 * count + rng.normal(50, 5, len(count))}), RUNS


def flagged(rng: np.random.Generator) -> Made:
    flag = (rng.random(size(rng)) < rng.uniform(0.1, 0.9)) * 1
    return either_way(rng, {"k": flag, "y": rng.normal(10 + 300 * flag, 5)}), RUNS


def classed(rng: np.random.Generator) -> Made:
    y = rng.gamma(9, 1, size(rng))
    return numbered(rng, {"y": y, "k": y // 3, "kind": np.where(y > 9, "bad", "good")}), RUNS


def tied(rng: np.random.Generator) -> Made:
    count = size(rng)
    k = rng.binomial(6, 0.4, count)
    table = {"y": np.maximum(rng.normal(0, 1, count), 0), "k": k, "share": (k / 7).round(4)}
    return numbered(rng, table | {"zero": np.zeros(count)} if rng.random() < 0.5 else table), RUNS


def discounted(rng: np.random.Generator) -> Made:
    return numbered(rng, {"y": 0.9 ** rng.poisson(rng.uniform(1, 20), size(rng))}), RUNS


def common_numbers(rng: np.random.Generator) -> Made:
    count = size(rng)
    table = {
        "design": np.repeat(["a", "b", "c"], count),
        "came": np.tile(rng.poisson(500, count), 3),
        "k": np.tile(rng.poisson(1, count), 3),
    }
    table["y"] = table["came"] / 50 + 3 * table["k"] + rng.normal(0, 0.1, 3 * count)
    numbers = np.tile(np.arange(count), 3) if rng.random() < 0.5 else np.arange(3 * count)
    return {"run": numbers} | table, RUNS | {"group": "design"}


def dying_out(rng: np.random.Generator) -> Made:
    sick = np.ones((size(rng), 30))
    for step in range(1, 30):
        sick[:, step] = rng.poisson(np.minimum(1.1 * sick[:, step - 1], 50))
    run, step = np.indices(sick.shape).reshape(2, -1)
    return {"run": run, "Step": step, "y": sick.ravel()}, {"by": "run"}


def by_departure(rng: np.random.Generator) -> Made:
    came, stay = (
        np.cumsum(rng.exponential(1, 1000)),
        rng.exponential(10 ** rng.uniform(-2, 1), 1000),
    )
    order = np.argsort(came + stay)
    return {"arrival": came[order], "y": stay[order], "k": stay[order] // stay.mean()}, {}


def scenarios(rng: np.random.Generator, levels: list[object], equal: bool) -> Made:
    counts = rng.integers(10, 31, 1 if equal else len(levels)) * np.ones(len(levels), int)
    means = np.repeat(10 + 10 * np.arange(len(levels)), counts)
    return either_way(rng, {"k": np.repeat(levels, counts), "y": rng.normal(means, 1)}), RUNS


def copied_rows(rng: np.random.Generator) -> Made:
    values = rng.normal(10, 1, rng.integers(3, 11)).round(4)
    return numbered(rng, {"y": np.tile(values, rng.integers(4, 11))}), RUNS


def copied_runs(rng: np.random.Generator) -> Made:
    runs = lfilter([1], [1, -0.8], rng.normal(size=(5, 50)))[rng.integers(5, size=20)]
    run, step = np.indices(runs.shape).reshape(2, -1)
    return {"run": run, "Step": step, "y": runs.ravel()}, {"by": "run"}


def restarted(rng: np.random.Generator) -> Made:
    rows = np.r_[0:1000, 1000 - rng.integers(5, 400) : 1500]
    return {"time": np.cumsum(rng.random(1500))[rows], "y": rng.normal(size=1500)[rows]}, {}


Maker = Callable[[np.random.Generator], Made]
SOUND: dict[str, Maker] = {
    "A count that drives another output": counted,
    "A yes or no that splits another output in two": flagged,
    "Classes cut from an output, as numbers and as text": classed,
    "Ties at zero, shares of a count, and a constant": tied,
    "A function of a count, with many digits": discounted,
    "Scenarios with common random numbers, by `--group`": common_numbers,
    "Stacked epidemics, of which many die out alike": dying_out,
    "Arrivals listed by departure": by_departure,
}
FAULTY: dict[str, Maker] = {
    f"Scenarios {levels}, with {'equal' if equal else 'unequal'} runs": functools.partial(
        scenarios, levels=levels, equal=equal
    )
    for levels in ([10, 20, 50], [1, 2, 3], ["a", "b"], [0, 1])
    for equal in (True, False)
} | {
    "Copies of 3 to 10 runs, one row to each": copied_rows,
    "20 stacked runs from 5 seeds": copied_runs,
    "A restart that repeats 5 to 400 rows": restarted,
}


def objects(make: Maker, seed: int) -> bool:
    """Whether it refuses the table, drops a run as a copy, or takes `k` for a setting."""
    table, options = make(np.random.default_rng(seed))
    report = simstop.analyze(table, **options)
    words = (
        "cannot be trusted: '",
        "cannot be trusted: each",
        "cannot be trusted: about",
        "distinct runs",
        "count as one",
    )
    messages = [each.message for each in report.values() if each.status != "constant"]
    is_numeric = "k" in table and table["k"].dtype.kind != "U" and np.ptp(table["k"]) > 0
    return any(each in message[:90] for each in words for message in messages) or (
        make in SOUND.values() and is_numeric and not any(name[0] == "k" for name in report)
    )


def main() -> None:
    arguments, rows = pages.options(__doc__, 300), []
    for kind, makers in ("sound", SOUND), ("faulty", FAULTY):
        for name, make in makers.items():
            found = pages.trials(f"table {name}", functools.partial(objects, make), SEED, arguments)
            rows.append([name, kind, f"{found.mean():.1%}"])
            print(*rows[-1], flush=True)
    pages.write_section("tables.md", "checks", pages.markdown(["Table", "Is", "Objected to"], rows))


if __name__ == "__main__":
    main()
