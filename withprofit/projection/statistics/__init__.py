"""Means, errors, tests and quantiles over the scenarios."""
