"""Compares two valuations: their requests, and each value against its noise (docs/comparing.md)."""
