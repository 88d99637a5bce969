"""The paper's whole class of dividends, δ = δ0 + δ1·ρ + δ2·Q, on the statewise engine.

A formula sees the shape at each end of the step in turn, and the policy as it is on average over the step.
"""

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from withprofit.arrays import Floats, ratio
from withprofit.economy.base import Market
from withprofit.errors import ValuationError
from withprofit.liabilities.solve import StateValues
from withprofit.liabilities.solver.cash_flows import LATE
from withprofit.management.dividends import Declared
from withprofit.management.shape import Shape
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.projection.engines.statewise import Holding, StatewiseEngine
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.readings import PAID, READINGS, TECHNICAL, WORTH
from withprofit.schema import formula
from withprofit.schema.contract import FREE_POLICY_PREFIX
from withprofit.schema.management import SHAPE_NAMES, Affine


@dataclass(frozen=True)
class Dividend:
    """A batch's dividends per year, with axes policy, state, scenario: `amount` outright, and `per_unit` held."""

    amount: Floats
    per_unit: Floats


Credit = list[tuple[Dividend, Dividend]]
"""For each running batch, its dividends by the shape at each end of the step."""


def _values(batch: Holding, at_nodes: bool = False) -> StateValues:
    values = batch.grids.nodes if at_nodes else batch.grids.means
    assert values is not None
    return values


class AffineRule:
    """Evaluates δ0, δ1 and δ2 for each policy, state and scenario."""

    rate_too_high = False

    def __init__(
        self, rule: Affine, engine: "AffineEngine", cohorts: Sequence[Cohort], guarantees: Guarantees, step: float
    ) -> None:
        self.rule, self.engine, self.cohorts, self.guarantees, self.step = rule, engine, cohorts, guarantees, step
        self._opening: tuple[int, list[Dividend]] = (-1, [])

    def declare(self, shape: Shape) -> Declared:
        """The shape itself: the formulas need a step as well."""
        return Declared(shape, shape)

    def credit(self, step: int, opening: Shape, closing: Shape, mean_reserve: Floats) -> Credit:
        """The dividends by each of the two shapes."""
        if self._opening[0] != step:
            self._opening = (step, self._evaluate(step, opening))
        first = self._opening[1]
        return list(
            zip(
                first,
                first
                if closing is opening or not self.guarantees.rates.has_reserve_after[step]
                else self._evaluate(step, closing),
                strict=True,
            )
        )

    def report(self, step: int, opening: Shape, shape: Shape, creditable: Floats) -> tuple[Any, Any]:
        """The dividends per year, and the mean technical rate plus the rate that they make."""
        dividends = np.zeros(len(shape.assets))
        batches = self.engine.statewise.running(step)
        for batch, dividend in zip(batches, self._evaluate(step, shape, at_node=True), strict=True):
            dividends += (dividend.amount + dividend.per_unit * self.engine.all_units(batch, step)).sum(axis=(0, 1))
        return dividends, self.guarantees.rates.mean[step] + ratio(dividends, shape.technical_reserve)

    def _evaluate(self, step: int, shape: Shape, at_node: bool = False) -> list[Dividend]:
        pairs = zip(self.engine.statewise.holdings, self.cohorts, strict=True)
        return [
            self._dividend(batch, cohort, step, shape, at_node) for batch, cohort in pairs if batch.is_running(step)
        ]

    def _dividend(self, batch: Holding, cohort: Cohort, step: int, shape: Shape, at_node: bool) -> Dividend:
        means, states = _values(batch, at_node), batch.grids.space.unit_states
        free = np.arange(len(states)) >= len(states) // 2
        reserve, unit_reserve = means.reserve[step].T[:, :, None], means.unit_reserve[step].T[:, :, None]
        scope = Scope(cohort, np.full(len(cohort.policies), (step + (1e-9 if at_node else 0.5)) * self.step))
        own = {
            "technical_rate": self.guarantees.rates.technical[step, batch.rate],
            "reserve": reserve * ~free[:, None],
            "free_reserve": reserve * free[:, None],
            "unit_reserve": unit_reserve,
        }

        def lookup(name: str) -> Any:
            if name in own:
                return own[name]
            return getattr(shape, name) if name != "t" and name in SHAPE_NAMES else scope(name)[:, None, None]

        buys = (unit_reserve if self.engine.state_dependent else unit_reserve.sum(axis=1, keepdims=True)) > 0
        buys = buys & batch.grids.space.is_live[:, None]
        deltas = []
        for key in ("delta0", "delta1", "delta2"):
            values = np.where(buys, _by_state(getattr(self.rule, key), states, lookup), 0.0)
            if not np.isfinite(values).all():
                values = np.where(np.isfinite(values) | (shape.technical_reserve > 0), values, 0.0)
            if not np.isfinite(values).all():
                policy, state, _ = np.argwhere(~np.isfinite(values))[0]
                name = cohort.policies.id[policy]
                where = f"for policy {name!r} in state {states[state]!r} at t = {shape.t:.4g}"
                raise ValuationError(f"/management/dividends/{key} is not a finite number {where}.", name)
            deltas.append(values)
        amount = means.probability[step].T[:, :, None] * deltas[0] + means.modified[step].T[:, :, None] * deltas[1]
        return Dividend(amount, deltas[2])


