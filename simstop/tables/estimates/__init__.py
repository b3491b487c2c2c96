"""From the series that were read to a result for each output and group."""
