"""Bases and products: how the insured moves between states, and what is paid."""

from enum import Enum
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from withprofit.schema import formula, limits
from withprofit.schema.fields import Formula, Name, NonNegative, RequestModel, Sex, States, distinct
from withprofit.schema.formula import parse
from withprofit.schema.management import zero_rate_terms

DEFAULT_MAX_AGE = 120.0
SURRENDERED = "surrendered"
FREE_POLICY_PREFIX = "free_policy:"
TIME_IN_STATE = "time_in_state"
"""In a product with `durations`, the years since the state was entered. The policy field of this name is today's."""


def _plausible_interest(text: float | str) -> float | str:
    if isinstance(rate := parse(text), float) and abs(rate) > 1:
        raise ValueError(f"An interest rate of {rate:g} is {rate:.0%}; write 3% as 0.03.")
    return text


def share_advice(share: float, *, below_one: bool = False) -> str:
    """How to mend a loading or a charge that is no share. A premium's loading must be `below_one`."""
    allowed = f"Give a share from 0 to {'below ' if below_one else ''}1"
    return f"{allowed}: write {share:g}% as {share / 100:g}." if 0 < share < 100 else f"{allowed}, as 0.04 for 4%."


def _share(text: float | str, *, below_one: bool = False) -> float | str:
    if isinstance(share := parse(text), float) and (share < 0 or share > 1 or (below_one and share == 1)):
        raise ValueError(f"This is {share:g}, or {share:.0%}. {share_advice(share, below_one=below_one)}")
    return text


def _frequency(value: Any) -> Any:
    if value is None:
        return None
    if type(value) not in (int, float) or value not in (1, 2, 4, 12):
        raise ValueError(
            f"Give the number of instalments a year, not {value!r:.40}: 1 for yearly, 2 for half-yearly, 4 for "
            "quarterly or 12 for monthly. Leave it out for a continuous payment."
        )
    return int(value)


class Window(RequestModel):
    """The ages between which something applies. In an age limit, `age` is the age at the valuation date."""

    from_age: Formula | None = None
    """Applies from this age, in years."""
    until_age: Formula | None = None
    """Applies until this age, in years."""


class Rate(Window):
    """An intensity. Entries that apply together add up."""

    rate: NonNegative
    """The intensity per year, μ: a number or a formula of `age`, `t`, `year`, the policy's fields and tables."""
    sex: Sex | None = None
    """Applies to this sex alone. Policies on such a basis must state their sex."""


class Transition(Rate):
    """The intensity μ_jk of a move from one state to another."""

    source: States = Field(alias="from")
    """The state, or states, j."""
    target: Name = Field(alias="to")
    """The state k."""

    @model_validator(mode="after")
    def _leads_elsewhere(self) -> Self:
        if self.target in self.source:
            raise ValueError(f"A transition cannot lead from {self.target!r} to itself; remove it from `from`.")
        return self


Transitions = Annotated[list[Transition], Field(max_length=limits.ENTRIES)]
Rates = Annotated[list[Rate], Field(max_length=limits.ENTRIES)]


def _has_constant_terms(text: float | str) -> float | str:
    zero_rate_terms(formula.parse(text))
    return text


class ExtraRate(Window):
    """What is added to an intensity, in each scenario. It may be negative. Entries that apply together add up."""

    rate: Annotated[Formula, AfterValidator(_has_constant_terms)]
    """Per year: a formula of the policy's names, the shape, `second_order_rate` and `technical_rate`."""
    sex: Sex | None = None
    """Applies to this sex alone. Policies on such a basis must state their sex."""


class TechnicalBasis(RequestModel):
    """The first-order basis on which reserves are kept and bonus is bought."""

    interest: Annotated[Formula, AfterValidator(_plausible_interest)]
    """The technical interest rate r*, continuous: write "log(1.03)" for 3% a year."""
    transitions: Transitions = []
    """The technical intensities μ*."""


class MarketBasis(RequestModel):
    """Best-estimate intensities and policyholder behaviour."""

    transitions: Transitions = []
    """The market intensities μ, for premium-paying and free policies alike."""
    surrender: Rates = []
    """The intensity of surrender from the product's first state. It pays the technical reserve, if positive."""
    free_policy: Rates = []
    """The intensity of conversion to a free policy from the product's first state. Benefits are reduced by ρ."""
    free_policy_surrender: Rates | None = None
    """The intensity of surrender of a free policy. By default that of `surrender`."""
    dynamic_surrender: Annotated[list[ExtraRate], Field(max_length=limits.ENTRIES)] = []
    """Added to the surrender intensity, of free policies too. The total is never below 0."""


class PaymentKind(Enum):
    """When a payment is made."""

    RATE = "rate"
    """Continuously, while the insured is in a state."""
    LUMP_SUM = "lump sum"
    """Once, if the insured is in a state at an age."""
    TRANSITION_SUM = "transition sum"
    """On each move between two states."""
    INSTALMENTS = "instalments"
    """At regular dates, if the insured is then in a state."""


