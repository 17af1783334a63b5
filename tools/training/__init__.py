"""Fitting the prior that the tracker `bayes` ships with: `python -m tools.training`."""
