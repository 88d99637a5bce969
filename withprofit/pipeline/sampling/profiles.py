"""A policy's profile: a few dozen sums of money, on which the effect of what does not pool is nearly linear.

Each is a discounted amount on today's curve, from a solution with about one step a year. Most are spread over time by
triangular *bands*, which add up to 1. A profile only chooses and weighs a sample, so an amount that is roughly right
will do: a poor one raises the sampling error, and the error shows it.

Unless a docstring says otherwise, an amount has the axes step, policy.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from withprofit.arrays import Floats, Mask, ratio
from withprofit.liabilities.solve import Grids, StateValues, build_grids
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.liabilities.solver.states import FIRST_STATE
from withprofit.management.dividends.affine import AffineDefinition
from withprofit.management.dividends.registry import dividend_definition
from withprofit.planning.plan import ChunkPlan, Plan
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.projection.guarantees import Guarantees
from withprofit.schema import formula

_BANDS = 7
_FEWEST_STEPS = 20
_PER_YEAR = 0.02
"""Turns a reserve into a yearly amount, of about the size of a dividend."""
_SPREADS = np.linspace(-0.04, 0.04, 9)
"""The credited less the market rate, in the trial shapes at which a formula is read."""
_TRIAL_FUNDING = 1.15
"""The assets over the larger of the two reserves, in the trial shape with the spread 0."""
_TRIAL_UNITS = 0.2
"""The bonus units that a policy is taken to have bought."""
_TRIAL_SURRENDER = 0.03
"""The yearly extra surrender of a policy that reacts in full."""
_LEADING = 30.0
"""How much more it counts that a sample matches today's values."""


@dataclass(frozen=True)
class Profiles:
    """Some policies' profiles."""

    sums: Floats
    """In single precision, since all policies' are held at once. Axes: policy, sum."""
    today: Floats
    """V*(0) and V̄^g(0), which a sample must match most closely. Axes: policy, those two."""
    drives_bonus: Mask
    """By sum: whether it is 0 for a policy that can get no bonus."""
    drives_behaviour: Mask
    """By sum: whether it is 0 for a policy without dynamic surrender."""

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The policies of all the parts."""
        return cls(
            sums=np.concatenate([part.sums for part in parts]),
            today=np.concatenate([part.today for part in parts]),
            drives_bonus=parts[0].drives_bonus,
            drives_behaviour=parts[0].drives_behaviour,
        )

    @property
    def sizes(self) -> Floats:
        """The length of each policy's `sums`."""
        return np.asarray(np.sqrt(np.einsum("pj,pj->p", self.sums, self.sums, dtype=np.float64)))

    def to_match(self, policies: Any) -> Floats:
        """What a sample is to match, for the policies with these indices. Axes: policy, sum."""
        return np.hstack([self.sums[policies], _LEADING * self.today[policies]])

    def totals_to_match(self) -> Floats:
        """The sum of `to_match` over all the policies."""
        return np.concatenate([self.sums.sum(axis=0, dtype=np.float64), _LEADING * self.today.sum(axis=0)])


