"""The methods of Python's and NumPy's generators that are tracked, and how to read a call of each.

A reader takes the value drawn and the call's own arguments. It gives the value that the model gets,
and the row for the method's law, or None for a draw that is no use, such as an array.
"""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstop.stats import laws

Read = tuple[Any, tuple[Any, ...] | None]

_NEVER = -1  # a number of arguments that no call has
_SHORT_LIST, _MOST_LISTS = 10, 16
_SCALARS = float, int, np.floating, np.integer


@dataclass(frozen=True)
class Distribution:
    """A row of the table of tracked methods: its law, and how to read a call's parameters."""

    law: laws.Law
    read: Callable[..., Read]
    arity: int = _NEVER
    """How many positional arguments, given alone, are just the law's parameters."""
    through: Callable[[Any], Callable[..., Any]] | None = None
    """Makes, from the generator's method, a function that draws what `read` needs."""


def _single(value: Any, *parameters: Any) -> Read:
    """SciPy asks for one value as an array."""
    if isinstance(value, _SCALARS):
        return value, (value, *parameters)
    alone = isinstance(value, np.ndarray) and value.size == 1
    if alone and all(np.size(parameter) == 1 for parameter in parameters):
        return value, (value.item(), *(np.asarray(parameter).item() for parameter in parameters))
    return value, None


def _plain(law: laws.Law, /, **defaults: float | None) -> Distribution:
    """A method whose first arguments, of these names, are the law's parameters."""
    named, count = tuple(defaults.items()), len(defaults)

    def read(value: Any, /, *args: Any, **kwargs: Any) -> Read:
        rest = [kwargs.get(name, default) for name, default in named[len(args) :]]
        return _single(value, *args[:count], *rest)

    return Distribution(law, read, count)


def _triangular(value: Any, low: Any = 0.0, high: Any = 1.0, mode: Any = None) -> Read:
    mode = (low + high) / 2 if mode is None else mode
    # Python accepts a mode outside the range, as when it is given in NumPy's order.
    return value, (value, low, mode, high) if min(low, high) <= mode <= max(low, high) else None


