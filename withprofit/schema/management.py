"""The settings of the management rules that a request can name.

All else that is known about a rule is in its definition, in `withprofit.management`.
"""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, TypeAdapter

from withprofit.schema import fields, formula
from withprofit.schema.fields import AsConstant, RequestModel

SHAPE_NAMES = ("t", "short_rate", "assets", "technical_reserve", "guaranteed_value", "asset_return")
"""What every rule's formulas may read."""
YEAR = "year"
"""They may also read the calendar time, in a request with a valuation date."""
ZERO_RATE = "zero_rate"
"""And they may call this with a constant term, for the scenario's continuous zero-coupon rate."""
PREVIOUS_RATE = "previous_rate"
"""A rule with `every` may read the rate that it last declared."""
LONGEST_TERM = 150
"""Of a zero rate, in years."""
SCENARIO_NAMES = (*SHAPE_NAMES[1:], "second_order_rate", "technical_rate")
"""What a formula of dynamic surrender may read beside the policy's names, which include the time, and `zero_rate`."""
AFFINE_NAMES = ("technical_rate", "reserve", "free_reserve", "unit_reserve")
"""What those of `affine` may read as well, beside the policy's names."""
BONUS_RATE = "bonus_rate"
"""They may also read r† by this name, unless it is that of a policy field or a table."""


def zero_rate_terms(node: formula.Node) -> list[float]:
    """The term of each `zero_rate(n)` in a formula. Raises a `FormulaError` for one that cannot be read."""
    terms = []
    for reading in formula.readings(node):
        if reading.name != ZERO_RATE or reading.age is None:
            continue
        if not isinstance(reading.age, float):
            raise formula.FormulaError("The term of `zero_rate` is a constant number of years, as in zero_rate(10).")
        if not 0 < reading.age <= LONGEST_TERM:
            raise formula.FormulaError(
                f"The term of `zero_rate` is in years, above 0 and at most {LONGEST_TERM}, but is {reading.age:g}. "
                "The rate for the term 0 is `short_rate`."
            )
        terms.append(reading.age)
    return terms


def _calls_no_table(text: float | str) -> float | str:
    node = formula.parse(text)
    formula.refuse_table_calls(node, but=ZERO_RATE)
    zero_rate_terms(node)
    return text


Formula = Annotated[fields.Formula, AfterValidator(_calls_no_table)]
Amount = Annotated[float, Field(ge=-1e18, le=1e18), AsConstant]
_FORMULA: TypeAdapter[float | str] = TypeAdapter(Formula)
_BY_STATE = TypeAdapter(dict[str, Formula])


def _by_state(value: Any) -> float | str | dict[str, float | str]:
    """Validate a value as the one form that it has, so that a mistake is not reported once for each form."""
    return _BY_STATE.validate_python(value) if isinstance(value, dict) else _FORMULA.validate_python(value)


ByState = Annotated[
    float | str | dict[str, float | str],
    PlainValidator(_by_state, json_schema_input_type=float | str | dict[str, float | str]),
]


class NoDividends(RequestModel):
    """No dividends, and so no future bonus."""

    rule: Literal["none"]
    """Chooses this rule."""


class ExcessShare(RequestModel):
    """The paper's rule: dividends of κ·(U − max(V̄*, V̄^g))⁺ a year, as one rate on top of every technical rate."""

    rule: Literal["excess_share"]
    """Chooses this rule."""
    kappa: Formula
    """κ: the share of the excess assets that is credited per year."""


class FixedRate(RequestModel):
    """A policy gets (r^δ − r*)⁺ on its technical reserve."""

    rule: Literal["fixed_rate"]
    """Chooses this rule."""
    rate: Annotated[float, Field(ge=-1, le=1), AsConstant]
    """The second-order rate r^δ, continuous: 0.04 for 4%."""


class DeclaredRate(RequestModel):
    """What the rules share that may declare r^δ at regular times."""

    every: Annotated[float, Field(gt=0, le=100), AsConstant] | None = None
    """r^δ is set at t = 0, `every`, 2·`every`… years, and held in between. By default it is set continuously."""
    initial_rate: Annotated[float, Field(ge=-1, le=1), AsConstant] | None = None
    """With `every`: the rate declared before time 0, continuous. It is the first value of `previous_rate`."""


class Participation(DeclaredRate):
    """r^δ = share × `asset_return`. A policy gets (r^δ − r*)⁺ on its technical reserve."""

    rule: Literal["participation"]
    """Chooses this rule."""
    share: Formula
    """The share of the past year's log return that is credited: 0.8 for 80%."""


