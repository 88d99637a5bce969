"""Thiele's and Kolmogorov's equations for a batch of policies."""
