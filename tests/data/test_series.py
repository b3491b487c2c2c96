import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstop
from helpers import output
from simstop.data import series as series_module
from simstop.data.observations import EqualValues
from simstop.data.series import MemoryBudget, Series
from simstop.procedures.precision import Precision
from simstop.stopping.driver import Driver
from simstop.stopping.goal import Goal


def filled(values, exact=series_module.EXACT, cuts=()):
    series = Series(exact)
    for piece in np.split(values, sorted(cuts)):
        series.append(piece)
    return series


def test_batch_means_are_those_of_the_data():
    data = output("mm1", 5000)
    series = filled(data)
    assert series.means(7, 13, 300) == pytest.approx(data[7:3907].reshape(300, 13).mean(axis=1))
    spaced = data[5:4005].reshape(100, 40)[:, :10].mean(axis=1)
    assert series.means(5, 10, 100, stride=40) == pytest.approx(spaced)


@given(st.lists(st.integers(0, 40_000), max_size=8))
def test_sums_do_not_depend_on_chunking(cuts):
    data = output("mm1", 40_000)
    whole, pieces = filled(data, 4096), filled(data, 4096, cuts)
    assert np.array_equal(whole.means(3, 97, 412), pieces.means(3, 97, 412))


def test_blocks_are_exact_at_their_boundaries_and_at_the_end():
    data = output("ar1-0.9", 100_003)
    series = filled(data, 4096)
    assert series.means(0, 512, 195) == pytest.approx(data[:99_840].reshape(-1, 512).mean(axis=1))
    assert series.mean(0, 100_003) == pytest.approx(data.mean(), rel=1e-12)
    assert series.nbytes < data.nbytes / 10


def test_a_large_mean_and_a_huge_first_value_cost_no_digits():
    noise = np.random.default_rng(1).normal(size=100_000)
    expected = noise[1000:].reshape(99, 1000).mean(axis=1)
    assert filled(noise + 1e9).means(1000, 1000, 99) - 1e9 == pytest.approx(expected, abs=2e-7)
    noise[0] = 1e30
    assert filled(noise).means(1000, 1000, 99) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("n", [100, 5000, 9000, 16_384, 70_001])
def test_coarsening_gives_the_series_that_a_smaller_cap_would(n):
    data = output("mm1", n + 3000)
    series = filled(data[:n], 16_384)
    assert series.coarsen()
    series.append(data[n:])
    edges = np.linspace(0, len(data), 200).astype(int)
    assert np.array_equal(series.means_between(edges), filled(data, 8192).means_between(edges))


@given(st.lists(st.tuples(st.integers(-5, 5), st.integers(0, 9000)), min_size=1, max_size=9))
def test_runs_are_the_same_as_their_values_written_out(runs):
    values, counts = np.array(runs).T
    series = Series(4096)
    series.append_runs(EqualValues(values.astype(float), counts))
    plain = filled(np.repeat(values, counts).astype(float), 4096)
    assert (series.n, series.first_change) == (plain.n, plain.first_change)
    if series.n:
        edges = np.unique(np.linspace(0, series.n, 50).astype(int))
        assert series.means_between(edges) == pytest.approx(plain.means_between(edges))


def test_a_trillion_observations_fit_in_bounded_memory():
    series = Series()
    series.append_runs(EqualValues(np.array([1.0, 3.0]), np.array([10**12, 10**12])))
    assert series.mean(0, series.n) == 2
    assert series.nbytes < 50e6


@pytest.mark.parametrize("method", ["auto", "nskart"])
def test_coarsening_moves_the_interval_by_under_a_hundredth_of_its_width(method):
    data, results = output("mm1-0.8", 1_500_000), []
    for exact in (1 << 21, 1 << 17):
        driver = Driver(Goal(method, precision=Precision(0.025)), passive=True)
        driver.series.exact = exact
        driver.extend(data)
        results.append(driver.analyze())
    fine, coarse = results
    assert fine == simstop.analyze(data, method, relative=0.025)
    width = fine.high - fine.low
    assert (coarse.low, coarse.high) == pytest.approx((fine.low, fine.high), abs=width / 100)


def test_many_series_share_one_memory_budget(monkeypatch):
    monkeypatch.setattr(series_module, "MEMORY", 2 << 20)
    data, budget, many = output("mm1", 200_000), MemoryBudget(), [Series() for _ in range(20)]
    for piece in np.split(data, 20):
        for series in many:
            series.append(piece)
            budget.account(series)
    assert sum(series.nbytes for series in many) <= 2 << 20
    assert [series.mean(0, 200_000) for series in many] == pytest.approx([data.mean()] * 20)
