"""The four estimators of Tafazzoli (2009) section 2.1: each worked by hand, and against theory."""

import math

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal, stats

import simstop
from helpers import output, queue_model, stop_on, three_errors
from simstop.data.cycle_series import CycleSeries
from simstop.data.observations import EqualValues
from simstop.procedures.autoregressive import degrees_of_freedom, fitted_autoregression
from simstop.procedures.spectral import lag_window
from simstop.procedures.sts import combined_area
from simstop.stats.intervals import wilson_interval

METHODS = "regenerative", "sts", "spectral", "autoregressive"
Z = stats.norm.ppf(0.95)


def test_regenerative_by_hand():
    """Cycles with (Y, τ) = (0, 1), (6, 3) and (2, 2), 40 of each.

    So μ = 8/6, the three Y − μτ are −4/3, 2 and −2/3, and σ² = 40 · (56/9)/119.
    """
    result = simstop.analyze([5, 7, *[0, 0, 1, 5, 0, 2] * 40, 0, 9], "regenerative", 0.9)
    assert (result.status, result.warmup, result.n) == ("converged", 2, 242)
    assert result.estimate == pytest.approx(4 / 3)
    assert result.half_width == pytest.approx(
        Z * math.sqrt(40 * 56 / 9 / 119) / (math.sqrt(120) * 2)
    )


def test_sts_by_hand():
    """The batches 1, 2, 6 and 5, 5, 2 have means 3 and 4, and areas 2 + 3 + 0 and −1 − 2 + 0."""
    variance, critical, _ = combined_area(np.array([1.0, 2, 6, 5, 5, 2]), 0.9, count=2)
    assert variance == pytest.approx((12 / 24 * (25 + 9) + 3 * 0.5) / 3)
    assert critical == pytest.approx(stats.t.ppf(0.95, 3))


def test_spectral_by_hand():
    """For nine values M = 3, with weights 3/4 and 1/4. The sums of products are 28, 16 and 3."""
    values = 10 + np.array([1.0, 2, 3, 0, -1, -2, -3, 0, 0])
    variance, critical, _ = lag_window(values, 0.9)
    assert variance == pytest.approx(28 / 9 + 2 * (0.75 * 16 / 8 + 0.25 * 3 / 7))
    assert critical == pytest.approx(Z)


def test_autoregressive_by_hand():
    """Of order 1: φ = c₁/c₀, σ² = c₀(1 − φ²), and f = n(1 − φ)/(3 + φ)."""
    values = signal.lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=2000))
    centred = values - values.mean()
    phi, c0 = centred[1:] @ centred[:-1] / (centred @ centred), centred.var()
    variance, critical, log = fitted_autoregression(values, 0.9)
    assert log["order"] == 1
    assert variance == pytest.approx(c0 * (1 - phi**2) / (1 - phi) ** 2)
    assert critical == pytest.approx(stats.t.ppf(0.95, 2000 * (1 - phi) / (3 + phi)))


def test_the_degrees_of_freedom_are_those_of_the_delta_method():
    phi = np.array([0.5, -0.3, 0.4])
    response = signal.lfilter([1], [1, *-phi], np.eye(1, 500)[0])
    covariances = [response[lag:] @ response[: 500 - lag] for lag in range(3)]
    of_gap = np.linalg.inv(linalg.toeplitz(covariances)).sum() / 1000
    assert degrees_of_freedom(phi, 1000) == pytest.approx(2 / (2 / 1000 + 4 * of_gap / 0.4**2))


@pytest.mark.parametrize(
    ("method", "estimator"),
    [("sts", combined_area), ("spectral", lag_window), ("autoregressive", fitted_autoregression)],
)
def test_the_interval_is_the_mean_and_that_variance(method, estimator):
    data = output("mm1-0.5", 5000)
    variance, critical, _ = estimator(data, 0.9)
    result = simstop.analyze(data, method, 0.9)
    assert (result.n, result.warmup, result.estimate) == (5000, 0, pytest.approx(data.mean()))
    assert result.half_width == pytest.approx(critical * math.sqrt(variance / 5000))


@pytest.mark.parametrize("method", METHODS)
def test_a_run_past_the_exact_sums_gives_the_known_variance(method):
    """γ is 29. The least precise, `sts`, has 39 degrees of freedom."""
    result = simstop.analyze(output("mm1-0.5", 3_000_000), method, 0.9)
    assert result.half_width == pytest.approx(Z * math.sqrt(29 / 3e6), rel=3 / math.sqrt(2 * 39))


def test_each_covers_as_a_stopping_rule():
    study = simstop.study("mm1-0.5", METHODS, 0.9, 0.05, replications=80)
    assert min(cell.coverage for cell in study.cells) >= 0.9 - three_errors(0.9, 80)


def test_output_with_too_few_cycles_says_so():
    few = simstop.analyze(output("mm1-0.9", 400), "regenerative")
    assert (few.status, few.low is not None) == ("exhausted", True)
    none = stop_on(output("normal", 50_000), "regenerative", max_observations=50_000).result
    assert (none.status, none.low) == ("budget", None)
    for result in few, none:
        assert "too few" in result.message
        assert "exactly zero" in result.message


@given(
    st.lists(
        st.tuples(st.sampled_from([0.0, 0.0, 0.5, -3.0]), st.integers(0, 30_000)),
        min_size=1,
        max_size=12,
    )
)
def test_runs_of_equal_values_make_the_cycles_of_the_values(pairs):
    values, counts = map(np.array, zip(*pairs, strict=True))
    data, plain, packed = np.repeat(values, counts), CycleSeries(), CycleSeries()
    plain.append(data)
    packed.append_runs(EqualValues(values, counts))
    for n in len(data), len(data) // 2:
        assert packed.cycles(n) == plain.cycles(n)
    lengths = np.diff(np.flatnonzero(data == 0))
    cycles = plain.cycles(len(data))
    assert (cycles.number, cycles.length_squares) == (len(lengths), lengths @ lengths)


def test_regenerative_serves_a_level_and_refuses_a_ratio(env):
    ctl = simstop.Controller(env, "regenerative", confidence=0.999, relative=0.2)
    desk = queue_model(env, simpy.Resource(env), 0.5)
    with pytest.raises(ValueError, match="another method"):
        ctl.watch(desk, "utilization")
    ctl.watch(desk, "busy")
    result = ctl.run()["busy"]
    assert result.converged
    assert result.low < 0.5 < result.high


def test_a_studys_bars_are_wilson_intervals():
    exact = stats.binomtest(17, 20).proportion_ci(0.95, "wilson")
    assert wilson_interval(0.85, 20, 0.95) == pytest.approx(tuple(exact))
    study = simstop.study("mm1-0.5", "sts", 0.999, replications=20)
    ((bar,),) = (each.get_segments() for each in study.plot().axes[0].collections)
    assert bar[:, 1].tolist() == pytest.approx(wilson_interval(study.cells[0].coverage, 20, 0.95))
    assert bar[1, 1] <= 1
