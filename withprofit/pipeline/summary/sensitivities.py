"""A sensitivity's assets after the shock, and its values against the base run's."""

from collections.abc import Iterator

import numpy as np

from withprofit.economy.certainty_equivalent import certain_markets
from withprofit.management import build_investments
from withprofit.management.investment import BONDS, EQUITY
from withprofit.management.shape import Shape
from withprofit.pipeline.context import RunContext
from withprofit.pipeline.summary.values import RunSummary
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.statistics.estimators import estimate
from withprofit.schema.result import Change, Notice, SensitivityResult


def assets_today(context: RunContext) -> float:
    """A run's initial assets: what its investment rule holds before the shock, at the prices after it."""
    shock, timeline, management = context.plan.shock, context.plan.timeline, context.plan.request.management
    if not (shock.curve_shift or shock.equity_shock):
        return management.initial_assets
    base = context.sibling(0)
    guarantees = base.read(Guarantees, "guarantees")
    investments = build_investments(management.investment, context.python_rules, timeline.step)
    guaranteed = sum(guarantees.values(guarantees.discount))
    gain = sum(guarantees.values(context.discount)) - guaranteed if investments.hedges else 0.0
    if investments.shares:
        rate = next(certain_markets(base.economy, timeline)).short_rate
        assets, reserve, owed = np.array([[management.initial_assets], [guarantees.totals.reserve[0]], [guaranteed]])
        held = investments.rebalance(Shape(0.0, rate, assets, reserve, owed, lambda: rate), 0.0)[:, 0]
        before, after = (run.economy.curve.discount(np.array([investments.bond_term]))[0] for run in (base, context))
        gain += held[EQUITY] * shock.equity_shock + held[BONDS] * (after / before - 1)
    return float(management.initial_assets + gain)


def compare(base: RunSummary, shocked: RunSummary) -> SensitivityResult:
    """The two share their scenarios, so the error is that of the difference, scenario by scenario."""
    before, after = base.values(), shocked.values()
    assets, total = shocked.guarantees.assets - base.guarantees.assets, after.total - before.total
    change = Change(
        guaranteed=after.guaranteed - before.guaranteed,
        bonus=after.bonus - before.bonus,
        total=total,
        assets=assets,
        own_funds=assets - total,
        standard_error=estimate(shocked.bonus - base.bonus, base.economy.is_random).standard_error,
    )
    return SensitivityResult(name=shocked.context.plan.shock.name, values=after, change=change)


def further_notices(known: list[Notice], shocked: RunSummary) -> Iterator[Notice]:
    """A sensitivity's warnings of a kind that the base run does not have."""
    shock, codes = shocked.context.plan.shock, {notice.code for notice in known}
    notices = [notice for notice in shocked.notices() if notice.code not in codes]
    if shock.mass_surrender and not shocked.guarantees.totals.surrendered[-1]:
        message = "`mass_surrender` finds no policy with a positive surrender intensity today."
        notices.append(Notice(code="shock_without_effect", message=message))
    return (notice.within(shock.name) for notice in notices)
