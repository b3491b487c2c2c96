"""A production line whose press breaks down now and then, in minutes."""

import simpy

import simstop

from .preset import Process, Rng, Theory, require_positive


def production_line(
    env: simpy.Environment,
    ctl: simstop.Controller,
    rng: Rng,
    order_gap: float = 10.0,
    pressing: float = 5.0,
    curing: float = 20.0,
    uptime: float = 30_000.0,
    repair: float = 480.0,
) -> None:
    """The time from order to finished part. Gaps, pressing and uptime are exponential means."""
    press = simpy.PreemptiveResource(env)
    flow = ctl.tally("flow time")

    def part() -> Process:
        ordered, work = env.now, rng.exponential(pressing)
        while work:
            # A part that is stopped by a breakdown keeps its place, and goes on where it was.
            with press.request(priority=ordered, preempt=False) as request:  # type: ignore[arg-type]
                started = None
                try:
                    yield request
                    started = env.now
                    yield env.timeout(work)
                    work = 0
                except simpy.Interrupt:
                    work -= 0 if started is None else min(env.now - started, work)
        yield env.timeout(curing)
        flow.observe(env.now - ordered)

    def orders() -> Process:
        while True:
            yield env.timeout(rng.exponential(order_gap))
            env.process(part())

    def breakdowns() -> Process:
        while True:
            yield env.timeout(rng.exponential(uptime))
            with press.request(priority=-1) as request:
                yield request
                yield env.timeout(repair)

    env.process(orders())
    env.process(breakdowns())


def theory(
    order_gap: float, pressing: float, curing: float, uptime: float, repair: float
) -> Theory:
    """An M/G/1 queue in which a service includes the repairs that fall within it."""
    require_positive(
        order_gap=order_gap, pressing=pressing, curing=curing, uptime=uptime, repair=repair
    )
    stretch = 1 + repair / uptime
    mean = pressing * stretch
    square = 2 * mean**2 + pressing * repair**2 / uptime
    if mean >= order_gap:
        return Theory()
    found_down = repair / (uptime + repair) * repair / 2
    return Theory(square / (2 * (order_gap - mean)) + found_down + mean + curing)
