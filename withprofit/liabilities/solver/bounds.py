"""The values that each kind of formula may take."""

from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Mask

_CHARGE_ROUNDING = 1e-8  # a charge that runs out at an age limit may be read a little past it


class Bounds(NamedTuple):
    """The values that a formula may take, and how a message says so."""

    least: float
    most: float
    wording: str
    remedy: str = "mend the formula, or limit it with `from_age` and `until_age`"

    def excludes(self, values: Floats) -> Mask:
        """Which values are outside the bounds, or NaN."""
        return ~((values >= self.least) & (values <= self.most))


NOT_NEGATIVE = Bounds(least=0.0, most=1e100, wording="finite and not negative")
INTEREST_RATE = Bounds(least=-1.0, most=1.0, wording="between -1 and 1 (write 3% as 0.03)")
CHARGE = Bounds(
    least=-_CHARGE_ROUNDING,
    most=1 + _CHARGE_ROUNDING,
    wording="between 0 and 1 (write 3% as 0.03)",
    remedy="limit the formula with `min` and `max`",
)
PREMIUM_LOADING = Bounds(least=0.0, most=1.0, wording="between 0 and 1", remedy="write 4% as 0.04")
BENEFIT_LOADING = NOT_NEGATIVE._replace(remedy="mend the formula")


def clipped_charge(charge: Floats) -> Floats:
    """A surrender charge within [0, 1]. Where it is used, it has been checked against `CHARGE`."""
    clipped: Floats = np.clip(np.nan_to_num(charge), 0, 1)
    return clipped
