"""The statewise engine: the paper's procedure (section 3.3), for every policy in every scenario.

It keeps q_j = p^Q_j − Q(0)·p_j, times the policy's count: the expected bonus units in state j that were bought since
time 0. The differential equation (3.2) of Theorem 3.3 is taken a step at a time, in two parts:

    advance   q_k ← Σ_j q_j · p_jk(over the step)       Kolmogorov's part
    credit    q_j ← q_j + f · (q_j + c_j)               the dividend's part

f is the credited fraction of the reserve, and c is `Grids.purchase`. See docs/method.md, "The two engines".
While durations matter to a policy its units are kept by `spell_units`, and are 0 in its batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.economy.base import Market
from withprofit.jit import compiled_sums
from withprofit.liabilities.solve import Grids
from withprofit.liabilities.solver.cash_flows import LATE, WITH_FINAL_BONUS
from withprofit.liabilities.spells.transition import fold
from withprofit.projection.engines.base import RateEngine
from withprofit.projection.engines.run_off import add_run_off
from withprofit.projection.engines.spell_units import SpellBonus
from withprofit.projection.engines.unit_readings import split_readings
from withprofit.projection.readings import DUE, PAID, READINGS, TECHNICAL, WORTH

_SCENARIOS_AT_ONCE = 256  # few enough that a policy's states stay in the processor's first-level cache
_PURCHASE_WORTH = READINGS  # one more row in `_advance`'s sums: the market value of c


@dataclass
class BatchBonus:
    """The bonus that a batch of policies has bought since time 0, in a block of scenarios."""

    grids: Grids
    readings: Floats
    """The `unit_readings` of the batch's unit states."""
    pool: int
    """The number of the batch's pool."""
    earns_dividends: Mask
    """By state: whether the units in it are credited."""
    units: Floats
    """q, with axes policy, state, scenario."""
    full_purchase_worth: Floats
    """The market value of what a fraction of 1 would buy in the current step. Axes: policy, scenario."""
    bonus_weights: Floats
    """The bonus weights. By policy: the discounted market value of all its purchases, summed over the scenarios."""
    in_spells: list[SpellBonus] = field(default_factory=list)
    """The bonus of the policies whose units are still in spell states."""
    payments: Floats = field(default_factory=lambda: np.zeros(0))
    """Set by `note_payments`: what the units held at the step's opening pay in it. Axes: policy, end, scenario."""

    def is_running(self, step: int) -> bool:
        """Whether the batch has payments in or after a step."""
        return step < len(self.grids.transition)

    def end_spells(self, node: int) -> None:
        """Take over the units of the policies whose node K this is, after the dividend of the step before it."""
        for bonus in self.in_spells:
            if bonus.spells.steps == node:
                self.units[bonus.spells.policy] += fold(bonus.spells.states, bonus.units)
        self.in_spells = [bonus for bonus in self.in_spells if bonus.spells.steps > node]

    def note_payments(self, step: int) -> None:
        """Set `payments`, while the units are those of the step's opening."""
        self.payments = self.grids.unit_payments[step].transpose(2, 0, 1) @ self.units
        for bonus in self.in_spells:
            self.payments[bonus.spells.policy] += bonus.spells.unit_payments[step] @ bonus.units

    def weigh_final_bonus_held(self, step: int, prices: Floats) -> None:
        """Add the final bonus on `payments` and on today's guarantees. `prices` has the axes end, scenario."""
        self.bonus_weights += self.payments.reshape(len(self.payments), -1) @ prices.ravel()
        self.bonus_weights += prices.sum(axis=1) @ self.grids.flows[step, :, WITH_FINAL_BONUS].sum(axis=1)

    def weigh_final_bonus_bought(self, step: int, prices: Floats) -> None:
        """Add that on what the step's purchase is paid at once. `prices` (scenario) are times the credited fraction."""
        self.bonus_weights += self.payments[:, LATE] @ prices + self.grids.purchase_paid[step] * prices.sum()
        for bonus in self.in_spells:
            self.bonus_weights[bonus.spells.policy] += bonus.spells.purchase_paid[step] * prices.sum()

    def reserve(self, node: int) -> Floats:
        """Σ q_j·V*†_j over the policies and states, at the current node. Axis: scenario."""
        reserve = np.tensordot(self.readings[node, :, TECHNICAL], self.units, axes=2)
        for bonus in self.in_spells:
            reserve += bonus.readings[node, TECHNICAL] @ bonus.units
        return reserve


