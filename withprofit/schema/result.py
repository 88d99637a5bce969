"""What a valuation returns. Benefits are positive and premiums negative; what is undefined is null.

The docstrings of these models are published in the OpenAPI document. Stored results are read back with them, so a new
field needs a default. `Shape` and `Path` have a field for each series in `withprofit.projection.series`.
"""

from typing import Literal

import polars as pl
from pydantic import BaseModel, ConfigDict, PrivateAttr

from withprofit.errors import WithProfitError

EngineName = Literal["statewise", "pooled", "sampled"]


class Output(BaseModel):
    """A part of a result. It never holds NaN or infinity."""

    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True)


class Notice(Output):
    """Something that a reader of the figures should know."""

    code: str
    """A stable name for this kind of warning."""
    message: str
    """What happened, and what it means for the figures."""
    policies: list[str] = []
    """The ids of the first few policies concerned."""

    def within(self, sensitivity: str) -> "Notice":
        """The same warning, about one sensitivity."""
        return self.model_copy(update={"message": f"Sensitivity {sensitivity!r}: {self.message}"})


class FileRead(Output):
    """What was taken from one file."""

    pointer: str
    """Where the request names the file."""
    file: str
    """The file, as the request names it."""
    holds: Literal["policies", "table", "improvement", "curve", "scenarios"] | None = None
    """What it was read as."""
    layout: str | None = None
    """How it is laid out, in words."""
    sheet: str | None = None
    """The workbook's sheet."""
    columns: dict[str, str] = {}
    """For each thing that was read, such as `ages` and `rates`, the file's column."""
    unit: str | None = None
    """The unit in which the file's rates were read."""
    kind: str | None = None
    """What its numbers were taken for, such as yearly probabilities or par yields."""
    range: str | None = None
    """What it covers, such as its ages, terms or number of rows."""
    values: dict[str, float | str | bool | None] = {}
    """A few of its values as they are used, by where they stand: for example `age 65`."""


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
    sampling_error: float | None = None
    """Of the `sampled` engine: the standard error that its samples of policies add to `total` or to `bonus`, whichever
    is larger. Each standard error here includes its own. Null for an exact engine."""


class MartingaleTest(Output):
    """The mean deflated price of an asset at a later time, against its price today."""

    asset: Literal["deflator", "bond", "equity"]
    """What is tested."""
    time: float
    """When, in years."""
    term: float | None
    """The bond's term at that time, in years."""
    price: float
    """Today's price."""
    mean: float
    """The mean over the scenarios."""
    standard_error: float | None
    """The Monte Carlo standard error of `mean`."""
    passed: bool
    """Whether the two agree but for noise. It shows nothing if `too_few_to_tell`."""
    too_few_to_tell: bool | None = None
    """Whether it passed, but would have with an error of 5% of `price` plus 1% for each year. Null in older results."""


class Checks(Output):
    """Tests of the projection that can fail."""

    leakage: float
    """Initial assets less guaranteed, bonus as paid and residual, with no variance reduction. Zero but for noise."""
    leakage_standard_error: float | None
    """The Monte Carlo standard error of `leakage`."""
    leakage_passed: bool
    """Whether `leakage` is zero but for noise. It shows nothing if `leakage_too_few_to_tell`."""
    leakage_too_few_to_tell: bool | None = None
    """Whether it passed, but would have with a leak of 5% of assets plus gross payments. Null in older results."""
    martingale: list[MartingaleTest]
    """Deflators, bonds and equity against today's prices."""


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
    """Expected undiscounted amounts per period. The first four add up to today's guaranteed cash flow."""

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


class Share(Output):
    """Some policies' share of the values at time 0, times their count."""

    predetermined: float
    """V°(0)."""
    guaranteed: float
    """V°(0) + Q(0)·V†(0)."""
    bonus: float
    """V^b(0)."""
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


class CacheUse(Output):
    """How many chunks of policies had their grids from the cache."""

    hits: int
    """Chunks found in the cache."""
    misses: int
    """Chunks computed."""


class SampleUse(Output):
    """The samples of policies that the `sampled` engine projected one by one."""

    samples: int
    """The number of independent samples."""
    policies: int
    """The number of policies in all of them together."""


class Provenance(Output):
    """Where the figures come from."""

    version: str
    """The release of withprofit."""
    request_hash: str
    """SHA-256 of the request's content and files, whatever its layout and order of keys."""
    engine: EngineName
    """The engine that ran."""
    scenarios: int
    """The number of scenarios."""
    step: float
    """The time step used, in years."""
    seconds: dict[str, float]
    """The time from the start of each stage's first part to the end of its last."""
    cache: CacheUse
    """The use of the grid cache."""
    sample: SampleUse | None = None
    """Null unless the engine is `sampled`."""


class Result(Output):
    """A finished valuation."""

    values: Values
    """The market values at time 0."""
    checks: Checks
    """Tests of the projection."""
    shape: Shape
    """The projected shape of the business."""
    cash_flows: CashFlows
    """Expected cash flows by period."""
    paths: list[Path]
    """The first `run.paths` scenarios, whole."""
    sample_path: Path
    """The first scenario, whatever `run.paths` is. The report draws it."""
    products: dict[str, Share]
    """The values by product."""
    policies: list[PolicyValues] | None
    """The values by policy. Null above 1,000 rows; `/policies` has them all."""
    sensitivities: list[SensitivityResult] = []
    """A row for each of the request's sensitivities."""
    files_read: list[FileRead] = []
    """What was taken from each file."""
    warnings: list[Notice]
    """What a reader of the figures should know."""
    provenance: Provenance
    """Where the figures come from."""

    _policy_table: pl.DataFrame | None = PrivateAttr(None)

    def policy_table(self) -> pl.DataFrame:
        """Every policy's values, however many there are."""
        if self._policy_table is not None:
            return self._policy_table
        if self.policies is None:
            raise WithProfitError("This result came without its policies; fetch them from the job's `/policies`.")
        return pl.DataFrame([row.model_dump() for row in self.policies])


class Checked(Output):
    """A request that can be valued."""

    policies: int
    """The number of rows."""
    scenarios: int
    """The number of scenarios."""
    steps: int
    """The number of time steps."""
    engine: EngineName
    """The engine that would run."""
    estimated_seconds: float
    """A rough estimate of the work, in seconds of one core."""
    request_hash: str
    """As in a result's `provenance`."""
    files: list[str]
    """The files that the request names."""
    files_read: list[FileRead] = []
    """What was taken from each."""
    warnings: list[Notice]
    """The warnings that are known before the run."""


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
