"""Why tracked draws were of no use, where the user can do something about it."""

from simstop.result.notes import NoteKind, Prominence

NO_DRAWS = NoteKind(
    "No draw was tracked, so the run is as long as it would have been. Only single draws from "
    "random or NumPy are tracked: draw each value when it is needed, and not in an array.",
    prominence=Prominence.MINOR,
)
NOT_THROUGH_IT = NoteKind(
    "No draw was tracked, so the run is as long as it would have been. Draw from what track "
    "returns, one value at a time: arrays of draws are not tracked.",
    prominence=Prominence.MINOR,
)
SAME_SEED = NoteKind(
    "Two tracked generators have the same seed, so they repeat each other, which distorts a model "
    "that draws from both. Give each a seed of its own. The tracked draws were not used.",
    prominence=Prominence.WARNING,
)
FORETOLD = NoteKind(
    "The model's state foretells some of its draws, which distorts it: two of its generators "
    "probably have the same seed. Give each its own. The tracked draws were not used.",
    prominence=Prominence.WARNING,
)
NOT_BY_THIS_METHOD = NoteKind("{method} makes no use of tracked draws: only auto does.")
