"""Finding one lag at which a series echoes itself, as many series that take turns do."""

import numpy as np

from simstop.stats import Floats

SHORTEST_LAG = 8
"""Series that take turns more often than this show their memory to batch means anyway."""

_ERRORS = 7  # so many standard errors come by chance at none of 100,000 lags
_NEIGHBOURS = np.array([*range(-7, -1), *range(2, 8)])  # the next lags share a value with the echo
_LEAST_OVERLAP = 0.2  # of the series, which the longest lag must leave to be compared
_AS_STRONG = 0.7  # an echo comes again at each multiple of its lag, and one of those may be highest


def echo_lag(values: Floats) -> int | None:
    """The lag at which the steps between values correlate far more than at those about it.

    Steps take out whatever changes slowly, so that a smooth cycle or a long memory shows no echo.
    """
    steps = np.diff(values)
    sizes = np.abs(steps[:: max(len(steps) // 2048, 1)])
    if not (sizes := sizes[sizes > 1e-9 * sizes.max(initial=0)]).size:
        return None
    scores = np.tanh(steps / np.median(sizes))  # bounded as ranks are, with no sorting
    scores -= scores.mean()
    count, longest = len(scores), int((1 - _LEAST_OVERLAP) * len(scores))
    products = lagged_products(scores[None])[:longest]
    if longest <= SHORTEST_LAG + _NEIGHBOURS[-1] or products[0] <= 0:
        return None
    errors = products / products[0] * count / np.sqrt(count - np.arange(longest))
    lag = SHORTEST_LAG + int(errors[SHORTEST_LAG : longest - _NEIGHBOURS[-1]].argmax())
    about, squares = errors[lag + _NEIGHBOURS], scores * scores
    spread = 1.5 * np.median(np.abs(about - np.median(about)))  # as for a normal law
    # Where few steps count, as in output that is nearly always 0, two may meet by chance.
    chance = np.sqrt(squares[lag:] @ squares[:-lag] / (count - lag)) / squares.mean()
    if errors[lag] - np.median(about) <= _ERRORS * max(1, spread, chance):
        return None
    shorter = np.arange(SHORTEST_LAG, lag + 1)
    is_its_source = (lag % shorter == 0) & (errors[shorter] >= _AS_STRONG * errors[lag])
    return int(shorter[is_its_source.argmax()])


def lagged_products(rows: Floats) -> Floats:
    """The sum, for each lag and over all the rows, of each value times the one so much later."""
    step = 1 << max(rows.shape[1].bit_length() - 2, 0)
    length = -(-2 * rows.shape[1] // step) * step  # with only small factors, which is fast
    waves = np.fft.rfft(rows, length)
    power = (waves.real**2 + waves.imag**2).sum(axis=0)
    products: Floats = np.fft.irfft(power, length)[: rows.shape[1]]
    return products


def memory(rows: Floats) -> float:
    """How many values of one of these series are worth an independent one, pooled over them all.

    It goes by squared differences within each, so a level that one keeps for ever does not count.
    """
    count = rows.shape[1]
    rows = rows - rows.mean(axis=1, keepdims=True)
    squares = np.append(0, np.cumsum((rows * rows).sum(axis=0)))
    lags = np.arange(1, count // 2 + 1)
    sums = squares[count - lags] + squares[-1] - squares[lags] - 2 * lagged_products(rows)[lags]
    differences = sums / (count - lags)
    if (plateau := differences[count // 4 :].mean()) <= 0:
        return 1.0
    return max(1 + 2 * float((1 - differences[: count // 4] / plateau).sum()), 1.0)
