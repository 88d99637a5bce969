"""What a dividend buys in the state-dependent model, when the policies in force differ by scenario.

The purchase is that of `withprofit.liabilities.solve`, with the scenario's own p and p^ρ:

    c_j = p^ρ_j·Ṽ_j / V*†_j + Q(0)·p_j

It is linear in x at the step's opening, and so a matrix. The statewise engine adds the dividends on the units bought.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.liabilities.in_force import by_in_force_state, modified_states
from withprofit.liabilities.solver.cash_flows import LATE
from withprofit.projection.engines.statewise import StatewiseEngine
from withprofit.projection.unpooled.batches import UnpooledBatch
from withprofit.projection.unpooled.engine import Surrendering, UnpooledEngine
from withprofit.projection.unpooled.tables import add_product, closing_table, read


class _Purchase(NamedTuple):
    """What the fraction 1 of one pool buys for a batch over a step, for each insured at its opening."""

    batch: Surrendering
    pool: int
    units: Floats
    """Axes: policy, unit state at the close, in-force state."""
    table: Floats


class StateDependentEngine(UnpooledEngine):
    """In `statewise`, the grids of each batch with dynamic surrender must have purchases of 0."""

    state_dependent = True

    def __init__(self, statewise: StatewiseEngine, batches: Sequence[UnpooledBatch], rates: int) -> None:
        super().__init__(statewise, batches, rates)
        self._purchases: list[_Purchase] = []
        self._full_purchase: dict[int, Floats] = {}
        """The reading of `_purchases`, by pool."""

    def quote(self, credit: Floats) -> Floats:
        return self.statewise.quote(credit) + self._reading(credit)

    def _reading(self, credit: Floats) -> Floats | float:
        return sum((credit[pool] * reading for pool, reading in self._full_purchase.items()), 0.0)

    def _prepare_purchases(self, step: int) -> None:
        self._purchases = [purchase for batch in self.running(step) for purchase in _purchases(batch, step)]
        self._full_purchase = {}
        for batch, pool, _, table in self._purchases:
            reading = read(table, batch.in_force.insured, self.market.factors)
            self._full_purchase[pool] = reading + self._full_purchase.get(pool, 0.0)

    def _buy(self, credit: Floats) -> Floats:
        bought = self.statewise.buy(credit) + self._reading(credit)
        for batch, pool, units, table in self._purchases:
            add_product(batch.bonus.units, units, batch.in_force.insured, credit[pool])
            self._weigh_purchase(batch.bonus, table, batch.in_force.insured, credit[pool])
        return bought


def _purchases(surrendering: Surrendering, step: int) -> list[_Purchase]:
    """Those of the predetermined reserve and of Q(0): as one, unless they get different fractions."""
    in_force, batch = surrendering.in_force, surrendering.in_force.batch
    grids, means = batch.grids, batch.means
    late_payments = grids.unit_payments[step, LATE]
    unit_states = len(late_payments)
    moved = in_force.transition[:, :unit_states]

    # Units that are bought evenly over the step count as half bought at each end, and get its late payments.
    units_per_insured = ratio(means.reserve[step], means.unit_reserve[step]).T[:, :, None]
    bought = units_per_insured * in_force.mean_matrix(step)[:, modified_states(in_force.states)]
    units = (bought + moved[:, :, :unit_states] @ bought) / 2
    paid = np.einsum("jp,pjx->px", late_payments, bought)
    accrued_units = np.outer(grids.bonus_units, grids.space.is_live)[:, :, None] * moved
    accrued_paid = by_in_force_state(plain=grids.bonus_units * late_payments).T

    def purchase(pool: int, units: Floats, paid: Floats) -> _Purchase:
        table = closing_table(surrendering.bonus.readings[step + 1], units, paid)
        return _Purchase(batch=surrendering, pool=pool, units=np.ascontiguousarray(units), table=table)

    if batch.pool == batch.bonus_pool or not grids.bonus_units.any():
        return [purchase(batch.pool, units + accrued_units, paid + accrued_paid)]
    return [purchase(batch.pool, units, paid), purchase(batch.bonus_pool, accrued_units, accrued_paid)]
