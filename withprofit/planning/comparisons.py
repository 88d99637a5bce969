"""The pairs of tariffs whose guaranteed values decide which policies a selected shock hits."""

from dataclasses import dataclass, replace

from withprofit.arrays import Mask
from withprofit.planning.shocked_tariffs import Hit, shocked_tariff
from withprofit.portfolio.product import Tariff
from withprofit.schema.contract import Rate
from withprofit.schema.sensitivities import Sensitivity

_FIELDS = {
    Hit.TRANSITIONS: ("transitions",),
    Hit.SURRENDER: ("surrender", "largest_lapse_fall"),
    Hit.FREE_POLICY: ("free_policy", "largest_lapse_fall"),
    Hit.EXPENSES: ("expenses", "expense_inflation"),
}
"""The fields of a sensitivity that make up each shock to a formula."""
_FREE_POLICY_OVER_SURRENDER = "free policy over surrender"
_NOMINAL_SURRENDER = 0.01  # a year


@dataclass(frozen=True)
class Comparison:
    """Asks which policies have a higher guaranteed value under the tariff `after` than under `before`."""

    before: Tariff
    after: Tariff


def comparisons(tariff: Tariff, shock: Sensitivity) -> dict[str, Comparison]:
    """By the `Hit` that each decides. Each shock is tried alone. One that leaves the tariff as it is needs no trial."""
    found: dict[str, Comparison] = {}
    for hit, fields in _FIELDS.items() if shock.adverse_only else ():
        alone = Sensitivity(name=shock.name).model_copy(update={field: getattr(shock, field) for field in fields})
        before = _with_static_surrender(tariff) if hit is Hit.SURRENDER and shock.dynamic_surrender != 1 else tariff
        after = shocked_tariff(before, alone)
        if after != before:
            found[hit] = Comparison(before=before, after=after)
    market = tariff.market
    surrendered, converted = replace(tariff, mass_surrender=1.0), replace(tariff, mass_free_policy=1.0)
    has_surrender = market.surrender or market.free_policy_surrender or market.dynamic_surrender
    if has_surrender and (shock.mass_lapse or (shock.mass_surrender and shock.adverse_only)):
        found[Hit.MASS_SURRENDER] = Comparison(before=tariff, after=surrendered)
    if market.free_policy and shock.mass_lapse:
        found[Hit.MASS_FREE_POLICY] = Comparison(before=tariff, after=converted)
        if has_surrender:
            found[_FREE_POLICY_OVER_SURRENDER] = Comparison(before=surrendered, after=converted)
    return found


def distinct_tariffs(asked: list[Comparison]) -> list[Tariff]:
    """The tariffs that must be solved to answer some comparisons."""
    tariffs: list[Tariff] = []
    for tariff in (tariff for comparison in asked for tariff in (comparison.before, comparison.after)):
        if tariff not in tariffs:
            tariffs.append(tariff)
    return tariffs


def hits(rises: dict[str, Mask]) -> dict[str, Mask]:
    """The policies that each shock hits, from the answers to `comparisons`. A mass lapse takes the worse option."""
    found = dict(rises)
    if (prefers_free_policy := found.pop(_FREE_POLICY_OVER_SURRENDER, None)) is not None:
        found[Hit.MASS_FREE_POLICY] = rises[Hit.MASS_FREE_POLICY] & (prefers_free_policy | ~rises[Hit.MASS_SURRENDER])
        found[Hit.MASS_SURRENDER] = rises[Hit.MASS_SURRENDER] & ~found[Hit.MASS_FREE_POLICY]
    return found


def _with_static_surrender(tariff: Tariff) -> Tariff:
    """A basis whose only surrender is dynamic gets a static one at the same ages, for a trial to scale."""
    market = tariff.market
    if market.surrender or not market.dynamic_surrender:
        return tariff
    entries = [Rate.model_validate(dict(entry) | {"rate": _NOMINAL_SURRENDER}) for entry in market.dynamic_surrender]
    return replace(tariff, market=market.model_copy(update={"surrender": entries}))
