"""From the replications so far to a result for each output, with its status and notes."""
