"""The paper's whole class of dividends, δ = δ0 + δ1·ρ + δ2·Q, on the statewise engine.

Theorem 3.3, equation (3.2), gives the units that these dividends buy in state j:

    d/dt p^Q_j = (p_j·δ0 + p^ρ_j·δ1 + p^Q_j·δ2) / V*†_j + (Kolmogorov's summands in p^Q)

The statewise engine steps Kolmogorov's summands, and this module adds the first. A formula sees the shape at each end
of the step in turn, and the policy as it is on average over the step. Unless a docstring says otherwise, an array's
axes are policy, state, scenario; an axis along which it is constant may have length 1. A spell state takes its
unit state's formula.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from withprofit.arrays import Floats, Mask, ratio
from withprofit.economy.base import Market
from withprofit.errors import ValuationError
from withprofit.liabilities.solver.cash_flows import LATE
from withprofit.management.dividends.affine import AffineDefinition
from withprofit.management.dividends.base import ReportedDividends
from withprofit.management.shape import Declared, Shape
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.projection.engines.holdings import Holding
from withprofit.projection.engines.statewise import StatewiseEngine
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.readings import PAID, READINGS, WORTH
from withprofit.schema.management import BONUS_RATE, SHAPE_NAMES

# Where in a step a formula reads the policy, as a share of the step.
_JUST_AFTER_THE_NODE = 1e-9
_MIDDLE = 0.5


@dataclass(frozen=True)
class Dividend:
    """A holding's dividends per year."""

    amount: Floats
    """p·δ0 + p^ρ·δ1."""
    per_unit: Floats
    """δ2, for each bonus unit held."""


@dataclass(frozen=True)
class AffineCredit:
    """The dividends of each running holding over a step, by the shape at its opening and by that at its closing."""

    opening: list[Dividend]
    closing: list[Dividend]


@dataclass(frozen=True)
class _Purchase:
    """The units that a step's dividends buy."""

    at_opening: Floats
    """As if all were bought at the step's start. These get the step's closing payments."""
    at_closing: Floats
    """As they stand at its end."""


def _by_policy(values: Floats) -> Floats:
    """From the grids' axes, state and policy, to this module's."""
    return values.T[:, :, None]


