"""A call centre with a thin weekend rota, in minutes. Run it with ``period=WEEK``."""

import functools

import numpy as np
import simpy

import simstop

from .preset import Process, Rng, Theory, require, require_count, require_positive

DAY = 1440.0
WEEK = 7 * DAY

_LONGEST_QUEUE = 60


def call_centre(
    env: simpy.Environment,
    ctl: simstop.Controller,
    rng: Rng,
    agents: int = 4,
    weekend_agents: int = 2,
    call_gap: float = 4.0,
    talk: float = 9.0,
    patience: float = 5.0,
) -> None:
    """The share of callers who hang up. The three times are exponential means."""
    desks = simpy.PriorityResource(env, agents)
    abandoned = ctl.tally("abandoned")

    def call() -> Process:
        with desks.request(priority=1) as request:
            if not request.triggered:
                yield request | env.timeout(rng.exponential(patience))
            abandoned.observe(not request.triggered)
            if request.triggered:
                yield env.timeout(rng.exponential(talk))

    def switchboard() -> Process:
        while True:
            yield env.timeout(rng.exponential(call_gap))
            env.process(call())

    def weekend_off() -> Process:
        """An agent finishes the call in hand, and then leaves the desk until Monday."""
        while True:
            yield env.timeout(5 * DAY)
            with desks.request(priority=0):
                yield env.timeout(2 * DAY)

    env.process(switchboard())
    for _ in range(agents - weekend_agents):
        env.process(weekend_off())


@functools.cache
def theory(
    agents: int, weekend_agents: int, call_gap: float, talk: float, patience: float
) -> Theory:
    """From the Markov chain of (talking, waiting), followed through the week."""
    from scipy.linalg import expm

    require_count(1, agents=agents, weekend_agents=weekend_agents)
    require(weekend_agents <= agents, "weekend_agents must not be more than agents")
    require_positive(call_gap=call_gap, talk=talk, patience=patience)
    if agents > 20 or patience / call_gap > _LONGEST_QUEUE / 3:
        return Theory()  # the chain would be too large
    states = [(busy, queue) for busy in range(agents + 1) for queue in range(_LONGEST_QUEUE)]

    def settled(busy: int, queue: int, staff: int) -> int:
        taken = min(max(staff - busy, 0), queue)
        return (busy + taken) * _LONGEST_QUEUE + min(queue - taken, _LONGEST_QUEUE - 1)

    def shift(staff: int, length: float) -> np.ndarray:
        """From each state to each. A last column adds up the calls that are given up."""
        rates, start = np.zeros((2, len(states) + 1, len(states) + 1))
        for at, (busy, queue) in enumerate(states):
            start[at, settled(busy, queue, staff)] = 1
            moves = (0, 1, 1 / call_gap), (-1, 0, busy / talk), (0, -1, queue / patience)
            for more_busy, more_queue, rate in (move for move in moves if move[2]):
                rates[at, settled(busy + more_busy, queue + more_queue, staff)] += rate
                rates[at, at] -= rate
            rates[at, -1] = queue / patience
        start[-1, -1] = 1
        return np.asarray(start @ expm(length * rates))

    week = shift(agents, 5 * DAY) @ shift(weekend_agents, 2 * DAY)
    state = np.linalg.matrix_power(week, 8)[0, :-1]
    return Theory(float(state @ week[:-1, -1]) / (WEEK / call_gap))
