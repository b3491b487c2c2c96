import math

import numpy as np
import pytest
from scipy import fft, signal, stats

from helpers import three_errors
from simstop.stats import arma, cosine, intervals, moments, normality, randomness, spectrum
from simstop.stats.growth import keeps_growing
from simstop.stats.pooling import pooled_interval, weighted_mean
from simstop.stats.warmup import find_warmup


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.mark.parametrize("scale", [1, 1e150, 1e-150])
def test_moments_agree_with_scipy(rng, scale):
    values = rng.exponential(size=500)
    scores, mean, deviation = moments.standardize(values * scale)
    assert scores == pytest.approx(stats.zscore(values, ddof=1))
    assert (mean / scale, deviation / scale) == pytest.approx((values.mean(), stats.tstd(values)))
    assert moments.skewness(values * scale) == pytest.approx(stats.skew(values, bias=False))


def test_correlations_of_a_worked_example():
    # Deviations −1.5, −0.5, 0.5, 1.5: products sum to 1.25, squares to 5. Each half gives −0.5.
    values = np.array([1.0, 2, 3, 4])
    assert moments.lag_one_correlation(values) == pytest.approx(0.25)
    assert moments.jackknifed_correlation(values) == pytest.approx(1.0)
    assert intervals.ar1_standard_error(values) == pytest.approx(math.sqrt(5 / 3 * 5 / 3 / 4))
    assert randomness.von_neumann_score(values) == pytest.approx(0.7 / math.sqrt(2 / 15))


def test_degenerate_values(rng):
    noise = rng.normal(size=100)
    cases = np.ones(100), np.sign(noise), np.append(np.zeros(97), noise[:3]), noise.round()
    assert [moments.is_degenerate(each) for each in cases] == [True, True, True, False]


@pytest.mark.parametrize("one_sided", [False, True])
def test_von_neumann_has_its_stated_size(rng, one_sided):
    samples = rng.normal(size=(3000, 100))
    rejected = [randomness.randomness_p_value(each, one_sided=one_sided) < 0.2 for each in samples]
    assert np.mean(rejected) == pytest.approx(0.2, abs=three_errors(0.2, 3000))


def test_classical_interval_agrees_with_scipy(rng):
    values = rng.normal(size=12)
    found = intervals.classical_interval(values, 0.9)
    assert (found.low, found.high) == pytest.approx(
        tuple(stats.ttest_1samp(values, 0).confidence_interval(0.9))
    )


@pytest.mark.parametrize(("critical", "beta"), [(1.7, 0.02), (-1.7, 0.02), (-2.0, 0.15)])
def test_willink_is_the_published_formula(critical, beta):
    published = (np.cbrt(1 + 6 * beta * (critical - beta)) - 1) / (2 * beta)
    assert intervals.willink_critical(critical, beta) == pytest.approx(published)
    assert intervals.willink_critical(critical, 0) == pytest.approx(critical)


def test_shapiro_wilk_agrees_with_scipy(rng):
    values = rng.gamma(9, size=200)
    p_value = stats.shapiro(values).pvalue
    expected = pytest.approx(p_value, rel=1e-3)  # SciPy 1.11 works in single precision
    assert normality.passes_shapiro_wilk(values, 0.05) == (p_value >= 0.05, expected)


@pytest.mark.parametrize(
    ("count", "simulated"), [(16, (0.784, 0.752, 0.688, 0.607)), (32, (0.887, 0.868, 0.827, 0.77))]
)
def test_w_star_has_its_stated_size_and_an_independent_table(rng, count, simulated):
    critical = [normality.w_star_critical(count, level) for level in (0.1, 0.05, 0.01, 0.001)]
    assert critical == pytest.approx(simulated, abs=0.005)
    mixing = rng.normal(size=(4, 4))
    found = [normality.w_star(each @ mixing) for each in rng.normal(size=(2000, count, 4))]
    assert np.mean(np.array(found) < critical[0]) == pytest.approx(0.1, abs=three_errors(0.1, 2000))