class RateFormula(DeclaredRate):
    """r^δ is any formula of the shape: the paper's Φ. A policy gets (r^δ − r*)⁺ on its technical reserve."""

    rule: Literal["formula"]
    """Chooses this rule."""
    rate: Formula
    """r^δ, continuous, from `t`, `short_rate`, `assets`, `technical_reserve`, `guaranteed_value`, `asset_return`."""


class Affine(RequestModel):
    """The paper's whole class: δ = δ0 + δ1·ρ + δ2·Q.

    Each part is a formula, or a map from state to formula. It sees the shape, the policy's names, `technical_rate`,
    `reserve` (Ṽ*, zero in free-policy states), `free_reserve` (Ṽ*⁺, zero in the others) and `unit_reserve` (V*†).
    """

    rule: Literal["affine"]
    """Chooses this rule."""
    delta0: ByState = 0.0
    """δ0: a dividend per year."""
    delta1: ByState = 0.0
    """δ1: a dividend per year, which a free policy gets times its factor ρ."""
    delta2: ByState = 0.0
    """δ2: a dividend per year for each bonus unit held."""


class Hedge(RequestModel):
    """Hold the bonds that replicate the guaranteed cash flow, and the surplus in the bank."""

    rule: Literal["hedge"]
    """Chooses this rule."""
    surplus_equity: Formula = 0.0
    """The share of a positive surplus that is held in equity instead: a number or a formula of the shape."""

    @property
    def longest_bond(self) -> float:
        """The term of the longest bond that it holds besides the hedge."""
        return 0.0


class Mix(RequestModel):
    """Shares of the assets, rebalanced at every step, with the rest in the bank. Negative assets are a bank loan."""

    rule: Literal["mix"]
    """Chooses this rule."""
    equity: Formula = 0.0
    """The share in equity: a number or a formula of the shape."""
    bonds: Formula = 0.0
    """The share in zero-coupon bonds: a number or a formula of the shape."""
    bond_term: Annotated[float, Field(gt=0, le=100), AsConstant] = 10.0
    """The constant term, in years, at which the bonds are rolled."""

    @property
    def longest_bond(self) -> float:
        """The term of the longest bond that it holds."""
        return self.bond_term


Dividends = NoDividends | ExcessShare | FixedRate | Participation | RateFormula | Affine
"""Each has a line in `management.dividends.registry`."""
Investment = Hedge | Mix
"""Each has a line in `management.investment_rules`."""


class Tax(RequestModel):
    """A tax on the investment return, paid from the assets at t = 1, 2… and at the horizon."""

    rate: Annotated[float, Field(ge=0, lt=1), AsConstant]
    """The share of the year's return, less losses carried forward: 0.153 for Danish PAL."""


def _not_in_percent(share: Any) -> Any:
    """90 and 10 both stand for 90:10, so the advice gives the smaller part."""
    if fields.is_number(share) and 1 < share < 100:
        owners = min(share, 100 - share)
        raise ValueError(
            f"This is {share:g}. Give the owners' part as a fraction: for {100 - owners:g}:{owners:g}, write "
            f"{owners / 100:.6g}."
        )
    return share


class Owners(RequestModel):
    """What the owners take from the fund, and what they pay into it."""

    share: Annotated[float, Field(ge=0, lt=1), BeforeValidator(_not_in_percent), AsConstant] = 0.0
    """For each unit of dividend or final bonus they take share / (1 − share): 0.1 for 90:10."""
    fee: Formula = 0.0
    """A formula of the shape: a yearly amount that they take continuously, 0 where negative."""
    floor: Formula | None = None
    """A formula of the shape. At t = 1, 2… they pay in what the assets lack of it."""


class Management(RequestModel):
    """The assets today, and the rules by which they are shared and invested."""

    initial_assets: Amount = 0.0
    """The market value of the assets today, u0."""
    dividends: Dividends = Field(discriminator="rule")
    """The dividend rule δ."""
    investment: Investment = Field(Hedge(rule="hedge"), discriminator="rule")
    """The investment rule η."""
    final_bonus: Formula = 0.0
    """θ, a formula of the shape, 0 where negative: the share that is paid on top of each benefit with `bonus`, each
    payment of a unit and each surrender value. It is never guaranteed."""
    tax: Tax = Tax(rate=0.0)
    """The tax on the investment return."""
    owners: Owners = Owners()
    """The owners' share, fee and support."""

    @property
    def longest_term(self) -> float:
        """The longest term, in years, of a bond that is held or a zero rate that is read."""
        nodes = map(formula.parse, _texts(self.model_dump()))
        return max([self.investment.longest_bond, *(term for node in nodes for term in zero_rate_terms(node))])


def _texts(settings: Any) -> list[str]:
    """All the text in some nested settings: their formulas, and the names of the rules."""
    if isinstance(settings, dict):
        return [text for value in settings.values() for text in _texts(value)]
    return [settings] if isinstance(settings, str) else []
