"""The exact values in the papers."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import simstop
from helpers import output, stop_on
from simstop.procedures import labatch, skart, spacing

SKART_SIZES = [1280, 2304, 3111, 4670, 6728, 9084, 11594, 15350, 19908, 25398, 32777, 42120]
SKART_SIZES += [54020, 69090]


def requests(method, data, count):
    """The sample sizes that a rule asks for."""
    rule, sizes = simstop.StoppingRule(method), [0]
    while len(sizes) <= count:
        sizes.append(sizes[-1] + rule.needed)
        rule.extend(data[sizes[-2] : sizes[-1]])
    return sizes[1:]


def pass_randomness_only_with(monkeypatch, count):
    """Make Skart's test pass on the one set of spaced means that has this length."""
    monkeypatch.setattr(skart, "randomness_p_value", lambda means: float(len(means) == count))


def test_skart_asks_for_the_sample_sizes_of_appendix_c():
    assert requests("skart", np.arange(70_000.0), 14) == SKART_SIZES


def test_skart_goes_on_as_appendix_c_does(monkeypatch):
    # The example passes on 329 skewed means spaced by 3, which leaves 82.
    pass_randomness_only_with(monkeypatch, 82)
    monkeypatch.setattr(skart, "SKEWED_MEANS", -1)
    data = output("mm1", 140_000)
    first = stop_on(data, "skart").result
    assert (first.warmup, first.reviews[-1].batch_count, first.reviews[-1].batch_size) == (
        630,
        323,
        211,
    )
    assert first.estimate == pytest.approx(data[630 : 630 + 323 * 211].mean())

    rule = stop_on(data[:69_090], "skart", absolute=first.half_width / math.sqrt(628.5 / 323))
    assert 69_090 + rule.needed == 630 + 132_719


def test_skart_interval_is_the_programs():
    means = np.random.default_rng(1).gamma(2, size=300)
    centred = means - means.mean()
    phi = centred[1:] @ centred[:-1] / (centred @ centred)
    error = math.sqrt((1 + phi) / (1 - phi) * means.var(ddof=1) / 300)
    beta, t = stats.skew(means[2::3], bias=False) / 60, stats.t.ppf(0.95, 99)
    ends = [
        means.mean() - (np.cbrt(1 + 6 * beta * (z - beta)) - 1) / (2 * beta) * error
        for z in (t, -t)
    ]
    found = skart.adjusted_interval(means, 2, 0.9)
    assert [found.low, found.high] == pytest.approx(ends)


def test_skart_is_symmetric_only_with_a_precision():
    data = output("mm1-0.7", 200_000)
    free, bound = stop_on(data, "skart").result, stop_on(data, "skart", relative=0.9).result
    assert free.high - free.estimate > free.estimate - free.low
    assert (bound.low, bound.high) == pytest.approx((2 * free.estimate - free.high, free.high))


@pytest.mark.parametrize("sign", [1, -1])
def test_skart_starts_very_skewed_output_with_batches_of_16(sign):
    assert requests("skart", sign * np.random.default_rng(1).lognormal(0, 2, 30_000), 2) == [
        1280,
        20_480,
    ]


@pytest.mark.parametrize(
    ("n", "passing", "expected"), [(50_000, 0, (392, 126, 608)), (200_000, 91, (659, 302, 982))]
)
def test_nskart_ends_as_appendix_c_does(monkeypatch, n, passing, expected):
    pass_randomness_only_with(monkeypatch, passing)
    monkeypatch.setattr(skart, "SKEWED_MEANS", -1)
    data = output("mm1", n)
    result = simstop.analyze(data, "nskart")
    assert (
        result.reviews[-1].batch_count,
        result.reviews[-1].batch_size,
        result.warmup,
    ) == expected
    assert result.estimate == pytest.approx(data[result.warmup :].mean())
    assert result.converged == bool(passing)
    assert passing or (result.required >= 54_020 and "cannot be trusted" in result.message)


@pytest.mark.parametrize(
    ("method", "sizes"),
    [
        ("sbatch", [1024 * m for m in (16, 22, 31, 43)]),
        ("wassp", [256 * m for m in (16, 22, 31, 43)]),
        ("asap", [96 * m for m in (16, 22, 31, 43)]),
        ("asap3", [256 * m for m in (16, 22, 31, 43)]),
        ("law-carson", [800, 1200, 1600, 2400]),
        ("heidelberger-welch", [4096, 6144, 9216, 13824]),
    ],
)
def test_sample_sizes_while_the_first_test_fails(method, sizes):
    assert requests(method, np.zeros(50_000), 4) == sizes


def test_sbatch_grows_by_root_two_for_six_failures_and_then_by_less(monkeypatch):
    verdicts = itertools.chain([False] * 8, itertools.repeat(True))
    monkeypatch.setattr(spacing, "passes_shapiro_wilk", lambda *_: (next(verdicts), 0.0))
    data = output("normal", 400_000)
    result = stop_on(data, "sbatch").result
    sizes = [review.batch_size for review in result.reviews if review.step == "normality"]
    assert sizes == [16, 22, 31, 43, 60, 84, 118, 148, 176]
    assert result.estimate == pytest.approx(data[result.warmup : result.n].mean())


def test_labatch_pairs_are_those_of_table_1():
    pairs = labatch.exact_doubling_pairs(100)
    counts = {size: [count for count, each in pairs if each == size] for size in (2, 5, 7, 12, 17)}
    assert counts == {
        2: [3, 6],
        5: [7, 14, 21, 28],
        7: [10, 15, 20, 25, 30, 35],
        12: [17, 34, 51, 68, 85],
        17: [24, 36, 48, 60, 72, 84, 96],
    }


def test_abatch_reviews_ten_million_as_fishman_does():

    result = simstop.analyze(output("mm1", 10**7), "abatch", 0.99)
    first, last = result.reviews[0], result.reviews[-1]
    assert (first.batch_count, first.batch_size) == (7, 5)
    assert [review.n for review in result.reviews] == [35 << j for j in range(19)]
    assert "91.75%" in result.message
    sigma = last.statistics["sigma"]
    assert sigma == pytest.approx(189.5, rel=3 / math.sqrt(2 * (last.batch_count - 1)))
    assert result.half_width == pytest.approx(
        stats.t.ppf(0.995, last.batch_count - 1) * sigma / 10**3.5
    )


@pytest.mark.parametrize(
    ("method", "counts"),
    [
        ("abatch", [7, 10, 14, 20, 20, 20, 20, 20, 20, 28, 40, 40, 56]),  # Figure 1, series 1
        ("lbatch", [7, 10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320, 448]),
    ],
)
def test_batch_counts_follow_the_tests_of_figure_1(monkeypatch, method, counts):
    p_values = iter([0.38, 0.11, 0.15, 0.02, 0, 0, 0, 0.04, 0.73, 0.71, 0.07, 0.82, 0.72])
    monkeypatch.setattr(labatch, "randomness_p_value", lambda *_, one_sided: next(p_values))
    result = simstop.analyze(output("normal", 143_360), method)
    assert [review.batch_count for review in result.reviews] == counts


def test_heidelberger_welch_cuts_a_warm_up():
    data = output("normal", 50_000) + 5 * (np.arange(50_000) < 700)
    result = stop_on(data, "heidelberger-welch").result
    assert result.converged
    assert 700 <= result.warmup <= result.n / 2
