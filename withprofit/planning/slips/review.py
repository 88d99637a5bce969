"""All the checks for slips that can be made before any work is done."""

from collections.abc import Iterator, Sequence

import numpy as np

from withprofit.planning.checks.rules import management_formulas
from withprofit.planning.shocks import shocked_management
from withprofit.planning.slips import ages, bases, entries, management, payments, states
from withprofit.planning.slips.contract_terms import durations, instalments, loadings
from withprofit.planning.slips.economy import economy_slips, interest_shock_slips
from withprofit.planning.slips.estimate import RoughValues
from withprofit.planning.slips.fund.consolidation import consolidation_slips
from withprofit.planning.slips.fund.surrender import dynamic_surrender_slips, unused_basis_slips
from withprofit.planning.slips.fund.terms import term_slips
from withprofit.planning.slips.fund.times import declaration_slips, time_slips
from withprofit.planning.slips.notices import bounded
from withprofit.planning.slips.policies import policy_slips
from withprofit.planning.slips.sample import Sample
from withprofit.planning.slips.sensitivities import shock_slips
from withprofit.planning.slips.tables import table_slips
from withprofit.portfolio.cohort import Cohort
from withprofit.schema.parse import pointer
from withprofit.schema.request import Request
from withprofit.schema.result import Notice

_MOST_DRAWN, _FEWEST_DRAWN = 100, 4
_MATRIX_ENTRIES = 10_000
"""Policies drawn × states², over all products. It keeps the time of the estimates short in any request."""


def reserve_slips(cohorts: Sequence[Cohort]) -> list[Notice]:
    """The slips in all that technical reserves depend on."""
    with np.errstate(all="ignore"):
        return bounded(notice for estimate in _estimates(cohorts) for notice in _product_slips(estimate, None))


def request_slips(request: Request, cohorts: Sequence[Cohort]) -> list[Notice]:
    """The slips in a whole request."""
    with np.errstate(all="ignore"):
        estimates, notices = _estimates(cohorts), list(economy_slips(request.economy))
        notices += interest_shock_slips(request, cohorts)
        for technical in estimates:
            market = RoughValues(technical.sample, technical.sample.tariff.market.transitions)
            notices += _product_slips(technical, market)
        return bounded([*notices, *_management_slips(request, estimates)])


def _estimates(cohorts: Sequence[Cohort]) -> list[RoughValues]:
    size = _MATRIX_ENTRIES // sum(len(cohort.tariff.product.states) ** 2 for cohort in cohorts)
    size = min(max(size, _FEWEST_DRAWN), _MOST_DRAWN)
    return [RoughValues(Sample(cohort, size), cohort.tariff.technical.transitions) for cohort in cohorts]


def _product_slips(technical: RoughValues, market: RoughValues | None) -> Iterator[Notice]:
    sample = technical.sample
    estimates = {"technical": technical, "market": market} if market else {"technical": technical}
    yield from table_slips(sample.cohort)
    yield from bases.interest_slips(sample, "technical", sample.tariff.technical.interest)
    if bonus_basis := sample.tariff.bonus_basis:
        yield from bases.interest_slips(sample, "bonus", bonus_basis.interest)
        yield from bases.bonus_basis_slips(sample)
        estimates["bonus"] = RoughValues(sample, bonus_basis.transitions)
    for basis, estimate in estimates.items():
        yield from bases.transition_slips(sample, basis, estimate.transitions)
        yield from bases.low_mortality(estimate, basis)
        yield from states.mortality_gaps(estimate, basis)
    if market:
        yield from bases.bases_differ(technical, market)
        yield from loadings.charge_slips(sample)
        yield from consolidation_slips(technical)
    yield from bases.option_slips(sample)
    yield from states.state_slips(sample.whole, has_market=market is not None)
    yield from entries.rate_entry_slips(sample.cohort)
    yield from entries.payment_entry_slips(sample.cohort)
    yield from ages.limit_slips(sample.cohort)
    yield from ages.due_today(sample.whole)
    yield from ages.past_maturity(sample.cohort)
    yield from ages.cut_off(list(estimates.values()))
    yield from payments.indexation_slips(sample)
    yield from payments.annuity_slips(market or technical)
    yield from payments.scale_slips(technical)
    yield from instalments.amount_slips(technical)
    yield from instalments.date_slips(sample.whole)
    yield from loadings.loading_slips(sample.whole)
    yield from loadings.loading_payment_slips(technical)
    yield from loadings.unscaled_loadings(sample.whole)
    yield from durations.duration_slips(sample.cohort)
    yield from policy_slips(sample.whole)


def _management_slips(request: Request, estimates: Sequence[RoughValues]) -> Iterator[Notice]:
    owed, rules = management.Liabilities.of(estimates), request.management
    tariffs, year = [estimate.sample.tariff for estimate in estimates], owed.ordinary_year
    yield from management.asset_slips("/management", rules, owed)
    yield from management.dividend_slips("/management", rules.dividends, estimates, owed)
    yield from management.investment_slips("/management", rules.investment, owed)
    yield from term_slips("/management", rules, year, tariffs)
    yield from declaration_slips("/management", rules.dividends)
    formulas = management_formulas(rules)
    for field, text in formulas.items():
        yield from time_slips(field, text)
    yield from unused_basis_slips(request, tariffs)
    for estimate in estimates:
        yield from dynamic_surrender_slips(estimate.sample, year)
    for index, shock in enumerate(request.sensitivities):
        other, shocked = shock.management, shocked_management(rules, shock.management)
        where = pointer("sensitivities", index, "management")
        notices = list(shock_slips(pointer("sensitivities", index), shock))
        if other.initial_assets is not None:
            notices += management.asset_slips(where, shocked, owed)
        if other.dividends:
            notices += management.dividend_slips(where, other.dividends, estimates, owed)
            notices += declaration_slips(where, other.dividends)
        if other.investment:
            notices += management.investment_slips(where, other.investment, owed)
        notices += term_slips(where, shocked, year, tariffs, stated=other)
        for field, text in management_formulas(shocked).items():
            if text != formulas.get(field):
                notices += time_slips(pointer("sensitivities", index) + field, text)
        yield from (notice.within(shock.name) for notice in notices)