def _by_state(delta: float | str | dict[str, float | str], states: list[str], lookup: Any) -> Any:
    """A state's formula serves its free-policy twin too, unless that has its own. A state with none gets 0."""
    if not isinstance(delta, dict):
        return formula.evaluate(formula.parse(delta), lookup)
    texts = ChainMap(delta, {FREE_POLICY_PREFIX + name: text for name, text in delta.items()})
    total: Any = 0.0
    for text in dict.fromkeys(texts.values()):
        applies = np.array([texts.get(state) == text for state in states])[:, None]
        total = np.where(applies, formula.evaluate(formula.parse(text), lookup), total)
    return total


class AffineEngine:
    """The statewise engine, buying what each policy and state is credited.

    In the state-independent model a policy's mean dividend buys units, at its mean price, for all its states alike.
    """

    def __init__(self, statewise: StatewiseEngine, step: float, state_dependent: bool) -> None:
        self.statewise, self.step, self.state_dependent = statewise, step, state_dependent
        self.future_cash_flow, self.shares = statewise.future_cash_flow, statewise.shares
        self.before: list[Floats] = []
        self.prices: list[Floats] = []

    def all_units(self, batch: Holding, node: int) -> Floats:
        """p^Q, with today's units."""
        today: Floats = batch.grids.probability[node] * batch.grids.bonus_units
        return batch.units + today.T[:, :, None]

    def advance(self, step: int, market: Market) -> Floats:
        """Carry the bonus over a step."""
        batches = self.statewise.running(step)
        self.before = [self.all_units(batch, step) for batch in batches]
        self.prices = [batch.readings[step + 1, :, WORTH:].transpose(0, 2, 1) @ market.factors for batch in batches]
        return self.statewise.advance(step, market)

    def quote(self, credit: Credit) -> Floats:
        """The reading of what these dividends would buy."""
        return self._purchase(credit, keep=False)

    def buy(self, credit: Credit) -> Floats:
        """Buy it."""
        return self._purchase(credit, keep=True)

    def reserves(self) -> Floats:
        """Not needed by this rule, which reads the units themselves."""
        return np.zeros((1, 1))

    def _purchase(self, credit: Credit, keep: bool) -> Floats:
        engine = self.statewise
        reading = np.zeros((READINGS, len(engine.deflator)))
        for batch, (opening, closing), before, price in zip(
            engine.running(engine.step), credit, self.before, self.prices, strict=True
        ):
            amount, per_unit = (opening.amount + closing.amount) / 2, (opening.per_unit + closing.per_unit) / 2
            first, added = self._units(batch, before, amount, per_unit)
            paid = (batch.grids.unit_payments[engine.step, LATE].T[:, None] @ first)[:, 0]
            worth = paid + np.einsum("pjn,pjn->pn", added, price)
            reading[: TECHNICAL + 1] += (batch.readings[engine.step + 1, :, : TECHNICAL + 1] @ added).sum(axis=0)
            reading[PAID] += paid.sum(axis=0)
            reading[WORTH] += worth.sum(axis=0)
            if keep:
                batch.units += added
                batch.share += worth @ engine.deflator
        return reading

    def _units(self, batch: Holding, before: Floats, amount: Floats, per_unit: Floats) -> tuple[Floats, Floats]:
        """The units bought in the step, as if all at its start, and as they stand at its end."""
        step, means, grids = self.statewise.step, _values(batch), batch.grids
        price, after = means.unit_reserve[step].T[:, :, None], self.all_units(batch, step + 1)
        if not self.state_dependent:
            probability = means.probability[step].T[:, :, None]
            amount, per_unit, price = (
                part.sum(axis=1, keepdims=True) for part in (amount, probability * per_unit, probability * price)
            )
        exponent = ratio(per_unit, price) * self.step
        growth, new = np.expm1(exponent), ratio(amount, price) * self.step * exprel(exponent)
        if not self.state_dependent:
            opening, closing = (grids.probability[node].T[:, :, None] for node in (step, step + 1))
            return growth * before + new * opening, growth * after + new * closing
        first = growth * before + new
        return first, (grids.transition[step].transpose(2, 1, 0) @ first + growth * after + new) / 2
