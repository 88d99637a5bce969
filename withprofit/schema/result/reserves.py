"""Technical reserves, which need no scenarios."""

from withprofit.schema.result.base import Output
from withprofit.schema.result.notices import Notice


class PolicyReserves(Output):
    """One policy on the technical basis, loadings included.

    A reserve at time t includes an instalment in advance that is due at t, and excludes one in arrears and a lump sum.
    With `durations`, the policy's own state follows today's spell, and any other is that of someone who enters at t.
    """

    id: str
    """The policy's id."""
    premium_factor: float
    """The scale of its premiums: 1 unless `solve_premium` is set."""
    technical_reserve: float
    """V*(0) in its state, bonus units held today included, times its count."""
    time: list[float]
    """Years from the valuation date, every `run.report_step`."""
    reserves: dict[str, list[float]]
    """Ṽ*: the reserve of the predetermined payments for one insured, by state."""
    benefit_reserves: dict[str, list[float]]
    """Ṽ*⁺: the reserve of the benefits alone, by state."""
    unit_reserves: dict[str, list[float]]
    """V*†: the reserve of one bonus unit, by state, on the product's `bonus_basis` if it has one."""
    free_policy_factor: list[float | None]
    """ρ: Ṽ* over Ṽ*⁺ in the first state, clipped to [0, 1]. Null where no benefit is left."""
    surrender_value: list[float]
    """Ṽ* in the first state, if positive, less the `surrender_charge`, which is kept within [0, 1]. Each bonus unit
    adds its V*†, less the same share."""


class Reserves(Output):
    """Technical reserves."""

    policies: list[PolicyReserves]
    """A row for each policy, in the order of the request."""
    warnings: list[Notice]
    """What a reader of the figures should know."""
