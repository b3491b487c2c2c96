"""Random generators: the global ones, where any one stands, and seeing new ones being made."""

import functools
import random
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simstop.support.memory import objects_since
from simstop.support.patches import Namespaces, Patches, StandIn, passing_for

GENERATOR_KINDS = random.Random, np.random.Generator, np.random.RandomState

SHARED_GENERATORS: dict[str, Any] = {
    "random": getattr(random.getstate, "__self__", None),
    "numpy.random": getattr(np.random.get_state, "__self__", None),
}
"""The objects behind the functions of those modules."""


def shared_generator(name: str) -> Any:
    return SHARED_GENERATORS[name]


def generators_since(anchor: object) -> list[Any]:
    """The generators that `objects_since` finds, but for the system's, which has no state."""
    found = objects_since(anchor, GENERATOR_KINDS)
    return [generator for generator in found if not isinstance(generator, random.SystemRandom)]


def patch_makers(
    patches: Patches, calls: Mapping[str, Callable[..., Any]], namespaces: Namespaces
) -> None:
    """Send each call of these makers of `numpy.random`, by name, to ``call(maker, ...)``.

    That holds too in the `namespaces` that have imported one by name. Patches may be nested: the
    later one then gets the earlier one as its maker.
    """
    makers = ((getattr(np.random, name), call) for name, call in calls.items())
    pairs = [(maker, _stand_in(maker, call)) for maker, call in makers]
    patches.swap(pairs, lambda: [vars(np.random), *namespaces()])


@functools.lru_cache(maxsize=32)  # making a class takes longer than a quick run
def _stand_in(maker: Any, call: Callable[..., Any]) -> Any:
    return passing_for(maker, call) if isinstance(maker, type) else StandIn(maker, call)


def state_of(generator: Any) -> str:
    """A text that two generators share, in any process, just if their draws to come are alike."""
    if isinstance(generator, random.Random):
        _, words, spare = generator.getstate()
        return f"{hash(words)} {spare}"
    if isinstance(generator, np.random.RandomState):
        state = generator.get_state(legacy=False)
        if (key := state["state"].get("key")) is None or "pos" not in state["state"]:
            return repr(state)  # on another bit generator than the usual one
        rest = [state["state"]["pos"], state["has_gauss"], state["gauss"]]
        return f"{zlib.crc32(np.asarray(key).tobytes())} {int(key[1])} {rest}"
    return repr(getattr(generator, "bit_generator", generator).state)
