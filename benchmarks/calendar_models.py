"""SimPy models with slow time scales and known means, for calendars.py.

Some record their output in bulk, so that a time scale far beyond `auto`'s first review is cheap.
"""

import math
import random

import simpy

import simstop
from simstop_models.preset import Process, Rng


def large_orders(env: simpy.Environment, ctl: simstop.Controller, rng: Rng) -> None:
    """An M/M/1 shop at load 0.5, and an order of 60 times the work once in 4,000."""
    draw, lathe = random.Random(int(rng.integers(2**32))), simpy.Resource(env)

    def job(work: float) -> Process:
        with lathe.request() as request:
            yield request
            yield env.timeout(work)

    def walk_ins() -> Process:
        while True:
            yield env.timeout(draw.expovariate(0.5))
            env.process(job(draw.expovariate(1)))

    def contracts() -> Process:
        while True:
            yield env.timeout(draw.expovariate(1 / 8000))
            env.process(job(60))

    env.process(walk_ins())
    env.process(contracts())
    ctl.watch(lathe, "wait")


LARGE_ORDERS = (0.5 * 2 + 60**2 / 8000) / (2 * (1 - 0.5 - 60 / 8000))  # Pollaczek and Khinchine


def outages(env: simpy.Environment, ctl: simstop.Controller, rng: Rng, random_repair: bool) -> None:
    """A service takes 500 calls a minute. About every 60,000 its cache is lost for 6 minutes."""
    latency, state = ctl.tally("latency"), {"mean": 1.0}

    def calls() -> Process:
        yield env.timeout(rng.random())
        while True:
            latency.extend(rng.exponential(state["mean"], 500))
            yield env.timeout(1)

    def cache() -> Process:
        while True:
            yield env.timeout(rng.exponential(114))
            state["mean"] = 5.0
            yield env.timeout(rng.exponential(6) if random_repair else 6)
            state["mean"] = 1.0

    env.process(calls())
    env.process(cache())


OUTAGES = 1 + 4 * 6 / 120

YEAR = 360
_SEASONS = ((90, 300, 20.0), (180, 200, 20.0), (60, 400, 26.0), (30, 100, 18.0))


def seasons(env: simpy.Environment, ctl: simstop.Controller, rng: Rng, timers: bool) -> None:
    """A shop's sales, whose number a day and mean size go by the season: 90,000 in a year."""
    basket, now = ctl.tally("basket"), [_SEASONS[0]]
    by_day = [season for season in _SEASONS for _ in range(season[0])]

    def calendar() -> Process:
        while True:
            for now[0] in _SEASONS:
                yield env.timeout(now[0][0])

    def days() -> Process:
        yield env.timeout(0.5)
        while True:
            _, sales, size = now[0] if timers else by_day[int(env.now % YEAR)]
            basket.extend(rng.gamma(2, size / 2, rng.poisson(sales)))
            yield env.timeout(1)

    env.process(days())
    if timers:
        env.process(calendar())


SEASONS = sum(map(math.prod, _SEASONS)) / sum(days * sales for days, sales, _ in _SEASONS)


# Held out: these were first run after the design was fixed.


def ward(env: simpy.Environment, ctl: simstop.Controller, rng: Rng) -> None:
    """Beds kept in a Store. Admissions on weekdays only, and lognormal stays of 5 days."""
    beds = simpy.Store(env)
    beds.items.extend(range(200))

    def patient() -> Process:
        bed = yield beds.get()
        yield env.timeout(5 * rng.lognormal(-0.32, 0.8))
        beds.put(bed)

    def admissions() -> Process:
        while True:
            yield env.timeout(rng.exponential(1 / 14))
            if env.now % 7 < 5:
                env.process(patient())

    env.process(admissions())
    ctl.watch(beds, "items", "free beds")


WARD = 200 - 14 * 5 / 7 * 5  # Little's law


class Turbine:
    """It is driven by callbacks, and wears out: a Weibull life, and a lognormal repair."""

    def __init__(self, env: simpy.Environment, rng: Rng) -> None:
        self.env, self.rng = env, rng
        self.start()

    def start(self, _: object = None) -> None:
        self.running = True
        self.env.timeout(400 * self.rng.weibull(2)).callbacks.append(self.fail)

    def fail(self, _: object) -> None:
        self.running = False
        self.env.timeout(30 * self.rng.lognormal(-0.125, 0.5)).callbacks.append(self.start)


def wind_farm(env: simpy.Environment, ctl: simstop.Controller, rng: Rng) -> None:
    """Three new turbines, whose power is read 300 times a day."""
    turbines, power = [Turbine(env, rng) for _ in range(3)], ctl.tally("power")

    def meter() -> Process:
        while True:
            yield env.timeout(1)
            power.extend(sum(each.running for each in turbines) * rng.beta(2, 3, 300))

    env.process(meter())


_LIFE = 400 * math.gamma(1.5)
WIND_FARM = 3 * 0.4 * _LIFE / (_LIFE + 30)
