"""Other people's tables, read and analyzed."""
