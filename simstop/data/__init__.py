"""Observations: checked, averaged over time, and kept in bounded memory."""
