"""A policy's profile: a few dozen sums of money, on which the effect of what does not pool is nearly linear.

Each is a discounted amount on today's curve, from a solution with about one step a year. Most are spread over time by
triangular *bands*, which add up to 1. A profile only chooses and weighs a sample, so an amount that is roughly right
will do: a poor one raises the sampling error, and the error shows it.

Unless a docstring says otherwise, an amount has the axes step, policy.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from withprofit.arrays import Floats, Mask, ratio
from withprofit.liabilities.consolidation import solve_gap
from withprofit.liabilities.solve import build_grids
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.liabilities.solver.states import FIRST_STATE
from withprofit.management.dividends.registry import dividend_definition
from withprofit.pipeline.sampling.trials import TrialFund, Trials, still_to_come
from withprofit.planning.plan import ChunkPlan, Plan
from withprofit.portfolio.cohort import Cohort
from withprofit.projection.guarantees import Guarantees
from withprofit.schema.contract import TIME_IN_STATE

_BANDS = 7
_PER_YEAR = 0.02
"""Turns a reserve into a yearly amount, of about the size of a dividend."""
_SPREADS = (-0.005, 0.0, 0.0075)
"""Of the trials that give a policy's bonus."""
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
    def joined(cls, parts: Iterable[Self], policies: int) -> Self:
        """The `policies` of all the parts, of which only one is held at a time."""
        whole, first = None, 0
        for part in parts:
            if whole is None:
                sums, today = (np.empty_like(own, shape=(policies, own.shape[1])) for own in (part.sums, part.today))
                whole = replace(part, sums=sums, today=today)
            rows = slice(first, first + len(part.sums))
            whole.sums[rows], whole.today[rows] = part.sums, part.today
            first = rows.stop
        assert whole is not None
        return whole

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
        self._fund = fund = TrialFund.of(plan, guarantees)
        self.step = fund.step
        self._rule = dividend_definition(plan.request.management.dividends)
        self._has_consolidation = any(product.consolidation for product in plan.request.products.values())
        self._has_dynamic_surrender = any(basis.dynamic_surrender for basis in plan.request.market_bases.values())
        self._state_dependent = plan.state_dependent
        self._bands = _bands(np.sqrt(np.abs(fund.technical_reserve) * fund.discount[:-1]))

    def of(self, cohort: Cohort, chunk: ChunkPlan) -> Profiles:
        """The profiles of a batch of a chunk's policies."""
        step = self.step
        grids = build_grids(cohort, step, "policies", self._state_dependent)
        steps, today = len(grids.flows), grids.technical_reserve
        opening, closing = self._fund.discount[:steps, None], self._fund.discount[1 : steps + 1, None]
        flows = grids.flows.sum(axis=2)
        paid = opening * flows[:, EARLY] + closing * flows[:, LATE]
        if grids.spells:  # a trial follows the units by state alone
            cohort = _at_a_fixed_duration(cohort)
            grids = build_grids(cohort, step, "policies", self._state_dependent)
        means = grids.means
        assert means is not None
        by_state = means.modified * means.reserve + grids.bonus_units * means.probability * means.unit_reserve
        reserve = (opening + closing) / 2 * by_state.sum(axis=1)

        trials = Trials(self._fund, cohort, chunk, grids)
        bonuses = [trials.bonus(self._rule, spread) for spread in _SPREADS]
        of_guarantees = [paid, _PER_YEAR * step * reserve]
        of_bonus = [bonus.bought for bonus in bonuses]
        of_behaviour = []
        if self._has_consolidation:
            without = bonuses
            if cohort.tariff.product.consolidation:
                gap = solve_gap(cohort, grids, step, "policies")
                bonuses = [trials.consolidating(self._rule, spread, gap) for spread in _SPREADS]
                today = today + gap.share * gap.expected[0]
            of_bonus += [bonus.bought - other.bought for bonus, other in zip(bonuses, without, strict=True)]
            of_bonus.append(_PER_YEAR * step * (bonuses[-1].reserve - without[-1].reserve))
        if self._has_dynamic_surrender:
            first_states = [FIRST_STATE, FIRST_STATE + grids.space.carried]
            in_first_state = ratio(means.probability[:, first_states].sum(axis=1), means.probability.sum(axis=1))
            leaving, staying = (step * in_first_state * rate for rate in trials.reactions())
            gone = -np.expm1(leaving / 2 - leaving.cumsum(axis=0))
            gain = reserve - (still_to_come(paid) - paid / 2)
            bonus = bonuses[len(bonuses) // 2]
            of_bonus += [
                gone * bonus.bought,
                leaving * still_to_come(bonus.bought),
                leaving * (bonus.reserve - bonus.held),
            ]
            of_behaviour = [leaving * reserve, leaving * gain, gone * paid, gone * leaving * gain, staying * gain]

        amounts = [*of_guarantees, *of_bonus, *of_behaviour]
        kind = np.repeat([0, 1, 2], _BANDS * np.array([len(of_guarantees), len(of_bonus), len(of_behaviour)]))
        return Profiles(
            sums=np.hstack([amount.T @ self._bands[:steps] for amount in amounts]).astype(np.float32),
            today=np.column_stack([today, paid.sum(axis=0)]),
            drives_bonus=kind == 1,
            drives_behaviour=kind == 2,
        )


def _at_a_fixed_duration(cohort: Cohort) -> Cohort:
    """The same policies, were the time in a state always half the shortest of the product's `durations`."""
    product, policies = cohort.tariff.product, cohort.policies
    tariff = replace(cohort.tariff, product=product.model_copy(update={"durations": {}}))
    numbers = policies.numbers | {TIME_IN_STATE: np.full(len(policies), min(product.durations.values()) / 2)}
    return Cohort(tariff, replace(policies, numbers=numbers), cohort.decrements)


def _bands(weights: Floats) -> Floats:
    """Triangles whose peaks part the steps into equal sums of `weights` (step). Axes: step, band."""
    weights = weights + 1e-3 * weights.max() + 1e-300
    progress = (weights.cumsum() - weights / 2) / weights.sum()
    return np.asarray(np.maximum(1 - np.abs(progress[:, None] * (_BANDS - 1) - np.arange(_BANDS)), 0))
