"""Replications on disk, so that a job that is killed loses none that had finished."""
