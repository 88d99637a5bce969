"""Trial scenarios: a few made-up courses of the fund, in which each policy can be followed by itself.

They tell how much bonus a policy tends to get, and when it reacts to the credited rate. They are used for its profile
alone, and never for a value. A trial is named by its *spread*, the credited less the market rate.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.liabilities.consolidation import Gap
from withprofit.liabilities.solve import Grids
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.management.dividends.affine import AffineDefinition
from withprofit.management.dividends.registry import AnyDividendDefinition
from withprofit.planning.plan import ChunkPlan, Plan
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.unpooled.consolidating import MeanReserves, part_dividend
from withprofit.schema import formula

_FEWEST_STEPS = 20
_SURRENDER_SPREADS = np.linspace(-0.04, 0.04, 9)
_FUNDING = 1.15
"""The assets over the larger of V̄* and V̄^g, at the spread 0."""
_FUNDING_PER_SPREAD = 5
_DIVIDEND_RATE = 0.015
"""What a rule that declares an amount credits, at the spread 0."""
_HIGHEST_RATE = 0.1
"""The most that units earn in a year, so that no trial overflows."""


@dataclass(frozen=True)
class TrialFund:
    """The fund without future dividends, on today's curve, at about one step a year. The first axis is the step."""

    step: float
    discount: Floats
    """By node."""
    forward_rates: Floats
    technical_rates: Floats
    """Second axis: rate."""
    technical_reserve: Floats
    guaranteed_value: Floats

    @classmethod
    def of(cls, plan: Plan, guarantees: Guarantees) -> Self:
        """From a run's own timeline, of which it takes every few nodes."""
        timeline = plan.timeline
        stride = int(np.clip(round(1 / timeline.step), 1, max(1, timeline.steps // _FEWEST_STEPS)))
        nodes = np.minimum(np.arange(0, timeline.steps + stride, stride), timeline.steps)
        discount = guarantees.discount[nodes]
        paid = guarantees.totals.flows.sum(axis=(1, 2)) * guarantees.discount[1:]
        return cls(
            step=stride * timeline.step,
            discount=discount,
            forward_rates=-np.diff(np.log(discount)) / (np.diff(nodes) * timeline.step),
            technical_rates=plan.technical_rates[nodes[:-1]],
            technical_reserve=guarantees.totals.reserve[nodes[:-1]],
            guaranteed_value=still_to_come(paid)[nodes[:-1]] / discount[:-1],
        )


class TrialBonus(NamedTuple):
    """Values today, with the axes step, policy."""

    bought: Floats
    """Of the units that the step's dividend buys."""
    held: Floats
    """Of all that the units bought so far will pay after the step."""
    reserve: Floats
    """Of their technical reserve."""


class Trials:
    """The trials of one batch, whose `grids` have the step of the `fund`."""

    def __init__(self, fund: TrialFund, cohort: Cohort, chunk: ChunkPlan, grids: Grids) -> None:
        assert grids.means is not None
        self._fund = fund
        self._cohort = cohort
        self._chunk = chunk
        self._grids = grids
        self._means = grids.means
        self._steps = len(grids.flows)
        self._times = (np.arange(self._steps)[:, None] + 0.5) * fund.step + np.zeros(len(cohort.policies))
        self._prices = _unit_prices(grids, fund.discount)

    def reactions(self) -> tuple[Floats, Floats]:
        """The mean over some spreads of the extra surrender, and of the surrender taken off. Axes: step, policy."""
        half = self._fund.step / 2
        scope = _TrialScope(self._cohort, self._times, self._shape(_SURRENDER_SPREADS[:, None, None]))
        rates = np.zeros((len(_SURRENDER_SPREADS), *self._times.shape))
        for entry in self._cohort.tariff.market.dynamic_surrender:
            opens, closes = (limit - self._times for limit in self._cohort.interval(entry))
            share_of_step = np.maximum(np.minimum(closes, half) - np.maximum(opens, -half), 0) / self._fund.step
            rates += share_of_step * _finite(scope(formula.parse(entry.rate))).clip(-1, 1)
        return np.maximum(rates, 0).mean(axis=0), np.maximum(-rates, 0).mean(axis=0)

    def bonus(self, rule: AnyDividendDefinition, spread: float) -> TrialBonus:
        """The bonus in one trial, without consolidation: q ← (q moved over the step)·(1 + g) + c.

        g is what a unit earns in the step and c what the rest of the dividend buys.
        """
        grids = self._grids
        growth, new = self._affine(rule, spread) if isinstance(rule, AffineDefinition) else self._fraction(rule, spread)
        growth = np.broadcast_to(np.clip(growth, -_HIGHEST_RATE, _HIGHEST_RATE), new.shape)
        bought, held = np.zeros((2, *new.shape))
        units = np.zeros(new.shape[1:])
        for step in range(self._steps):
            units = np.einsum("jp,jlp->lp", units, grids.transition[step])
            bought[step] = growth[step] * units + new[step]
            held[step] = units = units + bought[step]
        reserves = self._fund.discount[1 : self._steps + 1, None, None] * grids.unit_reserve[1:]
        return TrialBonus(
            bought=(bought * self._prices).sum(axis=1),
            held=(held * self._prices).sum(axis=1),
            reserve=(held * reserves).sum(axis=1),
        )

    def consolidating(self, rule: AnyDividendDefinition, spread: float, gap: Gap) -> TrialBonus:
        """The bonus in one trial, where the dividends first consolidate. Its `reserve` has the consolidated gap too."""
        grids, means = self._grids, self._means
        by_step = MeanReserves(
            high=(means.modified * means.reserve).sum(axis=1),
            gap=(gap.expected[:-1] + gap.expected[1:]) / 2,
            price=(means.probability * means.unit_reserve).sum(axis=1),
        )
        on_reserve, on_units = self._credits(rule, spread)
        share, units = gap.share[:, None].copy(), grids.bonus_units[:, None].copy()  # a block of one scenario
        bought, shares = np.zeros((2, *by_step.gap.shape))
        for step in range(self._steps):
            reserves = MeanReserves(*(np.ascontiguousarray(values[step, :, None]) for values in by_step))
            added = part_dividend(reserves, share, units, on_reserve[step], on_units[step])
            share += added.share
            units += added.units
            bought[step], shares[step] = added.units[:, 0], share[:, 0]
        held, price = bought.cumsum(axis=0), (grids.probability[1:] * self._prices).sum(axis=1)
        reserve = self._fund.discount[1 : self._steps + 1, None] * (shares * by_step.gap + held * by_step.price)
        return TrialBonus(bought=bought * price, held=held * price, reserve=reserve)

    def _fraction(self, rule: AnyDividendDefinition, spread: float) -> tuple[Floats, Floats]:
        """g and c for a rule that credits a fraction of the reserve. Axes: step, unit state, policy."""
        on_reserve, on_units = self._credits(rule, spread)
        return on_units[:, None], on_reserve[:, None] * self._grids.purchase

    def _credits(self, rule: AnyDividendDefinition, spread: float) -> tuple[Floats, Floats]:
        """The fractions that such a rule credits to the predetermined reserve and to the units. Axes: step, one."""
        shape = self._shape(spread)
        on_reserve = on_units = np.full((self._steps, 1), _DIVIDEND_RATE + spread)
        if rule.declares_rate:
            on_reserve = shape["second_order_rate"] - shape["technical_rate"]
            on_units = shape["second_order_rate"] - shape["bonus_rate"]
        return self._fund.step * on_reserve.clip(0, _HIGHEST_RATE), self._fund.step * on_units.clip(0, _HIGHEST_RATE)

    def _affine(self, rule: AffineDefinition, spread: float) -> tuple[Floats, Floats]:
        """The same for the rule `affine`, in the state-dependent model."""
        grids, means, states = self._grids, self._means, self._grids.space.unit_states
        is_free_policy = (np.arange(len(states)) >= grids.space.carried)[:, None]
        scope = _TrialScope(self._cohort, self._times, self._shape(spread))
        reserves = {
            "reserve": means.reserve * ~is_free_policy,
            "free_reserve": means.reserve * is_free_policy,
            "unit_reserve": means.unit_reserve,
        }

        def lookup(name: str) -> Any:  # axes: policy, state, step
            return reserves[name].T if name in reserves else np.broadcast_to(scope(name), self._times.shape).T[:, None]

        delta0, delta1, delta2 = (
            np.broadcast_to(
                _finite(rule.evaluate(field, states, lookup, lambda *_: lookup("short_rate"))), means.reserve.T.shape
            ).T
            for field in ("delta0", "delta1", "delta2")
        )
        dividends = means.probability * (delta0 + delta2 * grids.bonus_units) + means.modified * delta1
        step = self._fund.step
        return step * ratio(delta2, means.unit_reserve), step * ratio(dividends, means.unit_reserve)

    def _shape(self, spread: Any) -> dict[str, Any]:
        """The names that are not the policy's, by step. With the spread the assets rise, and so do all returns."""
        fund, steps = self._fund, slice(self._steps)
        forward = fund.forward_rates[steps, None]
        reserve, guaranteed = fund.technical_reserve[steps, None], fund.guaranteed_value[steps, None]
        return {
            "short_rate": forward + spread,
            "asset_return": forward + spread,
            "assets": (_FUNDING + _FUNDING_PER_SPREAD * spread) * np.maximum(reserve, guaranteed),
            "technical_reserve": reserve,
            "guaranteed_value": guaranteed,
            "second_order_rate": forward + 2 * spread,
            "technical_rate": fund.technical_rates[steps, [self._chunk.rate]],
            "bonus_rate": fund.technical_rates[steps, [self._chunk.bonus_rate]],
        }


class _TrialScope(Scope):
    """A policy's names, and those of a trial's shape. Every zero rate is the short rate."""

    def __init__(self, cohort: Cohort, time: Floats, shape: dict[str, Any]) -> None:
        super().__init__(cohort, time)
        own_names = {*cohort.policies.numbers, *cohort.tariff.tables}
        self._short_rate = shape["short_rate"]
        self._values |= {name: value for name, value in shape.items() if name not in own_names}

    def table_at(self, name: str, age: Any) -> Any:
        return super().table_at(name, age) if name in self.cohort.tariff.tables else self._short_rate


def still_to_come(amounts: Floats) -> Floats:
    """The sum of the amounts from each step on. The first axis is the step."""
    return amounts[::-1].cumsum(axis=0)[::-1]


def _unit_prices(grids: Grids, discount: Floats) -> Floats:
    """Today's value of what a unit pays after each step, by its state at the close. Axes: step, unit state, policy."""
    prices = np.zeros_like(grids.purchase)
    for step in range(len(prices) - 1, 0, -1):
        early, late = grids.unit_payments[step, EARLY], grids.unit_payments[step, LATE]
        later = np.einsum("jlp,lp->jp", grids.transition[step], prices[step])
        prices[step - 1] = discount[step] * early + discount[step + 1] * late + later
    return prices


def _finite(values: Any) -> Floats:
    """A formula may be undefined in a trial, which is no fault of the request."""
    return np.asarray(np.nan_to_num(values, posinf=0.0, neginf=0.0))
