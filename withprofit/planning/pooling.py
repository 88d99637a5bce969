"""What needs a state for each policy and scenario, and so keeps a valuation off the pooled engine."""

from collections.abc import Iterable

from withprofit.management.dividends.registry import AnyDividendDefinition
from withprofit.portfolio.product import Tariff


def unpooled_fields(tariff: Tariff) -> list[str]:
    """The fields of a product and its market basis that the pooled engine would ignore."""
    stated = {"dynamic_surrender": tariff.market.dynamic_surrender, "consolidation": tariff.product.consolidation}
    return [field for field, value in stated.items() if value]


def unpooled_features(rule: AnyDividendDefinition, tariffs: Iterable[Tariff]) -> list[str]:
    """All that does not pool in a valuation, in the words of a message."""
    fields = dict.fromkeys(f"`{field}`" for tariff in tariffs for field in unpooled_fields(tariff))
    return [*([] if "pooled" in rule.engines else [f"the rule `{rule.settings.rule}`"]), *fields]
