"""A sensitivity's assets after the shock, and its values against the base run's."""

import numpy as np

from withprofit.economy.certainty_equivalent import certain_markets
from withprofit.management import build_investments
from withprofit.management.fund_rules import FundRules
from withprofit.management.investment import BONDS, EQUITY
from withprofit.management.shape import Shape
from withprofit.pipeline.context import RunContext
from withprofit.pipeline.summary.values import RunSummary
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.statistics.estimators import estimate
from withprofit.schema.result import Change, SensitivityResult


def assets_today(context: RunContext) -> float:
    """A run's initial assets: what its investment rule holds before the shock, at the prices after it.

    With a prime for the prices after the shock, and P the price of the rule's bond,

        U′(0) = U(0) + (V̄^g′(0) − V̄^g(0), if the rule hedges) + equity·`equity_shock` + bonds·(P′ / P − 1)

    The hedge replicates the base run's guaranteed cash flow, whatever else the sensitivity changes. A stated
    `asset_loss` takes the place of all three terms.
    """
    plan = context.plan
    management = plan.request.management
    if plan.shock.asset_loss is not None:
        return management.initial_assets - plan.shock.asset_loss
    if not (plan.shock.moves_curve or plan.shock.equity_shock):
        return management.initial_assets
    base = context.for_run(0)
    guarantees = base.read(Guarantees, "guarantees")
    investments = build_investments(management.investment, context.python_rules, plan.timeline.step)
    guaranteed = sum(guarantees.values(guarantees.discount))
    gain = 0.0
    if investments.hedges:
        gain = sum(guarantees.values(context.discount)) - guaranteed
    if investments.shares:
        market = next(certain_markets(base.economy, plan.timeline))
        before_shock = Shape(  # a block of one scenario
            t=0.0,
            short_rate=market.short_rate,
            assets=np.array([management.initial_assets], dtype=np.float64),
            technical_reserve=np.array([guarantees.totals.reserve[0]]),
            guaranteed_value=np.array([guaranteed]),
            _asset_return=lambda: market.short_rate,
            _bond=market.bond,
            valuation_year=FundRules.of(plan.request).valuation_year,
        )
        held = investments.rebalance(before_shock, due=0.0)[:, 0]
        bond_return = _bond_price(context, investments.bond_term) / _bond_price(base, investments.bond_term) - 1
        gain += held[EQUITY] * plan.shock.equity_shock + held[BONDS] * bond_return
    return float(management.initial_assets + gain)


def compare(base: RunSummary, shocked: RunSummary) -> SensitivityResult:
    """A sensitivity's row. Both runs have the same scenarios, so the error is that of the difference in each."""
    before = base.values()
    after = shocked.values()
    change_in_assets = shocked.guarantees.assets - base.guarantees.assets
    change_in_total = after.total - before.total
    change_in_tax = after.tax - before.tax
    by_scenario = shocked.uncertain_liabilities - base.uncertain_liabilities
    change = Change(
        guaranteed=after.guaranteed - before.guaranteed,
        bonus=after.bonus - before.bonus,
        total=change_in_total,
        assets=change_in_assets,
        own_funds=change_in_assets - change_in_total - change_in_tax,
        standard_error=estimate(by_scenario, base.economy.is_random).standard_error,
        behaviour=after.behaviour - before.behaviour,
        final_bonus=after.final_bonus - before.final_bonus,
        tax=change_in_tax,
        transfers=after.transfers - before.transfers,
        injections=after.injections - before.injections,
    )
    shock = shocked.context.plan.shock
    policies_hit = shocked.context.hits.count if shock.selects else None
    return SensitivityResult(name=shock.name, values=after, change=change, policies_hit=policies_hit)


def _bond_price(context: RunContext, term: float) -> float:
    """P(0, term) on a run's curve."""
    return float(context.economy.curve.discount(np.array([term]))[0])
