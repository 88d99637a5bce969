"""One policy, opened: its reserves, probabilities, cash flows and rates over time."""

from withprofit.schema.result.base import Output
from withprofit.schema.result.breakdowns import PaymentValues
from withprofit.schema.result.notices import Notice
from withprofit.schema.result.values import PolicyValues


class IntensityUsed(Output):
    """The yearly intensity of one move, with its tables, improvements and age limits applied."""

    from_state: str
    """The state j."""
    to_state: str
    """The state k. The options lead to `surrendered`, and to the first state after `free_policy:`."""
    values: list[float | None]
    """Just after each time. Null from the policy's term on. If it reads `time_in_state`, this is for today's spell in
    the policy's own state, and in any other state for someone who has just entered it."""
    at_duration_limit: list[float | None] | None
    """The same for someone who has reached the state's limit in `durations`. Null unless it reads `time_in_state`."""


class BasisUsed(Output):
    """A basis, as it applies to the policy."""

    name: str
    """Its name in the request."""
    interest: list[float | None]
    """Continuous, just after each time. Null from the policy's term on. That of the market is today's forward rate
    over the step that follows."""
    intensities: list[IntensityUsed]
    """Those of the market end with surrender and conversion, without any dynamic surrender."""


class MarketExplanation(Output):
    """The policy on the market basis, as it is guaranteed today: with no future dividends and no dynamic surrender."""

    predetermined: float
    """V°(0), times its count."""
    accrued_bonus: float
    """Q(0)·V†(0), times its count."""
    payments: list[PaymentValues]
    """Those two and the cash flow by payment, times its count. A period ends at each time after the first."""
    probabilities: dict[str, list[float]]
    """p(0, t) for one insured, by state: the product's, `surrendered`, and each of those after `free_policy:`. They
    are followed up to the policy's term, and then stay as they are."""
    expected_reserve: list[float]
    """V̄*(t): the technical reserve, weighted with those probabilities and with ρ, times its count."""
    discount_factors: list[float]
    """P(0, t)."""
    basis: BasisUsed
    """The market's rates."""


class Explanation(Output):
    """One policy. Each list has a value for each of `time`, unless it is a cash flow.

    A reserve at time t includes an instalment in advance that is due at t, and excludes one in arrears and a lump sum.
    With `durations`, the policy's own state follows today's spell, and any other is that of someone who enters at t.
    """

    id: str
    """The policy's id."""
    product: str
    """Its product."""
    fields: dict[str, str | bool | float | None]
    """Its standard fields and those that its formulas read, as they were valued."""
    term: float
    """The years until its last payment."""
    time: list[float]
    """Years from the valuation date, every `run.report_step`, until the term is reached."""
    technical_reserve: float
    """V*(0) in its state, bonus units held today included, times its count."""
    premium_factor: float
    """The scale of its premiums: 1 unless `solve_premium` is set."""
    reserves: dict[str, list[float]]
    """Ṽ*: the reserve of the predetermined payments for one insured, by state."""
    benefit_reserves: dict[str, list[float]]
    """Ṽ*⁺: the reserve of the benefits alone, by state."""
    unit_reserves: dict[str, list[float]]
    """V*†: the reserve of one bonus unit, by state."""
    surrender_value: list[float]
    """Ṽ* in the first state, if positive, less the `surrender_charge`. A bonus unit adds its V*†, less that share."""
    free_policy_factor: list[float | None]
    """ρ: Ṽ* over Ṽ*⁺ in the first state, clipped to [0, 1]. Null where no benefit is left."""
    technical_basis: BasisUsed
    """The technical rates."""
    bonus_basis: BasisUsed | None
    """The rates on which bonus units are priced. Null unless they are other than the technical ones."""
    market: MarketExplanation | None
    """Null from a job for reserves, and from a request that lacks an economy or management."""
    valuation: PolicyValues | None = None
    """Its row in the policy table, with its future bonus. Null unless it is opened from a valuation's job."""
    warnings: list[Notice]
    """What these figures leave out."""
