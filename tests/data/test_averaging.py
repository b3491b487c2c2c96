import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstop.data.averaging import TimeAverager, pace_delta


@given(
    st.lists(st.tuples(st.integers(0, 40), st.integers(-9, 9)), max_size=30),
    st.integers(0, 30),
    st.sampled_from([1, 3, 16]),
)
def test_averages_equal_those_of_the_value_at_every_tick(changes, split, delta):
    gaps, values = np.array(changes, dtype=float).reshape(-1, 2).T
    times = np.cumsum(gaps)
    end = int(gaps.sum()) + 20
    at_tick = np.append(7.0, values)[np.searchsorted(times, np.arange(end), "right")]

    averager, found = TimeAverager(0.0, delta, 7.0), []
    pause = times[:split].max(initial=0)
    for part, now in ((slice(split), pause), (slice(split, None), end)):
        runs = averager.advance(times[part], values[part], now)
        found.extend(np.repeat(runs.values, runs.counts))
    whole = end // delta * delta
    assert found == pytest.approx(at_tick[:whole].reshape(-1, delta).mean(axis=1).tolist())
    assert averager.open_area(end) == pytest.approx(at_tick[whole:].sum())


def test_three_tenths_are_complete_at_three_tenths():
    assert TimeAverager(0.0, 0.1, 1.0).advance(np.empty(0), np.empty(0), 0.3).counts.sum() == 3


def test_the_chosen_delta_is_a_round_number():
    assert [pace_delta(elapsed, 100) for elapsed in (73, 100, 0.31, 1999)] == [0.5, 1, 0.002, 10]