class AffineRule:
    """The behaviour of `affine` in one block: δ0, δ1 and δ2 for each policy, state and scenario.

    `cohorts` has the policies of each of the engine's batches, and `bonus_rates` the number of its r†.
    """

    rate_too_high = False

    def __init__(
        self,
        definition: AffineDefinition,
        engine: "AffineEngine",
        cohorts: Sequence[Cohort],
        bonus_rates: Sequence[int],
        guarantees: Guarantees,
        step: float,
    ) -> None:
        self.definition = definition
        self.engine = engine
        self.cohorts = cohorts
        self.bonus_rates = bonus_rates
        self.basis = guarantees.rates
        self.step = step
        # The loop asks for each step's credit twice, with the same opening shape.
        self._evaluated_step = -1
        self._by_opening: list[Dividend] = []

    def declare(self, shape: Shape) -> Declared:
        """The shape itself: the formulas need a step as well."""
        return Declared(before=shape, after=shape)

    def declare_before(self, shape: Shape) -> Shape:
        """The shape itself."""
        return shape

    def credit(self, step: int, opening: Shape, closing: Shape, mean_reserve: Floats) -> AffineCredit:
        """The dividends by each of the two shapes."""
        if self._evaluated_step != step:
            self._by_opening = self._evaluate(step, opening)
            self._evaluated_step = step
        if closing is opening or not self.basis.has_reserve_after[step]:
            return AffineCredit(opening=self._by_opening, closing=self._by_opening)
        return AffineCredit(opening=self._by_opening, closing=self._evaluate(step, closing))

    def second_order_rate(self, declared: Shape, shape: Shape, technical_rate: float) -> Any:
        """It has none, so a request with this rule and dynamic surrender is refused."""
        raise ValuationError("The rule 'affine' declares no second-order rate.")

    def report(self, step: int, opening: Shape, shape: Shape, creditable: Floats) -> ReportedDividends:
        """The dividends are Σ p·δ0 + p^ρ·δ1 + p^Q·δ2. r^δ is the mean technical rate plus the dividends over V̄*."""
        per_year = np.zeros(len(shape.assets))
        holdings = self.engine.running(step)
        for holding, dividend in zip(holdings, self._evaluate(step, shape, at_node=True), strict=True):
            per_year += (dividend.amount + dividend.per_unit * holding.all_units(step)).sum(axis=(0, 1))
        rate = self.basis.mean_technical_rate[step] + ratio(per_year, shape.technical_reserve)
        return ReportedDividends(per_year=per_year, second_order_rate=rate)

    def _evaluate(self, step: int, shape: Shape, at_node: bool = False) -> list[Dividend]:
        """The dividends of each running holding, with the policies as they are over the step, or at its first node."""
        return [self._dividend(holding, step, shape, at_node) for holding in self.engine.running(step)]

    def _dividend(self, holding: Holding, step: int, shape: Shape, at_node: bool) -> Dividend:
        values = holding.nodes if at_node else holding.means
        cohort = self.cohorts[holding.batch_index]
        names = holding.batch.grids.space.unit_states
        states = [names[state] for state in holding.unit_state]
        lookup = self._lookup(holding, step, shape, at_node)
        buys = self._buys(holding, _by_policy(values.unit_reserve[step]))

        def delta(field: str) -> Floats:
            evaluated = np.where(buys, self.definition.evaluate(field, states, lookup, shape.read_call), 0.0)
            return _finite_delta(
                evaluated, self.definition.where(field), cohort.policies.id[holding.policies], states, shape
            )

        delta0, delta1, delta2 = delta("delta0"), delta("delta1"), delta("delta2")
        amount = _by_policy(values.probability[step]) * delta0 + _by_policy(values.modified[step]) * delta1
        return Dividend(amount=amount, per_unit=delta2)

    def _lookup(self, holding: Holding, step: int, shape: Shape, at_node: bool) -> Callable[[str], Any]:
        """Gives the value of each name in a formula. `t` is the policy's time, not the shape's."""
        values = holding.nodes if at_node else holding.means
        cohort = self.cohorts[holding.batch_index]
        states = len(holding.batch.grids.space.unit_states)
        is_free_policy = (holding.unit_state >= states // 2)[:, None]
        reserve = _by_policy(values.reserve[step])
        affine_names = {
            "technical_rate": self.basis.technical_rates[step, holding.batch.pool],
            "reserve": reserve * ~is_free_policy,
            "free_reserve": reserve * is_free_policy,
            "unit_reserve": _by_policy(values.unit_reserve[step]),
        }
        if BONUS_RATE not in cohort.policies.numbers and BONUS_RATE not in cohort.tariff.tables:
            affine_names[BONUS_RATE] = self.basis.technical_rates[step, self.bonus_rates[holding.batch_index]]
        time = (step + (_JUST_AFTER_THE_NODE if at_node else _MIDDLE)) * self.step
        policy_names = Scope(cohort, np.full(len(cohort.policies), time))

        def lookup(name: str) -> Any:
            if name in affine_names:
                return affine_names[name]
            if name in SHAPE_NAMES and name != "t":
                return getattr(shape, name)
            return policy_names(name)[holding.policies, None, None]

        return lookup

    def _buys(self, holding: Holding, unit_reserve: Floats) -> Mask:
        """Where a dividend can buy units: in a live state, if they have a price."""
        if not self.engine.state_dependent:
            unit_reserve = unit_reserve.sum(axis=1, keepdims=True)
        return (unit_reserve > 0) & holding.batch.grids.space.is_live[holding.unit_state, None]


def _finite_delta(delta: Floats, where: str, ids: Sequence[str], states: list[str], shape: Shape) -> Floats:
    """A δ may be undefined in a scenario with no technical reserve, and is then 0. Anywhere else the job fails."""
    if np.isfinite(delta).all():
        return delta
    delta = np.where(np.isfinite(delta) | (shape.technical_reserve > 0), delta, 0.0)
    if np.isfinite(delta).all():
        return delta
    policy, state, _ = np.argwhere(~np.isfinite(delta))[0]
    name = ids[policy]
    place = f"for policy {name!r} in state {states[state]!r} at t = {shape.t:.4g}"
    raise ValuationError(f"{where} is not a finite number {place}.", name)


class AffineEngine:
    """The statewise engine, buying what each policy and state is credited.

    In the state-independent model a policy's mean dividend buys units, at its mean price, for all its states alike,
    as in (4.3).
    """

    def __init__(self, statewise: StatewiseEngine, step: float, state_dependent: bool) -> None:
        self.statewise = statewise
        self.step = step
        self.state_dependent = state_dependent
        self.future_cash_flow = statewise.future_cash_flow
        self.bonus_weights = statewise.bonus_weights
        self.note_payments = statewise.note_payments
        self._final_bonus_price: Floats | None = None  # the deflator times θ, at the current step's close
        self.holdings: list[Holding] = []
        for index, batch in enumerate(statewise.batches):
            self.holdings.append(Holding.of_batch(batch, index))
            self.holdings.extend(Holding.of_spells(batch, index, bonus) for bonus in batch.in_spells)
        self.opening_units: list[Floats] = []
        """For each running holding, p^Q as the current step began."""
        self.prices: list[Floats] = []
        """For each running holding, the market value of one unit at the current step's end."""

    def running(self, step: int) -> list[Holding]:
        """The holdings that can have units in a step."""
        return [holding for holding in self.holdings if holding.is_running(step)]

    def advance(self, step: int, market: Market) -> Floats:
        """Carry the bonus over a step, and read it before the step's dividend."""
        holdings = self.running(step)
        self.opening_units = [holding.all_units(step) for holding in holdings]
        self.prices = [
            holding.readings[step + 1, :, WORTH:].transpose(0, 2, 1) @ market.factors for holding in holdings
        ]
        return self.statewise.advance(step, market)

    def quote(self, credit: AffineCredit) -> Floats:
        """The reading of what these dividends would buy. Axes: row, scenario."""
        reading = self._empty_reading()
        for index, holding in enumerate(self.running(self.statewise.step)):
            purchase = self._purchase(holding, self.opening_units[index], credit.opening[index], credit.closing[index])
            self._add_reading(reading, holding, purchase, self.prices[index])
        return reading

    def buy(self, credit: AffineCredit) -> Floats:
        """Buy it, and return the same reading."""
        reading = self._empty_reading()
        for index, holding in enumerate(self.running(self.statewise.step)):
            purchase = self._purchase(holding, self.opening_units[index], credit.opening[index], credit.closing[index])
            worth = self._add_reading(reading, holding, purchase, self.prices[index])
            if self._final_bonus_price is not None:
                holding.batch.bonus_weights[holding.policies] += self._paid(holding, purchase) @ self._final_bonus_price
            holding.units[:] += purchase.at_closing
            holding.batch.bonus_weights[holding.policies] += worth @ self.statewise.deflator
        for batch in self.statewise.batches:
            batch.end_spells(self.statewise.step + 1)
        return reading

    def weigh_final_bonus(self, prices: Floats, credit: AffineCredit) -> None:
        """Add the step's final bonus to each policy's weight. That on the step's own purchase is left to `buy`."""
        for batch in self.statewise.running(self.statewise.step):
            batch.weigh_final_bonus_held(self.statewise.step, prices)
        self._final_bonus_price = prices[LATE]

    def reserves(self) -> Floats:
        """Zero: the loop hands this to the rule's `report`, and `affine` reads the units themselves."""
        return np.zeros((1, 1))

    def _empty_reading(self) -> Floats:
        return np.zeros((READINGS, len(self.statewise.deflator)))

    def _paid(self, holding: Holding, purchase: _Purchase) -> Floats:
        """What a purchase is paid at the close of its own step. Axes: policy, scenario."""
        paid: Floats = (holding.unit_payments[self.statewise.step, LATE].T[:, None] @ purchase.at_opening)[:, 0]
        return paid

    def _add_reading(self, reading: Floats, holding: Holding, purchase: _Purchase, price: Floats) -> Floats:
        """Add a purchase to a reading, and return its market value with the axes policy, scenario."""
        step = self.statewise.step
        paid = self._paid(holding, purchase)
        worth: Floats = paid + np.einsum("pjn,pjn->pn", purchase.at_closing, price)
        reading[:WORTH] += (holding.readings[step + 1, :, :WORTH] @ purchase.at_closing).sum(axis=0)
        reading[PAID] += paid.sum(axis=0)
        reading[WORTH] += worth.sum(axis=0)
        return worth

    def _purchase(self, holding: Holding, opening_units: Floats, opening: Dividend, closing: Dividend) -> _Purchase:
        """Solve q′ = (amount + per_unit·q) / V*† over a step of length h, with each coefficient at its mean:

            bought = (eˣ − 1)·q + h·(amount / V*†)·(eˣ − 1) / x,        x = h·per_unit / V*†

        The units at the step's end are the mean of buying at its start, and then moving between the states, and of
        buying at its end. In the state-independent model the two are the same.
        """
        step, means = self.statewise.step, holding.means
        amount = (opening.amount + closing.amount) / 2
        per_unit = (opening.per_unit + closing.per_unit) / 2
        unit_reserve = _by_policy(means.unit_reserve[step])
        if not self.state_dependent:
            probability = _by_policy(means.probability[step])
            amount = amount.sum(axis=1, keepdims=True)
            per_unit = (probability * per_unit).sum(axis=1, keepdims=True)
            unit_reserve = (probability * unit_reserve).sum(axis=1, keepdims=True)
        exponent = ratio(per_unit, unit_reserve) * self.step
        growth = np.expm1(exponent)
        new = ratio(amount, unit_reserve) * self.step * exprel(exponent)
        closing_units = holding.all_units(step + 1)
        if not self.state_dependent:
            return _Purchase(
                at_opening=growth * opening_units + new * _by_policy(holding.probability[step]),
                at_closing=growth * closing_units + new * _by_policy(holding.probability[step + 1]),
            )
        at_opening = growth * opening_units + new
        moved = holding.moved(step, at_opening)
        at_closing = (moved + holding.by_closing_state(growth) * closing_units + holding.stayed(new)) / 2
        return _Purchase(at_opening=at_opening, at_closing=at_closing)
