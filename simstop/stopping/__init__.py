"""Running a procedure over a series, and explaining its result."""