class Payment(Window):
    """A yearly rate in a state (`in`), a lump sum (`in` and `at_age`), or a sum on a transition (`from` and `to`)."""

    name: Name
    """What messages call this payment."""
    type: Literal["benefit", "premium", "bonus", "expense", "loading"]
    """A `premium` stops in a free policy. `bonus` is only in the unit stream B†. An `expense` is the insurer's cost.
    A `loading` counts in the technical reserve like a benefit, and is never paid."""
    amount: NonNegative
    """A non-negative amount, per year for a rate: a number or a formula."""
    states: States | None = Field(None, alias="in")
    """The state, or states, in which it is paid."""
    at_age: Formula | None = None
    """With `in`: paid once, at this age. A lump sum due at the valuation date counts as already paid."""
    source: States | None = Field(None, alias="from")
    """Paid on a move from this state, or these."""
    target: Name | None = Field(None, alias="to")
    """Paid on a move to this state."""
    bonus: bool = False
    """This benefit, at this amount, is also part of the unit bonus stream B†."""
    frequency: Annotated[Literal[1, 2, 4, 12] | None, BeforeValidator(_frequency)] = None
    """With `in`: paid in this many instalments a year, and not continuously. `amount` stays yearly."""
    # The default is left out of a dump, which could not be read back with `timing` and no `frequency`.
    timing: Literal["advance", "arrears"] = Field("advance", exclude_if=lambda timing: timing == "advance")
    """Instalments in `advance` fall on dates d with from ≤ d < until, and in `arrears` with from < d ≤ until."""
    anchor_age: Formula | None = None
    """An age at which an instalment falls. By default `from_age`, else `until_age`, else today's age."""
    loading: Formula = 0.0
    """A share, read once for each policy: 0.04 for 4%. The technical basis counts a premium at 1 − loading, and a
    benefit or a bonus unit at 1 + loading. What is paid is the amount itself."""

    @property
    def kind(self) -> PaymentKind:
        """The kind that its fields state. No other code tells it from them."""
        if self.target is not None:
            return PaymentKind.TRANSITION_SUM
        if self.frequency is not None:
            return PaymentKind.INSTALMENTS
        return PaymentKind.RATE if self.at_age is None else PaymentKind.LUMP_SUM

    @property
    def paying_states(self) -> list[str]:
        """The states in which it is paid, or for a transition sum those that the move leaves."""
        return self.states or self.source or []

    @field_validator("loading")
    @classmethod
    def _loading_is_a_share(cls, text: float | str, info: ValidationInfo) -> float | str:
        payment_type = info.data.get("type")
        if payment_type in ("expense", "loading") and parse(text) != 0:
            raise ValueError(
                f"Only a premium, a benefit or a bonus has a `loading`; remove it from this {payment_type}, or make it "
                "a part of the `amount`."
            )
        return _share(text, below_one=payment_type == "premium")

    @field_validator("frequency")
    @classmethod
    def _instalments_are_in_a_state(cls, frequency: int | None, info: ValidationInfo) -> int | None:
        if frequency is not None and (info.data.get("source") or info.data.get("target")):
            raise ValueError(
                "A sum on a transition is paid once, at the move; remove `frequency`. For instalments after the move, "
                "give a payment with `in`."
            )
        if frequency is not None and info.data.get("at_age") is not None:
            raise ValueError(
                "A lump sum with `at_age` is paid once; remove `frequency`. For instalments from that age, write "
                "`from_age` in place of `at_age`."
            )
        return frequency

    @field_validator("timing", "anchor_age")
    @classmethod
    def _goes_with_frequency(cls, value: Any, info: ValidationInfo) -> Any:
        # A `frequency` that is itself at fault is absent from `info.data`.
        if value is not None and "frequency" in info.data and info.data["frequency"] is None:
            raise ValueError(
                f"`{info.field_name}` is for instalments. Add `frequency`, as 1 for yearly or 12 for monthly, or "
                f"remove `{info.field_name}`."
            )
        return value

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        on_transition = self.source is not None or self.target is not None
        if on_transition == (self.states is not None) or (on_transition and None in (self.source, self.target)):
            raise ValueError("Give either `in`, for a payment in a state, or both `from` and `to`.")
        if on_transition and self.at_age is not None:
            raise ValueError("`at_age` goes with `in`. Limit a transition sum with `from_age` and `until_age`.")
        if self.source and self.target in self.source:
            raise ValueError(f"There is no move from {self.target!r} to itself; remove it from `from`.")
        if self.bonus and self.type in ("premium", "expense"):
            raise ValueError(f"Only a benefit can be part of the bonus stream; remove `bonus` from this {self.type}.")
        return self


class Consolidation(RequestModel):
    """Dividends first move the predetermined payments to the `bonus_basis`, and only then buy bonus."""

    share: Annotated[Formula, AfterValidator(_share)]
    """k(0): the share of the predetermined payments that is on that basis today. A formula from 0 to 1."""


class Product(RequestModel):
    """A state space, its two bases and its payments."""

    states: Annotated[list[Name], Field(min_length=1, max_length=limits.STATES), AfterValidator(distinct)]
    """The states of the insured. The service adds the free-policy and surrender states itself."""
    technical_basis: Name
    """A key of `technical_bases`."""
    market_basis: Name | None = None
    """A key of `market_bases`. Only `/v1/reserves` does without it."""
    max_age: Formula | None = None
    """Everything stops at this age, n. By default the product runs to its last payment, and to age 120 at most."""
    bonus_basis: Name | None = None
    """A key of `technical_bases`, on which bonus units are priced, reserved and surrendered, if not the product's."""
    consolidation: Consolidation | None = None
    """Needs a `bonus_basis`, and the state-independent model."""
    surrender_charge: Annotated[Formula, AfterValidator(_share)] = 0.0
    """The share of the surrender value, bonus units included, that the insurer keeps: a formula from 0 to 1."""
    durations: Annotated[dict[Name, Annotated[float, Field(gt=0, le=limits.AGE)]], Field(max_length=limits.STATES)] = {}
    """States in which rates and amounts may read `time_in_state`, each with the years at which that stops growing."""
    payments: Annotated[list[Payment], Field(min_length=1, max_length=limits.ENTRIES)]
    """The predetermined payments B°, the unit bonus payments B† and the expenses."""
