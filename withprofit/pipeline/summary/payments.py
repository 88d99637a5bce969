"""The guaranteed cash flow by payment, as the rows of a result."""

from collections.abc import Iterable

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.payment_flows import ACCRUED, PREDETERMINED, SURRENDER_VALUES
from withprofit.schema.contract import Product
from withprofit.schema.result.breakdowns import PaymentRowType, PaymentValues
from withprofit.timeline import Timeline


def guaranteed_payments(
    by_product: Iterable[tuple[Product, Floats]], discount: Floats, timeline: Timeline
) -> list[PaymentValues]:
    """A row for each name and type, and last one for the surrender values. A `loading` is never paid, and has none.

    Each product's array is that of `liabilities.payment_flows`, over the whole timeline. It is valued by (2.23), with
    the `discount` factors at the nodes.
    """
    by_name: dict[tuple[str, PaymentRowType], Floats] = {}  # axes: step, end, part
    surrenders = []
    for product, flows in by_product:
        for number, payment in enumerate(product.payments):
            if payment.type != "loading":
                key = (payment.name, payment.type)
                by_name[key] = flows[..., number] + by_name.get(key, 0.0)
        surrenders.append(flows[..., SURRENDER_VALUES])
    by_name["surrender", "surrender"] = np.sum(surrenders, axis=0)

    at_ends = np.column_stack([discount[:-1], discount[1:]])
    rows = []
    for (name, row_type), flows in by_name.items():
        by_part = np.einsum("ke,kex->x", at_ends, flows)
        rows.append(
            PaymentValues(
                name=name,
                type=row_type,
                predetermined=by_part[PREDETERMINED],
                accrued_bonus=by_part[ACCRUED],
                total=by_part.sum(),
                standard_error=0.0,
                cash_flow=timeline.by_period(flows.sum(axis=(1, 2))).tolist(),
            )
        )
    return rows