class StatewiseEngine(RateEngine):
    """Costs policies × scenarios. The state-independent model (section 4.4) takes the same steps with another c.

    `batches` has each batch's grids, its `unit_readings` and the number of its pool. `rates` is the number of pools.
    """

    def __init__(
        self,
        batches: Sequence[tuple[Grids, Floats, int]],
        rates: int,
        scenarios: int,
        steps: int,
        state_dependent: bool,
    ) -> None:
        super().__init__(rates, scenarios)
        self.steps = steps
        self.step = 0
        self.deflator = np.ones(scenarios)
        self.batches = []
        self._running: list[BatchBonus] = []  # in the current step
        self.running_pools: set[int] = set()
        for grids, readings, pool in batches:
            _, states, policies = grids.purchase.shape
            of_batch, of_spells = split_readings(grids, readings)
            batch = BatchBonus(
                grids=grids,
                readings=of_batch,
                pool=pool,
                # An insured who has died buys no more, unless Q is the same in every state.
                earns_dividends=grids.space.is_live | (not state_dependent),
                units=np.zeros((policies, states, scenarios)),
                full_purchase_worth=np.zeros((policies, scenarios)),
                bonus_weights=np.zeros(policies),
            )
            for spells, spell_unit_readings in zip(grids.spells, of_spells, strict=True):
                unit_state = spells.states.unit_state
                bonus = SpellBonus(
                    spells=spells,
                    readings=spell_unit_readings,
                    earns_dividends=batch.earns_dividends[unit_state],
                    units=np.zeros((len(unit_state), scenarios)),
                )
                batch.in_spells.append(bonus)
            self.batches.append(batch)

    def advance(self, step: int, market: Market) -> Floats:
        """Kolmogorov's part of a step. Returns the reading at its end, before its dividend. Axes: row, scenario."""
        self.step = step
        self.deflator = market.deflator
        running_pools = set()
        self._running = self.running(step)
        for batch in self._running:
            grids = batch.grids
            _advance(  # by position: Numba takes microseconds to sort out keywords
                batch.units,
                grids.transition[step],
                grids.unit_payments[step, LATE],
                batch.readings[step + 1],
                grids.purchase[step],
                grids.purchase_paid[step],
                market.factors,
                self.held[batch.pool],
                self.full_purchase[batch.pool],
                batch.full_purchase_worth,
                batch.pool not in running_pools,
            )
            for bonus in batch.in_spells:
                read = bonus.advance(step, market.factors)
                self.held[batch.pool] += read.held
                self.full_purchase[batch.pool] += read.full_purchase
                batch.full_purchase_worth[bonus.spells.policy] += read.full_purchase[WORTH]
            running_pools.add(batch.pool)
        for ended_pool in self.running_pools - running_pools:
            self.held[ended_pool] = 0
            self.full_purchase[ended_pool] = 0
        self.running_pools = running_pools
        return self.total_held()

    def running(self, step: int) -> list[BatchBonus]:
        """The batches with payments in or after a step."""
        return [batch for batch in self.batches if batch.is_running(step)]

    def note_payments(self, step: int) -> None:
        """Keep what each policy's bonus pays in the step that begins."""
        for batch in self.running(step):
            batch.note_payments(step)

    def weigh_final_bonus(self, prices: Floats, credit: Floats) -> None:
        """Add the step's final bonus to each policy's weight. `prices` (end, scenario) is the deflator times θ."""
        for batch in self._holders():
            batch.weigh_final_bonus_held(self.step, prices)
        for batch in self._running:
            batch.weigh_final_bonus_bought(self.step, prices[LATE] * credit[batch.pool])

    def _holders(self) -> list[BatchBonus]:
        """The running batches that hold units. Each policy is in one of them."""
        return self._running

    def _credit(self, fraction: Floats) -> None:
        for batch in self._running:
            _credit_units(
                batch.units,
                batch.earns_dividends,
                batch.grids.purchase[self.step],
                fraction[batch.pool],
                self.deflator,
                batch.full_purchase_worth,
                batch.bonus_weights,
            )
            if batch.in_spells:
                for bonus in batch.in_spells:
                    bonus.credit(self.step, fraction[batch.pool])
                batch.end_spells(self.step + 1)

    def future_cash_flow(self, node: int) -> Floats:
        """What the bonus held now will pay, summed over the policies and the scenarios. Axis: step."""
        cash_flow = np.zeros(self.steps)
        for batch in self.batches:
            units = batch.units.sum(axis=2)
            for bonus in batch.in_spells:  # the batch's grids leave these as they are until node K
                units[bonus.spells.policy] += bonus.add_run_off(cash_flow, node)
            add_run_off(cash_flow, units, batch.grids.transition, batch.grids.unit_payments, node)
        return cash_flow

    def bonus_weights(self) -> list[Floats]:
        """Each batch's bonus weights, by policy. Divided by the number of scenarios, they are V^b(0)."""
        return [batch.bonus_weights for batch in self.batches]

    def by_state(self, node: int, columns: Ints) -> list[Floats]:
        """For each batch, two sums over its policies at the current node, in the scenarios that `columns` picks.

        The first is p^Q_j = q_j + Q(0)·p_j, equation (2.20). The second is what q_j pays in the next step.
        Axes: those two, state, scenario.
        """
        details = []
        for batch in self.batches:
            grids = batch.grids
            units = batch.units[:, :, columns]
            todays_units = grids.probability[min(node, len(grids.transition))] @ grids.bonus_units
            all_units = units.sum(axis=0) + todays_units[:, None]
            if batch.is_running(node):
                payments = np.einsum("pjn,jp->jn", units, grids.unit_payments[node].sum(axis=0))
            else:
                payments = np.zeros_like(all_units)
            detail = np.array([all_units, payments])
            for bonus in batch.in_spells:
                detail += bonus.by_state(node, bonus.units[:, columns], grids.bonus_units[bonus.spells.policy])
            details.append(detail)
        return details


