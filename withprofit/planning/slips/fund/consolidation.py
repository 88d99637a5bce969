"""A consolidation that would never take place."""

from collections.abc import Iterator

import numpy as np

from withprofit.arrays import ratio
from withprofit.planning.slips.estimate import RoughValues
from withprofit.schema.parse import pointer
from withprofit.schema.result import Notice
from withprofit.schema.slips import slip


def consolidation_slips(technical: RoughValues) -> Iterator[Notice]:
    """A bonus basis on which no policy's predetermined payments have a higher reserve today than on its own.

    Both estimates are on one grid, so their errors all but cancel in the difference.
    """
    tariff, policies = technical.sample.tariff, technical.sample.cohort.policies
    if not tariff.product.consolidation:
        return
    bonus = RoughValues(technical.sample, tariff.unit_basis.transitions, tariff.unit_basis.interest)
    owed = technical.total("benefit") + technical.loadings
    premium_factor = np.where(policies.solve_premium, ratio(owed, technical.total("premium")), 1.0)
    high = owed - premium_factor * technical.total("premium")
    low = bonus.total("benefit") + bonus.loadings - premium_factor * bonus.total("premium")
    if owed.any() and (low <= high + 1e-9 * owed).all():
        doubt = (
            f"is {tariff.product.bonus_basis!r}, which gives no policy a higher reserve than its `technical_basis` "
            "does, so there is nothing to consolidate"
        )
        advice = (
            "`technical_basis` is the old guarantee, and `bonus_basis` the more prudent one, as with lower interest."
        )
        yield slip("bonus_basis_not_prudent", pointer("products", tariff.name, "bonus_basis"), doubt, advice)
