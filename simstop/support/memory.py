"""Finding objects by their kind, wherever they are kept."""

import gc
import itertools
from typing import Any


def clear_the_young() -> None:
    """Make `objects_since` quick for an anchor that is about to be made."""
    gc.collect(1)


def objects_since(anchor: object, kinds: type | tuple[type, ...]) -> list[Any]:
    """Find at least all objects of those kinds that were made after `anchor`.

    It may search all memory. With an anchor of None, it does.
    """
    objects = [*gc.get_objects(1), *gc.get_objects(0)]
    # While the anchor is among the collector's young objects, so is all that came after it.
    if anchor is None or not any(young is anchor for young in objects):
        objects = gc.get_objects()
    wanted = {kind for kind in set(map(type, objects)) if issubclass(kind, kinds)}
    return list(itertools.compress(objects, map(wanted.__contains__, map(type, objects))))
