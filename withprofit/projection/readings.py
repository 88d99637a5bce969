"""The rows of a reading."""

from withprofit.liabilities import pooling_kernels as kernels

PAID, DUE, TECHNICAL, WORTH = kernels.PAID, kernels.DUE, kernels.TECHNICAL, 3
READINGS = 4
"""The rows of a reading of some bonus at a node; the columns are scenarios.

`PAID` at the node for the step that ends; `DUE` at the node for the step that begins; its `TECHNICAL` reserve; and
its market `WORTH`, which includes both payments.
"""