def _randrange(value: Any, start: Any, stop: Any = None, step: Any = 1) -> Read:
    start, stop = (0, start) if stop is None else (start, stop)
    return value, ((value - start) // step, 0, -((start - stop) // step))


def _integers(
    value: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = 0, endpoint: Any = False
) -> Read:
    _, row = _single(value, *((0, low) if high is None else (low, high)))
    if row is None:
        return value, None
    drawn, least, beyond = map(int, row)
    return value, (drawn - least, 0, beyond - least + bool(endpoint))


class _Picks:
    """A choice is drawn as an index, as that is what has a known distribution."""

    def __init__(self) -> None:
        self._lists: dict[int, tuple[object, list[float]]] = {}

    def evenly(self, population: Any, index: int) -> tuple[float, float, float]:
        count = len(population)
        centred = self._centred(population) if count > _SHORT_LIST else []
        value = centred[index] if len(centred) == count else index - (count - 1) / 2
        return value, index / count, (index + 1) / count

    def _centred(self, population: Any) -> list[float]:
        """A long list of numbers is a sample of real times, in no order: there the value counts.

        It is a copy, so its mean stays zero whatever becomes of the list.
        """
        if id(population) not in self._lists and len(self._lists) < _MOST_LISTS:
            values: list[float] = []
            if isinstance(population, list | tuple | np.ndarray) and all(
                isinstance(member, _SCALARS) for member in population
            ):
                array = np.array(population, dtype=float)
                values = (array - array.mean()).tolist() if np.isfinite(array).all() else []
            self._lists[id(population)] = population, values
        return self._lists.get(id(population), (None, []))[1]


def _weighted(weights: Sequence[float], index: int) -> tuple[float, float, float]:
    total = sum(weights)
    low = sum(weights[:index]) / total
    high = low + weights[index] / total
    return (low + high - 1) / 2, low, high


def _as_read(pair: Read, /, *args: Any, **kwargs: Any) -> Read:
    return pair


def _choice(draw: Any) -> Callable[..., Read]:
    picks = _Picks()

    def choice(seq: Any) -> Read:
        index = draw(range(len(seq)))
        return seq[index], picks.evenly(seq, index)

    return choice


def _choices(draw: Any) -> Callable[..., Read]:
    picks = _Picks()

    def choices(
        population: Any, weights: Any = None, *, cum_weights: Any = None, k: Any = 1
    ) -> Read:
        if k != 1 or isinstance(weights, int):
            return draw(population, weights, cum_weights=cum_weights, k=k), None
        weights = None if weights is None else list(weights)
        (index,) = draw(range(len(population)), weights, cum_weights=cum_weights)
        if cum_weights is not None:
            weights = np.diff(np.array(cum_weights, dtype=float), prepend=0).tolist()
        row = picks.evenly(population, index) if weights is None else _weighted(weights, index)
        return [population[index]], row

    return choices


def _numpy_choice(draw: Any) -> Callable[..., Read]:
    picks = _Picks()

    def choice(
        a: Any, size: Any = None, replace: Any = True, p: Any = None, *args: Any, **kwargs: Any
    ) -> Read:
        is_count = isinstance(a, numbers.Integral)
        if (
            not (size is None or (type(size) is int and size == 1))
            or args
            or kwargs
            or not (is_count or (items := np.asarray(a)).ndim == 1)
        ):
            return draw(a, size, replace, p, *args, **kwargs), None
        if not is_count and not len(items):
            return draw(a, size, replace, p), None
        drawn = draw(a if is_count else len(items), size, replace, p)
        index = drawn if size is None else int(drawn[0])
        if p is None:
            row = picks.evenly(range(a) if is_count else a, index)
        else:
            row = _weighted(np.asarray(p, dtype=float).tolist(), index)
        return drawn if is_count else items[drawn], row

    return choice


PYTHON = {
    "random": _plain(laws.unit),
    "uniform": _plain(laws.uniform, a=None, b=None),
    "expovariate": _plain(laws.exponential_by_rate, lambd=1.0),
    "gauss": _plain(laws.normal, mu=0.0, sigma=1.0),
    "normalvariate": _plain(laws.normal, mu=0.0, sigma=1.0),
    "lognormvariate": _plain(laws.lognormal, mu=None, sigma=None),
    "gammavariate": _plain(laws.gamma, alpha=None, beta=None),
    "betavariate": _plain(laws.beta, alpha=None, beta=None),
    "paretovariate": _plain(laws.pareto, alpha=None),
    "binomialvariate": _plain(laws.binomial, n=1, p=0.5),
    "weibullvariate": Distribution(laws.weibull, lambda x, alpha, beta: (x, (x, beta, alpha))),
    "triangular": Distribution(laws.triangular, _triangular),
    "randint": Distribution(laws.whole_number, lambda x, a, b: (x, (x - a, 0, b - a + 1))),
    "randrange": Distribution(laws.whole_number, _randrange),
    "choice": Distribution(laws.pick, _as_read, through=_choice),
    "choices": Distribution(laws.pick, _as_read, through=_choices),
}

NUMPY = {
    "random": _plain(laws.unit),
    "uniform": _plain(laws.uniform, low=0.0, high=1.0),
    "exponential": _plain(laws.exponential, scale=1.0),
    "standard_exponential": _plain(laws.exponential),
    "normal": _plain(laws.normal, loc=0.0, scale=1.0),
    "standard_normal": _plain(laws.normal),
    "lognormal": _plain(laws.lognormal, mean=0.0, sigma=1.0),
    "gamma": _plain(laws.gamma, shape=None, scale=1.0),
    "standard_gamma": _plain(laws.gamma, shape=None),
    "chisquare": _plain(laws.chisquare, df=None),
    "beta": _plain(laws.beta, a=None, b=None),
    "power": _plain(laws.beta, a=None),
    "triangular": _plain(laws.triangular, left=None, mode=None, right=None),
    "weibull": _plain(laws.weibull, a=None),
    "rayleigh": _plain(laws.rayleigh, scale=1.0),
    "pareto": _plain(laws.lomax, a=None),
    "wald": _plain(laws.wald, mean=None, scale=None),
    "laplace": _plain(laws.laplace, loc=0.0, scale=1.0),
    "logistic": _plain(laws.logistic, loc=0.0, scale=1.0),
    "gumbel": _plain(laws.gumbel, loc=0.0, scale=1.0),
    "poisson": _plain(laws.poisson, lam=1.0),
    "binomial": _plain(laws.binomial, n=None, p=None),
    "geometric": _plain(laws.geometric, p=None),
    "negative_binomial": _plain(laws.negative_binomial, n=None, p=None),
    "integers": Distribution(laws.whole_number, _integers),
    "choice": Distribution(laws.pick, _as_read, through=_numpy_choice),
}

LEGACY = {name: distribution for name, distribution in NUMPY.items() if name != "integers"} | {
    "random_sample": NUMPY["random"],
    "rand": NUMPY["random"],
    "randn": NUMPY["standard_normal"],
    "randint": NUMPY["integers"],
}
"""The distributions of a `RandomState`, and of the module `numpy.random`."""
