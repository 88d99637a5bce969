"""The values at time 0: in all, by product and policy, and under each shock."""

from withprofit.schema.result.base import Output


class Values(Output):
    """Values at time 0, in the currency of the amounts."""

    predetermined: float
    """V°(0): the market value of the predetermined payments, expenses included."""
    accrued_bonus: float
    """Q(0)·V†(0): the market value of the bonus units held today."""
    guaranteed: float
    """V̄^g(0): `predetermined` plus `accrued_bonus` plus `behaviour`."""
    bonus: float
    """V^b(0): the market value of future bonus, `final_bonus` included."""
    bonus_standard_error: float | None
    """The Monte Carlo standard error of `bonus`. Null when there are too few scenarios to tell."""
    total: float
    """V(0): `guaranteed` plus `bonus`."""
    technical_reserve: float
    """V̄*(0): the technical reserve, bonus units held today included."""
    residual: float
    """The expected discounted assets left at the end."""
    time_value_of_options: float
    """`total`, less the total in the certainty-equivalent scenario, where every asset earns today's forward rates."""
    behaviour: float = 0.0
    """What dynamic surrender adds to the value of today's guaranteed payments. A part of `guaranteed`."""
    behaviour_standard_error: float | None = 0.0
    """The standard error of `behaviour`."""
    final_bonus: float = 0.0
    """The market value of the final bonus. A part of `bonus`."""
    final_bonus_standard_error: float | None = 0.0
    """The standard error of `final_bonus`."""
    tax: float = 0.0
    """The market value of the tax on the investment return."""
    tax_standard_error: float | None = 0.0
    """The standard error of `tax`."""
    transfers: float = 0.0
    """The market value of the owners' share and fee."""
    transfers_standard_error: float | None = 0.0
    """The standard error of `transfers`."""
    injections: float = 0.0
    """The market value of what the owners pay in."""
    injections_standard_error: float | None = 0.0
    """The standard error of `injections`."""
    own_funds: float | None = None
    """The initial assets less `guaranteed`, `bonus` and `tax`. Null in older results."""
    own_funds_standard_error: float | None = None
    """The standard error of `own_funds`. Null in older results too."""
    total_standard_error: float | None = None
    """The standard error of `total`. Null in older results too, where it is that of `bonus`."""
    sampling_error: float | None = None
    """Of the `sampled` engine: the standard error that its samples of policies add to `total` or to `bonus`, whichever
    is larger. Each standard error here includes its own. Null for an exact engine."""


class Share(Output):
    """Some policies' share of the values at time 0, times their count."""

    predetermined: float
    """V°(0)."""
    guaranteed: float
    """V°(0) + Q(0)·V†(0), plus their share of `behaviour`."""
    bonus: float
    """V^b(0), the final bonus included."""
    technical_reserve: float
    """V*(0), bonus units held today included."""


class _PolicyKey(Output):
    id: str
    """The policy's id."""
    product: str
    """Its product."""


class PolicyValues(Share, _PolicyKey):
    """One policy's values at time 0, times its count."""

    premium_factor: float
    """The scale of its premiums: 1 unless `solve_premium` is set."""


class Change(Output):
    """A sensitivity's values less the base run's."""

    guaranteed: float
    """The change in V̄^g(0), which includes what a mass surrender pays."""
    bonus: float
    """The change in V^b(0)."""
    total: float
    """The change in V(0)."""
    assets: float
    """The change in the market value of today's assets, u0."""
    own_funds: float
    """The change in the assets less the guaranteed payments, the bonus and the tax."""
    standard_error: float | None
    """The standard error of the change in `own_funds`. Without tax it is also that of the change in `total`."""
    behaviour: float = 0.0
    """The change in `behaviour`."""
    final_bonus: float = 0.0
    """The change in `final_bonus`."""
    tax: float = 0.0
    """The change in `tax`."""
    transfers: float = 0.0
    """The change in `transfers`."""
    injections: float = 0.0
    """The change in `injections`."""


class SensitivityResult(Output):
    """One sensitivity."""

    name: str
    """Its name in the request."""
    values: Values
    """The values at time 0 under the shock."""
    change: Change
    """How they differ from the base run's."""
    policies_hit: int | None = None
    """With `adverse_only` or `mass_lapse`: how many rows of the policies a selected shock hit. Else null."""
