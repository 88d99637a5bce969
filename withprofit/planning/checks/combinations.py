"""What dynamic surrender and consolidation need of the rest of a request, and what they cannot go with."""

from collections.abc import Iterator

from withprofit.errors import Problem
from withprofit.management.dividends.registry import dividend_definition
from withprofit.schema.contract import Product
from withprofit.schema.management import Dividends
from withprofit.schema.parse import pointer
from withprofit.schema.request import Request


def combination_problems(request: Request) -> Iterator[Problem]:
    """For every product, whether or not it has policies, and for every sensitivity."""
    for name, product in request.products.items():
        market = request.market_bases.get(str(product.market_basis))
        if market and market.dynamic_surrender:
            yield from _dynamic_surrender_problems(request, name, product)
        if product.consolidation:
            yield from _consolidation_problems(request, name, product)


def _dynamic_surrender_problems(request: Request, name: str, product: Product) -> Iterator[Problem]:
    if product.durations:
        message = (
            f"Product {name!r} has `durations`, and dynamic surrender is projected by state alone, without the time "
            "in the state. Give the product a market basis without `dynamic_surrender`, or write its durations as "
            "states of their own."
        )
        yield Problem(pointer=pointer("market_bases", str(product.market_basis), "dynamic_surrender"), message=message)
    reason = "its dividends differ by state, so there is no one credited rate for the policyholders to react to"
    yield from _rule_problems(request, f"the `dynamic_surrender` of market basis {product.market_basis!r}", reason)


def _consolidation_problems(request: Request, name: str, product: Product) -> Iterator[Problem]:
    feature = f"the `consolidation` of product {name!r}"
    if product.bonus_basis in (None, product.technical_basis):
        found = "it has none" if product.bonus_basis is None else "that is its `technical_basis` too"
        message = (
            f"The `consolidation` of product {name!r} moves its payments to its `bonus_basis`, but {found}. "
            "Name a more prudent one of `technical_bases` here, or remove `consolidation`."
        )
        yield Problem(pointer=pointer("products", name, "bonus_basis"), message=message)
    refusal = (
        f"The state-dependent model cannot value {feature}: a policy has one consolidated share for all its states, "
        "which is defined by its mean reserves."
    )
    if request.run.model == "state_dependent":
        yield Problem(pointer="/run/model", message=f'{refusal} Set "model": "state_independent" in `run`.')
    for index, shock in enumerate(request.sensitivities):
        if shock.model == "state_dependent":
            message = f"{refusal} Remove `model` from this sensitivity."
            yield Problem(pointer=pointer("sensitivities", index, "model"), message=message)
    reason = "its dividends do not say what the consolidated part and the rest each earn"
    yield from _rule_problems(request, feature, reason)


def _rule_problems(request: Request, feature: str, reason: str) -> Iterator[Problem]:
    """Both features need a rule that credits a fraction of the reserve."""
    rules: dict[str, Dividends | None] = {"": request.management.dividends}
    for index, shock in enumerate(request.sensitivities):
        rules[pointer("sensitivities", index)] = shock.management.dividends
    for run, rule in rules.items():
        if rule and dividend_definition(rule).credit != "fraction":
            message = (
                f"The rule {rule.rule!r} cannot be used with {feature}: {reason}. Use a rule that credits a rate, "
                "such as 'formula', or remove the feature."
            )
            yield Problem(pointer=f"{run}/management/dividends/rule", message=message)
