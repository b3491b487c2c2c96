"""Results are handed on in turn, whichever task finishes first."""

import threading

import pytest

from simstop.experiments.workers.pool import Workers, unwanted

THREADS = Workers(2, as_threads=True)


def blocks(count):
    return (range(start, start + 1) for start in range(count))


def test_a_result_is_saved_as_it_arrives_and_handed_on_in_its_turn():
    arrived, second_is_in = [], threading.Event()

    def task(block):
        assert block.start or second_is_in.wait(30)
        return block.start

    def on_arrival(result):
        arrived.append(result)
        second_is_in.set()

    assert list(THREADS.map(task, blocks(20), on_arrival)) == list(range(20))
    assert arrived[0] != 0
    assert sorted(arrived) == list(range(20))


def test_an_error_counts_only_in_its_turn():
    has_failed = threading.Event()

    def task(block):
        if block.start == 1:
            has_failed.set()
            raise KeyError(block.start)
        return has_failed.wait(30)

    results = THREADS.map(task, blocks(4))
    assert next(results)
    with pytest.raises(KeyError):
        next(results)


def test_closing_the_map_tells_the_tasks_in_hand_and_starts_few_others():
    told = []

    def task(block):
        if block.start:
            told.append(unwanted().wait(30))

    results = THREADS.map(task, blocks(1000))
    next(results)
    results.close()
    assert all(told)
    assert len(told) <= 2
