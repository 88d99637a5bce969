"""Runs jobs' parts in a worker's processes."""