@compiled_sums
def _advance(
    units: Floats,
    transition: Floats,
    late_payment: Floats,
    readings: Floats,
    purchase: Floats,
    purchase_paid: Floats,
    factors: Floats,
    held: Floats,
    full_purchase: Floats,
    full_purchase_worth: Floats,
    is_first_of_pool: bool,
) -> None:
    """Carry a batch's units over one step, and add their readings at its end to those of their pool.

    With q before the step and q′ after it, and sums over the policies too (Propositions 3.1 and 3.2):

        q′_k            = Σ_j q_j · transition[j, k]
        price_k         = Σ_m readings[WORTH + m, k] · factors[m]
        held[PAID]      = Σ_j q_j · late_payment[j]
        held[row]       = Σ_k q′_k · readings[row, k]        for `DUE` and `TECHNICAL`
        held[WORTH]     = held[PAID] + Σ_k q′_k · price_k
        full_purchase   = held + the same sums, with `purchase` for q′ and `purchase_paid` for held[PAID]

    All is done in one pass, since the time goes into fetching `units` from memory.

        units                    policy, state, scenario: q on entry, and q′ on return
        transition               from state, to state, policy
        late_payment, purchase   state, policy
        readings                 policy, row, state: those of one unit at the step's end
        purchase_paid            policy
        factors                  key term, scenario
        held, full_purchase      row, scenario: added to, but the pool's first batch clears them first
        full_purchase_worth      policy, scenario: filled with each policy's part of full_purchase[WORTH]
    """
    policies, states, scenarios = units.shape
    opening_units = np.empty((states, _SCENARIOS_AT_ONCE))
    price = np.empty(_SCENARIOS_AT_ONCE)
    policy_worth = np.empty(_SCENARIOS_AT_ONCE)
    sums = np.empty((_PURCHASE_WORTH + 1, _SCENARIOS_AT_ONCE))  # the batch's part of `held`, and one row more
    for first in range(0, scenarios, _SCENARIOS_AT_ONCE):
        # Unsigned, so that Numba need not test each index for being negative, and the loops vectorise.
        start = np.uint64(first)
        size = np.uint64(min(_SCENARIOS_AT_ONCE, scenarios - first))
        sums[:] = 0.0
        new_paid = new_due = new_reserve = 0.0  # the reading of `purchase`, as far as no market is needed
        for p in range(policies):
            # The payments at the step's end go by the state at its start.
            new_paid += purchase_paid[p]
            for i in range(size):
                policy_worth[i] = 0.0
                full_purchase_worth[p, start + i] = purchase_paid[p]
            for j in range(states):
                for i in range(size):
                    opening_units[j, i] = units[p, j, start + i]
                    policy_worth[i] += opening_units[j, i] * late_payment[j, p]
            for i in range(size):
                sums[PAID, i] += policy_worth[i]

            for k in range(states):
                # The units that end the step in state k.
                for i in range(size):
                    units[p, k, start + i] = opening_units[k, i] * transition[k, k, p]
                for j in range(states):
                    probability = transition[j, k, p]
                    if j != k and probability != 0:
                        for i in range(size):
                            units[p, k, start + i] += opening_units[j, i] * probability

                # The market price of one of them. The first key term's factor is 1.
                first_key_term = readings[p, WORTH, k]
                unit_due = readings[p, DUE, k]
                unit_reserve = readings[p, TECHNICAL, k]
                if first_key_term == 0 and unit_reserve == 0:  # nothing more is paid from this state
                    continue
                for i in range(size):
                    price[i] = first_key_term
                for m in range(1, len(factors)):
                    amount = readings[p, WORTH + m, k]
                    for i in range(size):
                        price[i] += amount * factors[m, start + i]

                # Their reading, and that of the purchase.
                new_units = purchase[k, p]
                new_due = new_due + new_units * unit_due
                new_reserve = new_reserve + new_units * unit_reserve
                for i in range(size):
                    policy_worth[i] += units[p, k, start + i] * price[i]
                    full_purchase_worth[p, start + i] += new_units * price[i]
                for i in range(size):
                    sums[DUE, i] += units[p, k, start + i] * unit_due
                    sums[TECHNICAL, i] += units[p, k, start + i] * unit_reserve

            for i in range(size):
                sums[WORTH, i] += policy_worth[i]
                sums[_PURCHASE_WORTH, i] += full_purchase_worth[p, start + i]
                full_purchase_worth[p, start + i] += policy_worth[i]

        # The purchase adds one number to each row but `WORTH`, where it adds a number for each scenario.
        for row, new_amount in ((PAID, new_paid), (DUE, new_due), (TECHNICAL, new_reserve), (WORTH, 0.0)):
            is_worth = 1.0 if row == WORTH else 0.0
            if is_first_of_pool:
                for i in range(size):
                    held[row, start + i] = 0.0
                    full_purchase[row, start + i] = 0.0
            for i in range(size):
                held[row, start + i] += sums[row, i]
                full_purchase[row, start + i] += sums[row, i] + new_amount + is_worth * sums[_PURCHASE_WORTH, i]


@compiled_sums
def _credit_units(
    units: Floats,
    earns_dividends: Mask,
    purchase: Floats,
    fraction: Floats,
    deflator: Floats,
    full_purchase_worth: Floats,
    bonus_weights: Floats,
) -> None:
    """The dividend's part of a step, and its discounted market value, which is the step's part of V^b(0).

        q_j           += f · (q_j + c_j), or f·c_j alone in a state that earns no dividends
        bonus_weights += Σ_scenario deflator · f · full_purchase_worth

    Axes: `units` (q) policy, state, scenario; `earns_dividends` state; `purchase` (c) state, policy; `fraction` (f) and
    `deflator` scenario; `full_purchase_worth` policy, scenario; `bonus_weights` policy.
    """
    for p in range(len(units)):
        for j in range(units.shape[1]):
            earning = 1.0 if earns_dividends[j] else 0.0
            new_units = purchase[j, p]
            for i in range(len(fraction)):
                units[p, j, i] += fraction[i] * (earning * units[p, j, i] + new_units)
        total = 0.0
        for i in range(len(fraction)):
            total += deflator[i] * fraction[i] * full_purchase_worth[p, i]
        bonus_weights[p] += total
