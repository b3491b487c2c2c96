"""Runs of a script that test a guess about it, and that count for nothing else."""
