"""Formulas read at single dates, where a jump may fall on the very date.

An instalment on a policy's anniversary reads `age - entry_age >= 1` just where it jumps, and 32.3 − 31.3 is a little
less than 1. So here a comparison takes times within `SAME_TIME` for equal. `floor` and `ceil` forgive rounding anyway.
"""

from dataclasses import replace

import numpy as np

from withprofit.arrays import Floats
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.product import TIME_NAMES
from withprofit.schema import formula
from withprofit.schema.contract import TIME_IN_STATE
from withprofit.timeline import SAME_TIME

_PAST_ROUNDING = 1e-12
"""Years. A table is read this much later, so that on a birthday or an anniversary it has its new value."""
_CLOCKS = TIME_NAMES | {TIME_IN_STATE}
_SHIFT_OF_LEFT_SIDE = {">=": SAME_TIME, "<": SAME_TIME, "<=": -SAME_TIME, ">": -SAME_TIME}


def read_at_dates(
    cohort: Cohort,
    node: formula.Node,
    time: Floats,
    age: Floats | None = None,
    time_in_state: Floats | float | None = None,
) -> Floats:
    """A formula's values at some dates, in the shape of `time`. The last three arguments are those of `Scope`."""
    if formula.names(node) & cohort.decrements.keys():
        time = time + _PAST_ROUNDING
        age = None if age is None else age + _PAST_ROUNDING
    values = Scope(cohort, time, age, time_in_state)(_forgiving_rounding(node))
    return np.broadcast_to(np.asarray(values, np.float64), time.shape)


def _forgiving_rounding(node: formula.Node) -> formula.Node:
    """The formula with each comparison of times changed so that sides within `SAME_TIME` count as equal."""
    if not isinstance(node, formula.Call) or not formula.names(node) & _CLOCKS:
        return node
    first, *others = (_forgiving_rounding(argument) for argument in node.arguments)
    if node.operator in ("==", "!="):
        distance = formula.Call("abs", (formula.Call("-", (first, *others), node.depth),), node.depth)
        return formula.Call("<=" if node.operator == "==" else ">", (distance, SAME_TIME), node.depth)
    if node.operator in _SHIFT_OF_LEFT_SIDE:
        first = formula.Call("+", (first, _SHIFT_OF_LEFT_SIDE[node.operator]), node.depth)
    return replace(node, arguments=(first, *others))
