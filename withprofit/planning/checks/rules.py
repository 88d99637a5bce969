"""Checks of the management rules that need the rest of the request. Each rule's definition holds its checks."""

from collections.abc import Iterator

from withprofit.errors import Problem
from withprofit.management.dividends.registry import dividend_definition
from withprofit.management.fund_rules import fund_formulas, fund_problems
from withprofit.management.investment_rules import investment_definition
from withprofit.planning.checks.combinations import combination_problems
from withprofit.portfolio.product import Tariff, Use
from withprofit.schema import formula
from withprofit.schema.management import YEAR, Dividends, Management
from withprofit.schema.request import Request


def dividend_uses(rule: Dividends | None, tariff: Tariff) -> list[Use]:
    """The names that a dividend rule reads from a product's policies. A sensitivity may have no rule."""
    return [] if rule is None else dividend_definition(rule).policy_uses(tariff)


def rule_problems(request: Request) -> Iterator[Problem]:
    """Unknown states and names in the rules, settings that the dividend rule cannot work with, and features that do
    not go together."""
    dividends = dividend_definition(request.management.dividends)
    yield from dividends.unknown_states(request)
    yield from dividends.unknown_names()
    yield from investment_definition(request.management.investment).unknown_names()
    yield from fund_problems(request.management)
    yield from _year_problems(request)
    yield from dividends.problems(request)
    yield from combination_problems(request)


def management_formulas(management: Management) -> dict[str, float | str]:
    """Its numbers and formulas of the shape, by pointer."""
    formulas = fund_formulas(management)
    for rule in (dividend_definition(management.dividends), investment_definition(management.investment)):
        formulas |= {rule.where(field): text for field, text in rule.shape_formulas().items()}
    return formulas


def _year_problems(request: Request) -> Iterator[Problem]:
    """Formulas of the shape that read `year` in a request with no valuation date."""
    for where, text in management_formulas(request.management).items():
        if request.valuation_date is None and YEAR in formula.names(formula.parse(text)):
            yield Problem(pointer=where, message="`year` needs a `valuation_date`; add one to the request.")


def investment_problems(management: Management, has_equity: bool) -> Iterator[Problem]:
    """Settings that the investment rule cannot work with. These are known only once the economy is."""
    return investment_definition(management.investment).problems(has_equity)
