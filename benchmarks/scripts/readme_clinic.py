# clinic.py
import random

import simpy

NURSES, waits = 2, []


def patient(env):
    arrived = env.now
    with nurse.request() as request:
        yield request
        waits.append(env.now - arrived)
        yield env.timeout(random.expovariate(1 / 12))


def arrivals(env):
    while True:
        yield env.timeout(random.expovariate(1 / 9))
        env.process(patient(env))


random.seed(42)
env = simpy.Environment()
nurse = simpy.Resource(env, NURSES)
env.process(arrivals(env))
env.run(until=480)
print(f"Patients seen: {len(waits)}")
print(f"Average wait: {sum(waits) / len(waits):.1f} minutes")
