"""Readings: the four amounts that the projection needs to know of some payments at a node.

The payments may be the bonus bought so far, the bonus that a dividend would buy, or today's guarantees. Their
*reading* is an array with a row for each of these amounts and, where they are random, a column for each scenario:

    PAID        what they pay at the node, for the step that ends there
    DUE         what they pay at the node, for the step that begins there
    TECHNICAL   their technical reserve after `PAID` and before `DUE`: their part of V̄*, Proposition 3.2
    WORTH       their market value, `PAID` and `DUE` included. Less `PAID`, it is their part of V̄^g, equation (2.26)

Each amount is linear in the payments, so readings add and can be scaled.

Only `WORTH` depends on the market. A reading that is worked out before the scenarios therefore has, from row `WORTH`
on, a row for each key term: the payments mapped onto that term. Its market value in a scenario is

    Σ_m reading[WORTH + m] · market.factors[m]

where the first factor is always 1.
"""

from withprofit.liabilities.pooling_kernels import DUE, KERNEL_ROWS, PAID, TECHNICAL

__all__ = ["DUE", "PAID", "READINGS", "TECHNICAL", "WORTH"]

WORTH = KERNEL_ROWS
"""It follows the rows that a reading has in common with a kernel."""
READINGS = WORTH + 1
"""The number of rows in a reading."""
