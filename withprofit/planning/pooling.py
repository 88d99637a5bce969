"""What needs a state for each policy and scenario, and so keeps a valuation off the pooled engine."""

from collections.abc import Iterable

from withprofit.management.dividends.registry import AnyDividendDefinition, dividend_definition
from withprofit.portfolio.product import Tariff
from withprofit.schema.management import NoDividends
from withprofit.schema.request import Request


def unpooled_fields(tariff: Tariff) -> list[str]:
    """The fields of a product and its market basis that the pooled engine would ignore."""
    stated = {"dynamic_surrender": tariff.market.dynamic_surrender, "consolidation": tariff.product.consolidation}
    return [field for field, value in stated.items() if value]


def unpooled_features(rule: AnyDividendDefinition, tariffs: Iterable[Tariff]) -> list[str]:
    """All that does not pool in a valuation, in the words of a message."""
    fields = dict.fromkeys(f"`{field}`" for tariff in tariffs for field in unpooled_fields(tariff))
    return [*([] if "pooled" in rule.engines else [f"the rule `{rule.settings.rule}`"]), *fields]


def pooled_request(request: Request) -> Request:
    """A request with no dividends in place of a rule that does not pool."""
    if "pooled" in dividend_definition(request.management.dividends).engines:
        return request
    management = request.management.model_copy(update={"dividends": NoDividends(rule="none")})
    return request.model_copy(update={"management": management})
