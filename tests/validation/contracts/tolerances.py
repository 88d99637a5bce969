"""How close a figure must be at the default step, for contracts with instalments, loadings or durations."""

import pytest

from tests.support import Tolerance

RESERVE = Tolerance(1e-5, 0.005)  # the stored values are rounded to the cent
PREDETERMINED = Tolerance(5e-5)
SHARE_OF_BONUS = 3e-3
"""Any other figure may be off by this share of the request's bonus."""


def within(tolerance: Tolerance, expected: float):
    return pytest.approx(expected, abs=tolerance.around(expected))
