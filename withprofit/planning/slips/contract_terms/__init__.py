"""Slips in instalments, in loadings and charges, and in durations."""