@pytest.mark.parametrize(
    ("ar", "ma"), [((0.7,), ()), ((0.5, 0.3), ()), ((), (-0.6, 0.2)), ((0.8,), (0.4,))]
)
def test_arma_autocovariances_and_fit(rng, ar, ma):
    polynomials = [1, *(-c for c in ma)], [1, *(-c for c in ar)]
    psi = signal.lfilter(*polynomials, np.eye(1, 2000)[0])
    expected = [2 * psi[lag:] @ psi[: 2000 - lag] for lag in range(8)]
    assert arma.Arma(ar, ma, 2.0).autocovariances(8) == pytest.approx(expected)

    # The largest standard error here, that of θ in the ARMA(1, 1), is 1.6/√k.
    fitted = arma.best_arma(signal.lfilter(*polynomials, rng.normal(size=20_000)))
    assert fitted.ar + fitted.ma == pytest.approx(ar + ma, abs=3 * 1.6 / math.sqrt(20_000))


def test_cornish_fisher_is_students_t_for_independent_means(rng):
    means = rng.normal(size=94)
    found = arma.cornish_fisher_interval(means, arma.Arma((), (), 1.0), 0.95)
    assert found.half_width == pytest.approx(
        intervals.classical_interval(means, 0.95).half_width, rel=1e-3
    )


def test_transforms_agree_with_scipy(rng):
    values = rng.normal(size=300)
    assert cosine.wave_powers(values) == pytest.approx(fft.dct(values, norm="ortho")[1:] ** 2)
    expected = signal.periodogram(values, detrend=False, return_onesided=False)[1]
    assert spectrum.periodogram(values) == pytest.approx(expected)


def test_spectra_of_white_noise_are_its_variance(rng):
    samples = 2 * rng.normal(size=(1500, 256))
    regression = [spectrum.regression_spectrum(each) for each in samples]
    assert np.mean(regression) == pytest.approx(4, abs=3 * stats.sem(regression))
    logs = np.log([spectrum.wavelet_spectrum(each) for each in samples])
    # The bias is removed point by point, and the denoising then mixes in neighbours, whose
    # correction is smaller by ψ(7) − ln 7 − ψ(3) + ln 3 = 0.10.
    assert logs.mean() == pytest.approx(math.log(4), abs=0.1 + 3 * stats.sem(logs))


def test_cramer_von_mises_has_its_stated_size(rng):
    found = np.array([spectrum.cramer_von_mises(each, 1) for each in rng.normal(size=(4000, 300))])
    for level, critical in ((0.1, 0.3473), (0.05, 0.4614), (0.01, 0.7435)):
        assert np.mean(found > critical) == pytest.approx(level, abs=three_errors(level, 4000))


def test_growth_is_told_from_a_warm_up_and_from_noise(rng):
    time, noise = np.arange(1024.0), rng.normal(size=1024)
    shapes = time + noise, noise - time, np.sqrt(time), 1 - np.exp(-time / 150), noise
    assert [keeps_growing(each) for each in shapes] == [1, -1, 1, 0, 0]


def test_only_a_start_is_ever_cut(rng):
    noise = rng.uniform(-1, 1, 1024)
    noise[0], time = 0, np.arange(1024)
    assert find_warmup(noise + 50 * (abs(time - 200) < 8)) == (0, True)
    cut, settled = find_warmup(noise + 50 * np.exp(-time / 10))
    assert settled
    assert 50 < cut < 200
    assert find_warmup(noise + time / 100) == (512, False)


def test_pooling_with_equal_weights_is_the_t_interval():
    values = np.array([1.0, 2, 3, 4, 5])
    mean, residuals = weighted_mean(values, np.full(5, 7.0))
    found, skew = pooled_interval(mean, residuals, 0.9, math.inf)
    assert (found.low, found.high, skew) == pytest.approx(
        (*stats.t.interval(0.9, 4, 3, stats.sem(values)), 0)
    )
    assert weighted_mean(np.array([1.0, 4]), np.array([1.0, 2]))[0] == pytest.approx(3)
