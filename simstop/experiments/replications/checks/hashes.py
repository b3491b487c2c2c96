"""Catching a model whose results depend on ``hash("a text")``."""

import types

from simstop.experiments.replications.checks.repeats import Repeats
from simstop.experiments.replications.task import ReplicationTask
from simstop.support.hashes import salt_hashes
from simstop.support.parts_of_code import names_in, parts_of
from simstop.support.patches import Patches

_SALTS = "a", "b", "c"  # one may happen to give the same


def hash_note(task: ReplicationTask) -> str:
    """A note, if other hashes change the first run. That is tried only if `hash` is named."""
    functions = (getattr(model, "function", None) for model in task.models if not model.runs_apart)
    parts = (part for function in functions if function for part in parts_of(function).values())
    if not any(isinstance(part, types.CodeType) and "hash" in names_in(part) for part in parts):
        return ""
    runs = Repeats(task, 0)
    first, again = runs.make(), runs.make()
    if first is None or again is None:
        return ""
    repeatable = first.keys() - set(first.differing(again))
    for salt in _SALTS:
        with Patches() as patches:
            salt_hashes(patches, salt)
            salted = runs.make()
        if salted is not None and first.differing(salted, repeatable):
            return (
                f"Beware: {task.models[0].name} uses hash() of a text, which is another in each "
                "Python process, and so is its answer. No interval allows for what is seeded from "
                "that alone: seed it from the run's seed."
            )
    return ""
