"""Economic scenarios: today's curve, and the market at each node of each scenario.

`base` says what the projection asks of an economy. `kinds` has a file for each economy that a request can name. The
other modules are the mathematics that those use.
"""
