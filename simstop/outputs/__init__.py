"""What a model measures: each output's name, its description, and its measurement in one run."""