class Profiler:
    """Makes the profiles of one run's policies."""

    def __init__(self, plan: Plan, guarantees: Guarantees) -> None:
        timeline = plan.timeline
        stride = int(np.clip(round(1 / timeline.step), 1, max(1, timeline.steps // _FEWEST_STEPS)))
        nodes = np.minimum(np.arange(0, timeline.steps + stride, stride), timeline.steps)
        self.step = stride * timeline.step
        self._plan = plan
        self._discount = guarantees.discount[nodes]
        self._technical_rates = plan.technical_rates[nodes[:-1]]
        self._times = (np.arange(len(nodes) - 1) + 0.5) * self.step
        self._forward_rates = -np.diff(np.log(self._discount)) / (np.diff(nodes) * timeline.step)
        self._reserve = guarantees.totals.reserve[nodes[:-1]]
        paid = guarantees.totals.flows.sum(axis=(1, 2)) * guarantees.discount[1:]
        self._guaranteed = _still_to_come(paid)[nodes[:-1]] / self._discount[:-1]
        self._bands = _bands(np.sqrt(np.abs(self._reserve) * self._discount[:-1]))

    def of(self, cohort: Cohort, chunk: ChunkPlan) -> Profiles:
        """The profiles of a batch of a chunk's policies."""
        grids = build_grids(cohort, self.step, "policies", self._plan.state_dependent)
        assert grids.means is not None
        steps = len(grids.flows)
        opening, closing = self._discount[:steps, None], self._discount[1 : steps + 1, None]
        per_year = self.step * (opening + closing) / 2
        flows = grids.flows.sum(axis=2)
        paid = opening * flows[:, EARLY] + closing * flows[:, LATE]
        by_state = _reserves_by_state(grids, grids.means)
        reserve = per_year * by_state.sum(axis=1)
        unit_prices = _unit_prices(grids, self._discount)
        bonus = self.step * ((grids.purchase * unit_prices).sum(axis=1) + closing * grids.purchase_paid)

        first_states = [FIRST_STATE, FIRST_STATE + grids.space.carried]
        in_first = ratio(grids.means.probability[:, first_states].sum(axis=1), grids.means.probability.sum(axis=1))
        leaving, staying = in_first * self._reactions(cohort, chunk, steps)
        to_come = self.step * (_still_to_come(paid) - paid / 2)
        gone = -np.expm1(-self.step * (leaving.cumsum(axis=0) - leaving / 2))
        bonus_to_come = _PER_YEAR * self.step * _still_to_come(bonus)

        of_guarantees = [paid, _PER_YEAR * reserve]
        of_bonus = [
            _PER_YEAR * bonus,
            self._technical_rates[:steps, [chunk.rate]] * bonus,
            *(self._affine_bonus(cohort, chunk, grids, unit_prices)),
            gone * _PER_YEAR * bonus,
            leaving * bonus_to_come,
        ]
        of_behaviour = [leaving * reserve, leaving * to_come, gone * paid, staying * (reserve - to_come)]
        amounts = [*of_guarantees, *of_bonus, *of_behaviour]
        kind = np.repeat([0, 1, 2], _BANDS * np.array([len(of_guarantees), len(of_bonus), len(of_behaviour)]))
        return Profiles(
            sums=np.hstack([amount.T @ self._bands[:steps] for amount in amounts]).astype(np.float32),
            today=np.column_stack([grids.technical_reserve, paid.sum(axis=0)]),
            drives_bonus=kind == 1,
            drives_behaviour=kind == 2,
        )

    def _reactions(self, cohort: Cohort, chunk: ChunkPlan, steps: int) -> Floats:
        """Trial rates at which more and at which fewer surrender. Axes: those two, step, policy."""
        times = self._times[:steps, None] + np.zeros(len(cohort.policies))
        reactions = np.zeros((2, *times.shape))
        if not cohort.tariff.market.dynamic_surrender:
            return reactions
        scope = _TrialScope(cohort, times, self._trial_shapes(chunk, steps, _SPREADS[:, None, None]))
        rates = np.zeros((len(_SPREADS), *times.shape))
        for entry in cohort.tariff.market.dynamic_surrender:
            opens, closes = (limit - times for limit in cohort.interval(entry))
            share_of_step = np.minimum(closes, self.step / 2) - np.maximum(opens, -self.step / 2)
            rates += np.maximum(share_of_step / self.step, 0) * _finite(scope(formula.parse(entry.rate))).clip(-1, 1)
        reactions[0] = np.maximum(rates, 0).mean(axis=0)
        reactions[1] = np.maximum(-rates, 0).mean(axis=0)
        return reactions

    def _affine_bonus(self, cohort: Cohort, chunk: ChunkPlan, grids: Grids, unit_prices: Floats) -> list[Floats]:
        """The market value of what the rule `affine` buys in the trial shapes; nothing under any other rule."""
        definition = dividend_definition(self._plan.request.management.dividends)
        if not isinstance(definition, AffineDefinition):
            return []
        means, states = grids.means, grids.space.unit_states
        assert means is not None
        steps = len(grids.flows)
        is_free_policy = (np.arange(len(states)) >= grids.space.carried)[:, None]
        times = self._times[:steps, None] + np.zeros(len(cohort.policies))
        scope = _TrialScope(cohort, times, self._trial_shapes(chunk, steps, _SPREADS[-3]))
        reserves = {
            "reserve": means.reserve * ~is_free_policy,
            "free_reserve": means.reserve * is_free_policy,
            "unit_reserve": means.unit_reserve,
        }

        def lookup(name: str) -> Any:  # axes: policy, state, step
            return reserves[name].T if name in reserves else np.broadcast_to(scope(name), times.shape).T[:, None]

        shape = means.reserve.T.shape
        delta0, delta1, delta2 = (
            np.broadcast_to(_finite(definition.evaluate(field, states, lookup)), shape).T
            for field in ("delta0", "delta1", "delta2")
        )
        units = grids.bonus_units + _TRIAL_UNITS * np.minimum(times / 10, 1)[:, None]
        dividends = means.probability * (delta0 + delta2 * units) + means.modified * delta1
        return [self.step * (ratio(dividends, means.unit_reserve) * unit_prices).sum(axis=1)]

    def _trial_shapes(self, chunk: ChunkPlan, steps: int, spread: Any) -> dict[str, Any]:
        """The names that are not the policy's. The higher the `spread`, the more assets and the lower the market."""
        forward = self._forward_rates[:steps, None]
        reserve, guaranteed = self._reserve[:steps, None], self._guaranteed[:steps, None]
        return {
            "short_rate": forward - spread / 2,
            "asset_return": forward + spread,
            "assets": (_TRIAL_FUNDING + 5 * spread) * np.maximum(reserve, guaranteed),
            "technical_reserve": reserve,
            "guaranteed_value": guaranteed,
            "second_order_rate": forward + spread / 2,
            "technical_rate": self._technical_rates[:steps, [chunk.rate]],
            "bonus_rate": self._technical_rates[:steps, [chunk.bonus_rate]],
        }


class _TrialScope(Scope):
    """A policy's names, and those of a trial shape. Every zero rate is the short rate."""

    def __init__(self, cohort: Cohort, time: Floats, shape: dict[str, Any]) -> None:
        super().__init__(cohort, time)
        own_names = {*cohort.policies.numbers, *cohort.tariff.tables}
        self._shape = shape
        self._values |= {name: value for name, value in shape.items() if name not in own_names}

    def _table_at(self, name: str, age: Any) -> Any:
        return super()._table_at(name, age) if name in self.cohort.tariff.tables else self._shape["short_rate"]


def _bands(weights: Floats) -> Floats:
    """Triangles whose peaks part the steps into equal sums of `weights` (step). Axes: step, band."""
    weights = weights + 1e-3 * weights.max() + 1e-300
    progress = (weights.cumsum() - weights / 2) / weights.sum()
    return np.asarray(np.maximum(1 - np.abs(progress[:, None] * (_BANDS - 1) - np.arange(_BANDS)), 0))


def _reserves_by_state(grids: Grids, means: StateValues) -> Floats:
    """The summands of V̄* in (3.1), with today's bonus units. Axes: step, unit state, policy."""
    return means.modified * means.reserve + grids.bonus_units * means.probability * means.unit_reserve


def _unit_prices(grids: Grids, discount: Floats) -> Floats:
    """Today's value of what a unit pays after each step, by its state at the close. Axes: step, unit state, policy."""
    prices = np.zeros_like(grids.purchase)
    for step in range(len(prices) - 1, 0, -1):
        payments = (
            discount[step] * grids.unit_payments[step, EARLY] + discount[step + 1] * grids.unit_payments[step, LATE]
        )
        prices[step - 1] = payments + np.einsum("jlp,lp->jp", grids.transition[step], prices[step])
    return prices


def _still_to_come(amounts: Floats) -> Floats:
    """The sum of the amounts from each step on. The first axis is the step."""
    return amounts[::-1].cumsum(axis=0)[::-1]


def _finite(values: Any) -> Floats:
    """A formula may be undefined in a trial shape, which is no fault of the request."""
    return np.asarray(np.nan_to_num(values, posinf=0.0, neginf=0.0))
