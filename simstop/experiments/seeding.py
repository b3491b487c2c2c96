"""Random streams that depend on the seed and on nothing else."""

import contextlib
import functools
import random
import secrets
import sys
import threading
import types
from collections.abc import Iterator

import numpy as np

from simstop.support.errors import whole

# The global generators are one per process, so threads of one Dask worker must take turns.
_GLOBAL_STREAMS = threading.RLock()
_METHODS = (types.MethodType, types.BuiltinMethodType)


def checked_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that is short enough to type again."""
    return secrets.randbits(32) if seed is None else whole("seed", seed, least=0)


@contextlib.contextmanager
def seeded(seed: int, *key: int) -> Iterator[np.random.Generator]:
    """The generator that ``SeedSequence(seed).spawn`` gives at `key`.

    Meanwhile the global `random` and `numpy.random` are seeded from it too, for models that use
    them, and afterwards they are put back as they were.
    """
    sequence = np.random.SeedSequence(seed, spawn_key=key)
    # The generator is made from the first eight words, so these later ones are independent of it.
    words = sequence.generate_state(24)[8:]
    with _GLOBAL_STREAMS:
        if "distributed" in sys.modules:
            _give_dask_its_own_generator()
        before = random.getstate(), np.random.get_state()  # noqa: NPY002
        random.seed(words[:8].tobytes())
        np.random.seed(words[8:])  # noqa: NPY002
        try:
            yield np.random.default_rng(sequence)
        finally:
            random.setstate(before[0])
            np.random.set_state(before[1])  # noqa: NPY002


@functools.cache
def _give_dask_its_own_generator() -> None:
    """Dask's threads draw from the global `random` too, to size a task or retry a connection.

    A draw that fell within a replication would shift the model's stream, and change the result.
    """
    own, shared = random.Random(), getattr(random.random, "__self__", None)

    def redirect(module: types.ModuleType) -> None:
        for key, value in list(vars(module).items()):
            if value is random:
                setattr(module, key, stand_in)
            elif isinstance(value, _METHODS) and value.__self__ is shared:
                setattr(module, key, getattr(own, value.__name__))

    # A whole copy of the module, as Dask uses its classes too.
    stand_in = types.ModuleType("random")
    vars(stand_in).update(vars(random))
    redirect(stand_in)
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in ("dask", "distributed", "tornado"):
            redirect(module)
