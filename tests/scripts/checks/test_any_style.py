"""Scripts that differ in every matter of style, and share one answer.

Jobs come at a rate of 1 to so many servers that none waits, and each takes MEAN on average. The
first `JOBS` are followed to their end, so their mean time is MEAN exactly, with no bias.
"""

import itertools
import math
import random
import textwrap

import pytest

MEAN, JOBS, SCRIPTS = 1234.5, 25, 16

# The lines that set the mean, and how the model then comes at it.
SETTINGS = [
    ("MEAN = 9", "MEAN"),
    ("OTHER = MEAN = 9", "MEAN"),
    ("MEAN = 9\nMEAN = MEAN / 60", "MEAN * 60"),
    ("class g:\n    MEAN = 9", "g.MEAN"),
    ("plan = {'MEAN': 9}", "plan['MEAN']"),
    ("MEAN = 9\nHALF = MEAN / 2", "2 * HALF"),
]
# The lines that seed it, and a draw with a mean of 1.
CHANCE = [
    ("", "random.uniform(0.5, 1.5)"),
    ("random.seed(42)", "random.triangular(0, 2, 1)"),
    ("np.random.seed(0)", "np.random.normal(1, 0.2)"),
    ("rng = np.random.default_rng(7)", "rng.gamma(9, 1 / 9)"),
    ("rng = random.Random('a text')", "rng.gauss(1, 0.2)"),
]
# The store of the times, how one is added, and their mean.
RECORDS = [
    ("times = []", "times.append(env.now - came)", "sum(times) / len(times)"),
    ("log = []", "log.append({'took': env.now - came})", "np.mean([r['took'] for r in log])"),
    ("tally = {'sum': 0}", "tally['sum'] += env.now - came", f"tally['sum'] / {JOBS}"),
]
TRACES = ["pass", "print(f'{env.now:.1f}: job {k} is done')", "print('Job', k, 'ends at', env.now)"]
LOOPS = [
    "value = day()",
    "value = sum(day() for policy in range(3)) / 3",
    "means = []\nfor op in 1, 2:\n    means.append(day())\nvalue = np.mean(means)",
]
PRINTS = [
    "print('Mean time:', value)",
    "print(f'Mean time: {value:,.0f} s')",
    "print('Mean time = %.1e' % value)",
    "print('Mean time', round(value, 1), 'seconds', sep=' | ')",
    "print('Mean time: {:,.2f}'.format(value).translate({44: 46, 46: 44}))",
    "print({'Mean time': round(float(value), 2), 'jobs': 25})",
    "print('Case  Mean time'); print(f'Base  {value:9.1f}')",
    "sys.stdout.write('Mean time: ' + str(value) + chr(10))",
]
ENDINGS = ["{}", "def main():\n{}\nif __name__ == '__main__':\n    main()"]


def script(setting, chance, record, trace, loop, printing, ending):
    model = f"""
        def day():
            env = simpy.Environment()
            servers = simpy.Resource(env, {JOBS})
            {record[0]}
            def job(k):
                came = env.now
                with servers.request() as turn:
                    yield turn
                    yield env.timeout(abs({chance[1]}) * {setting[1]})
                {record[1]}
                {trace}
            def source():
                for k in range({JOBS}):
                    env.process(job(k))
                    yield env.timeout(1)
            env.process(source())
            env.run()
            return {record[2]}
    """
    end = textwrap.indent(f"{loop}\n{printing}", "    " * (ending != "{}"))
    head = "import random, sys, simpy, numpy as np", setting[0], chance[0]
    return "\n".join((*head, textwrap.dedent(model), ending.format(end)))


def styles():
    """Every choice comes about equally often, in random company."""
    rng, choices = random.Random(0), (SETTINGS, CHANCE, RECORDS, TRACES, LOOPS, PRINTS, ENDINGS)
    columns = (list(itertools.islice(itertools.cycle(options), SCRIPTS)) for options in choices)
    return list(zip(*(rng.sample(column, SCRIPTS) for column in columns), strict=True))


@pytest.mark.parametrize("style", styles(), ids=range(SCRIPTS))
def test_every_style_gives_the_one_answer(replicate, style):
    report = replicate(script(*style), parameters={"MEAN": MEAN})
    (result,) = (report[name] for name in report if "Mean time" in name)
    error = 0.41 / math.sqrt(JOBS * result.n)  # of the widest law, the triangular one
    assert (result.estimate, result.n) == (pytest.approx(MEAN, rel=4 * error), 12)
    assert not [name for name in report if "=" in name]  # no scenarios
