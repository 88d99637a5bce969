"""The guaranteed cash flow by payment, as the rows of a result."""

from collections.abc import Iterable, Sequence

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.payment_flows import ACCRUED, PREDETERMINED, SURRENDER_VALUES
from withprofit.schema.contract import Product
from withprofit.schema.result.breakdowns import PaymentRowType

PaymentKey = tuple[str, PaymentRowType]
"""A row's name and type."""
_SURRENDER: PaymentKey = ("surrender", "surrender")


def flows_by_name(by_product: Iterable[tuple[Product, Floats]]) -> dict[PaymentKey, Floats]:
    """Arrays of `liabilities.payment_flows`, added up by name and type. Axes: step, end, part.

    The surrender values come last. A payment of the type `loading` is never made, and is left out.
    """
    by_name: dict[PaymentKey, Floats] = {}
    surrenders = []
    for product, flows in by_product:
        for number, payment in enumerate(product.payments):
            if payment.type != "loading":
                key = (payment.name, payment.type)
                by_name[key] = flows[..., number] + by_name.get(key, 0.0)
        surrenders.append(flows[..., SURRENDER_VALUES])
    return by_name | {_SURRENDER: np.sum(surrenders, axis=0)}


def market_values(flows: Floats, discount: Floats | Sequence[float]) -> tuple[float, float]:
    """The parts of V°(0) and of Q(0)·V†(0), by (2.23), in `flows` (step, end, part). `discount` is by node."""
    steps = len(flows)
    by_part = np.einsum("ke,kex->x", np.column_stack([discount[:steps], discount[1 : steps + 1]]), flows)
    return float(by_part[PREDETERMINED]), float(by_part[ACCRUED])
