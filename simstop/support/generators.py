"""The global random generators, and where any generator stands."""

import random
import zlib
from typing import Any

import numpy as np

SHARED_GENERATORS: dict[str, Any] = {
    "random": getattr(random.getstate, "__self__", None),
    "numpy.random": getattr(np.random.get_state, "__self__", None),
}
"""The objects behind the functions of those modules."""


def shared_generator(name: str) -> Any:
    return SHARED_GENERATORS[name]


def state_of(generator: Any) -> str:
    """The same for two generators, in any process, just if their draws to come are."""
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
