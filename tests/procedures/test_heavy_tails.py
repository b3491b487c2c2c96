import numpy as np
import pytest

import simstop

COUNT = 320_000


def waits(services, rng):
    walk = np.cumsum(0.6 * services - rng.exponential(1, COUNT))
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


OUTPUTS = {
    "Lomax service": lambda rng: waits(1.5 * rng.pareto(2.5, COUNT), rng),
    "very skewed service": lambda rng: waits(rng.lognormal(-1.125, 1.5, COUNT), rng),
    "skewed service": lambda rng: waits(rng.lognormal(-0.5, 1, COUNT), rng),
    "exponential service": lambda rng: waits(rng.exponential(1, COUNT), rng),
    "rare outages": lambda rng: waits(
        rng.exponential(np.where(rng.random(COUNT) < 2e-4, 100, 1)), rng
    ),
    "spikes": lambda rng: rng.pareto(2.5, COUNT),
}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", OUTPUTS)
def test_a_queue_with_a_heavy_tail_is_widened_that_way_and_nothing_else_is(name, sign):
    result = simstop.analyze(sign * OUTPUTS[name](np.random.default_rng(1)), relative=0.1)
    is_heavy = name in ("Lomax service", "very skewed service")
    assert ("percentile" in result.message) == is_heavy
    if is_heavy:
        near, far = (result.estimate - result.low, result.high - result.estimate)[::sign]
        assert (result.converged, far) == (False, pytest.approx(4 * near))


def test_an_earlier_releases_checkpoint_is_judged_afresh_and_says_so(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("simstop.stopping.checkpoints.FORMAT_VERSION", 2)
        earlier.setattr("simstop.procedures.auto.heavy_side", lambda series, n: 0)
        rule = simstop.StoppingRule(relative=0.05)
        rule.extend(OUTPUTS["Lomax service"](np.random.default_rng(1)))
        rule.save(tmp_path / "rule")
    result = simstop.StoppingRule.load(tmp_path / "rule").result
    assert (result.n, "earlier release" in result.message) == (COUNT, True)
