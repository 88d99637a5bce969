"""Where a policy's time must be cut, so that all is smooth within each piece of its mesh.

switches          where a formula jumps or bends
duration_breaks   those places in the time in a state
duration_reach    how long durations matter, and how short the pieces must be until then
break_points      all of a policy's break points
"""
