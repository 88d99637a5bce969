"""The capital requirement's shocked runs, and the checks of what a request states for it."""
