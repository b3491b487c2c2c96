"""Measure each kind of probe against a formula, for docs/evidence/coverage.md."""

import functools
import math
import random
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import simpy
from pages import coverage_text, markdown, options, trials, write_section

import simstop
from simstop_models.preset import Process

SEED = 20261223

Model = Callable[[simpy.Environment, random.Random], Any]


def every(env: simpy.Environment, rng: random.Random, rate: float, story: Callable) -> None:
    def door() -> Process:
        while True:
            yield env.timeout(rng.expovariate(rate))
            env.process(story())

    env.process(door())


def impatient(env: simpy.Environment, rng: random.Random, pool: bool = False) -> Any:
    """Erlang A: two servers of rate 1, arrivals at rate 1.5, and a mean patience of 1."""
    desk = simpy.Store(env, 2) if pool else simpy.Resource(env, 2)
    if pool:
        desk.items += ["a", "b"]

    def caller() -> Process:
        with desk.get() if pool else desk.request() as request:
            if not request.triggered:
                yield request | env.timeout(rng.expovariate(1))
            if request.triggered:
                yield env.timeout(rng.expovariate(1))
                if pool:
                    desk.put(request.value)

    every(env, rng, 1.5, caller)
    return desk


# With patience and service alike, the number present is Poisson.
QUEUE = sum((n - 2) * math.exp(-1.5) * 1.5**n / math.factorial(n) for n in range(3, 40))


def ranked(env: simpy.Environment, rng: random.Random) -> Any:
    """One server of rate 1, and two priority classes that each come at rate 0.25."""
    desk = simpy.PriorityResource(env)

    def job() -> Process:
        with desk.request(rng.randrange(2)) as request:
            yield request
            yield env.timeout(rng.expovariate(1))

    every(env, rng, 0.5, job)
    return desk


COBHAM = 0.5 / 0.75, 0.5 / (0.75 * 0.5)


def buffer(env: simpy.Environment, rng: random.Random) -> Any:
    """M/M/1 at load 0.5, with room for one in a Container before the server."""
    tank = simpy.Container(env, 1)

    def delivery() -> Process:
        yield tank.put(1)

    def server() -> Process:
        while True:
            yield tank.get(1)
            yield env.timeout(rng.expovariate(1))

    every(env, rng, 0.5, delivery)
    env.process(server())
    return tank


def rota(env: simpy.Environment, rng: random.Random) -> Any:
    """Five servers for 16 hours and one for 8, and work that comes at 1.2 hours an hour."""
    desk = simpy.Resource(env, 5)

    def job() -> Process:
        with desk.request() as request:
            yield request
            yield env.timeout(rng.expovariate(1))

    def shifts() -> Process:
        while True:
            for desk._capacity, hours in (5, 16), (1, 8):
                for _ in range(5):
                    desk._trigger_put(None)
                yield env.timeout(hours)

    every(env, rng, 1.2, job)
    env.process(shifts())
    return desk


def replacement(
    env: simpy.Environment, rng: random.Random, ctl: simstop.Controller, kind: str
) -> None:
    """A part of mean life 1 is replaced at age 1 for a cost of 1, or on failure for 5."""
    probe = ctl.rate("x", per=30) if kind == "rate" else ctl.ratio("x")

    def parts() -> Process:
        while True:
            age = min(rng.expovariate(1), 1)
            yield env.timeout(age)
            cost = 1 if age == 1 else 5
            probe.add(cost) if kind == "rate" else probe.add(cost, age < 0.1)

    env.process(parts())


COST = 5 - 4 / math.e


class Row(NamedTuple):
    system: str
    what: str
    truth: float
    attach: Callable[[simpy.Environment, random.Random, simstop.Controller], object]
    result: str = "x"
    period: float | None = None


def watched(
    system: str, model: Model, measure: str, truth: float, key: str = "", **given: Any
) -> Row:
    period = given.pop("period", None)
    what = f"`{measure}{key}`" + (", with `where`" if "where" in given else "")
    what += ", with `period`" if period else ""

    def attach(env: simpy.Environment, rng: random.Random, ctl: simstop.Controller) -> None:
        ctl.watch(model(env, rng), measure, "x", **given)

    return Row(system, what, truth, attach, f"x{key}", period)


def priority(request: Any) -> int:
    return request.priority


pool = functools.partial(impatient, pool=True)
ROWS = [
    watched("Erlang A, a Resource", impatient, "reneged", QUEUE / 1.5),
    watched("Erlang A, a Resource", impatient, "throughput", 60 * (1.5 - QUEUE), per=60),
    watched("Erlang A, a Store", pool, "reneged", QUEUE / 1.5),
    watched("Erlang A, a Store", pool, "queue", QUEUE),
    watched("Erlang A, a Store", pool, "utilization", (1.5 - QUEUE) / 2),
    watched("Erlang A, a Store", pool, "throughput", 1.5 - QUEUE),
    watched("Priorities (Cobham)", ranked, "wait", COBHAM[1], "[1]", by=priority),
    watched("Priorities (Cobham)", ranked, "sojourn", COBHAM[1] + 1, where=priority),
    watched("Priorities (Little)", ranked, "queue", 0.25 * COBHAM[0], "[0]", by=priority),
    watched("A full Container (M/M/1)", buffer, "blocked", 0.5**3 / 0.5),
    watched("A full Container (M/M/1)", buffer, "wait", 1),
    watched("A rota (work over capacity)", rota, "utilization", 1.2 * 24 / 88),
    watched("A rota (work over capacity)", rota, "utilization", 1.2 * 24 / 88, period=24),
    Row(
        "Age replacement (renewal reward)",
        "`rate`",
        30 * COST / -math.expm1(-1),
        functools.partial(replacement, kind="rate"),
    ),
    Row(
        "Age replacement, per early failure",
        "`ratio`",
        COST / -math.expm1(-0.1),
        functools.partial(replacement, kind="ratio"),
    ),
]


def trial(seed: int, row: Row) -> tuple[bool, int]:
    env = simpy.Environment()
    ctl = simstop.Controller(env, confidence=0.9, period=row.period)
    row.attach(env, random.Random(seed), ctl)
    result = ctl.run()[row.result]
    return result.converged and result.low <= row.truth <= result.high, result.n


def main() -> None:
    arguments, lines = options(__doc__, replications=300), []
    for row in ROWS:
        name = f"{row.system} {row.what}"
        covered, n = trials(name, functools.partial(trial, row=row), SEED, arguments).T
        lines.append([row.system, row.what, coverage_text(covered), f"{np.mean(n) / 1e3:,.0f}k"])
        print(*lines[-1], flush=True)
    write_section(
        "coverage.md", "measures", markdown(["Model", "Probe", "Coverage", "Mean n"], lines)
    )


if __name__ == "__main__":
    main()
