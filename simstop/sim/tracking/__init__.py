"""Seeing a model's random draws, and the state at each. See docs/evidence/tracking.md."""
