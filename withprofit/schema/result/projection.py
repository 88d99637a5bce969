"""The business over time.

`Shape` and `Path` have a field for each series in `withprofit.projection.series`.
"""

from withprofit.schema.result.base import Output


class Distribution(Output):
    """A quantity over the scenarios, at each of `shape.time`."""

    mean: list[float]
    """The mean."""
    quantiles: dict[str, list[float]]
    """The quantiles, by probability."""


class Shape(Output):
    """The projected shape of the business. A reserve at time t excludes a lump sum due at t."""

    time: list[float]
    """Years from the valuation date."""
    assets: Distribution
    """U(t): the market value of the assets."""
    technical_reserve: Distribution
    """V̄*(t): the technical reserve of the guaranteed payments."""
    guaranteed_value: Distribution
    """V̄^g(t): the market value of the guaranteed payments."""
    bonus_cash_flow: Distribution
    """a^b(0, t): what the units bought since time 0 pay, as a yearly rate over the step that starts at t."""
    dividends: Distribution
    """δ(t): the dividends that buy bonus, per year."""
    second_order_rate: Distribution
    """r^δ(t), continuous, as declared: a policy with a higher technical rate gets that instead. Under a rule that
    declares an amount, the mean technical rate plus dividends over technical reserve."""
    credited_rate: Distribution | None = None
    """What the policies get, continuous: technical rate plus dividends, as a mean by reserve. Null in older results."""
    short_rate: Distribution
    """r(t), continuous."""
    guaranteed_cash_flows: dict[str, list[float]]
    """For each of `run.cash_flow_times`, the mean of Ā^g(t, ds) in each period of `cash_flows.time`; zero before t."""
    quantile_rank_error: float | None = None
    """The quantile p lies between the whole sample's at p less and p plus this. 0 if exact; null in older results."""


class CashFlows(Output):
    """Expected undiscounted amounts per period.

    Premiums, benefits, surrenders and expenses add up to today's guaranteed cash flow, before dynamic surrender.
    """

    time: list[float]
    """The end of each period, in years. A period includes its end."""
    premiums: list[float]
    """Premiums, negative."""
    benefits: list[float]
    """Benefits guaranteed today, those of today's bonus units included."""
    surrenders: list[float]
    """Surrender values guaranteed today, those of today's bonus units included."""
    expenses: list[float]
    """The insurer's expenses."""
    bonus: list[float]
    """A^b(0, dt): the benefits and surrender values of future bonus, `final_bonus` included."""
    behaviour: list[float] | None = None
    """What dynamic surrender adds to the payments that are guaranteed today. Null in older results."""
    final_bonus: list[float] | None = None
    """The final bonus. Null in older results."""
    tax: list[float] | None = None
    """The tax on the investment return. Null in older results."""
    transfers: list[float] | None = None
    """The owners' share and fee. Null in older results."""
    injections: list[float] | None = None
    """What the owners pay in, positive. Null in older results."""


class StatePaths(Output):
    """One product in one scenario, by state: its own, `surrendered`, and each of those after `free_policy:`."""

    q_probabilities: dict[str, list[float]]
    """p^Q(0, t): the expected bonus units held in the state, Q(0) included, summed over the policies."""
    bonus_cash_flow: dict[str, list[float]]
    """The state's part of the scenario's `bonus_cash_flow`, per year."""


class Path(Output):
    """One whole scenario, at each of `shape.time`."""

    scenario: int
    """Its number, from 0."""
    assets: list[float]
    """U(t)."""
    technical_reserve: list[float]
    """V̄*(t)."""
    guaranteed_value: list[float]
    """V̄^g(t)."""
    bonus_cash_flow: list[float]
    """a^b(0, t), per year."""
    dividends: list[float]
    """δ(t), per year."""
    second_order_rate: list[float]
    """r^δ(t), continuous, as declared."""
    credited_rate: list[float] | None = None
    """What the policies get, continuous: technical rate plus dividends, as a mean by reserve. Null in older results."""
    short_rate: list[float]
    """r(t), continuous."""
    products: dict[str, StatePaths] | None
    """By product and state. Null unless the statewise engine ran."""
