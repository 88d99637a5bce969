"""The rows of a kernel, which are the first rows of a reading (`withprofit.projection.readings`)."""

KERNEL_ROWS = 3
PAID, DUE, TECHNICAL = range(KERNEL_ROWS)
