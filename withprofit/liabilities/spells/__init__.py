"""Bonus units while durations matter, as the engines carry them. The package `durations` solves for these.

states       the spell states, and one policy's arrays over them
transition   one step through them, forward and back
kernels      what they add to a kernel
"""
