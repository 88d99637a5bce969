"""The semi-Markov extension: rates and amounts that read `time_in_state` (docs/method.md, "Durations")."""
