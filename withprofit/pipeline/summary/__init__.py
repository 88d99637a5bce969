"""The parts of the result, from what the scenarios gave."""
