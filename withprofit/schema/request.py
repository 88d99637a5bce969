"""A whole request."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SkipValidation

from withprofit.schema import limits
from withprofit.schema.breakdowns import Breakdowns
from withprofit.schema.capital import Capital
from withprofit.schema.contract import MarketBasis, Product, TechnicalBasis
from withprofit.schema.economy import EconomyModel
from withprofit.schema.fields import AsConstant, BonusModel, Date, Name, RequestModel, Sex, distinct
from withprofit.schema.files import PolicyFile
from withprofit.schema.management import Management
from withprofit.schema.reconcile import Reconcile
from withprofit.schema.sensitivities import Sensitivity
from withprofit.schema.tables import AnyTable


def _distinct_names(shocks: list[Sensitivity]) -> list[Sensitivity]:
    distinct([shock.name for shock in shocks])
    return shocks


Sensitivities = Annotated[list[Sensitivity], Field(max_length=limits.SENSITIVITIES), AfterValidator(_distinct_names)]


class Policy(BaseModel):
    """One insured, or `count` alike. Any further field is a number that formulas can name."""

    # The schema alone: `portfolio.policies` checks the rows a column at a time, which is many times as fast.
    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True)

    id: Name | int
    """Names the policy in results and messages. No two are the same."""
    product: Name
    """A key of `products`."""
    age: float | None = None
    """The age in years at the valuation date; may be fractional. Give this or `birth_date`."""
    birth_date: Date | None = None
    """The date of birth. Needs `valuation_date`."""
    sex: Sex | None = None
    """Required where a basis has rates by sex."""
    state: Name | None = None
    """The state today, z0. By default the product's first."""
    free_policy: bool = False
    """Already a free policy: it pays no premiums, and its amounts are the reduced ones."""
    count: float = 1.0
    """How many such insured there are; may be fractional."""
    bonus_units: float = 0.0
    """Q(0): the units of the bonus stream B† held today."""
    solve_premium: bool = False
    """Scale the premiums so that today's technical reserve of the predetermined payments is zero."""


class Run(RequestModel):
    """How the valuation is carried out and reported."""

    model: BonusModel = "state_dependent"
    """Whether bonus is bought at the reserve of the insured's state, or at the policy's mean reserve."""
    scenarios: Annotated[int, Field(ge=1, le=limits.SCENARIOS)] = 10_000
    """The number of economic scenarios, N. They come in antithetic pairs."""
    step: Annotated[float, Field(ge=1e-4, le=10), AsConstant] = 1 / 12
    """The time step in years. It is shortened, if need be, to fit a whole number of times into `report_step`."""
    seed: Annotated[int, Field(ge=0, lt=2**64)] = 0
    """The same seed gives the same scenarios, whatever the number of workers."""
    report_step: Annotated[float, Field(ge=1e-4, le=100), AsConstant] = 1.0
    """The years between reported times."""
    quantiles: Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(max_length=limits.QUANTILES)] = [
        0.05,
        0.25,
        0.5,
        0.75,
        0.95,
    ]
    """The quantiles of the shape to report."""
    paths: Annotated[int, Field(ge=0, le=limits.PATHS)] = 0
    """How many scenarios to return whole."""
    cash_flow_times: Annotated[
        list[Annotated[float, Field(ge=0, le=1000)]], Field(max_length=limits.CASH_FLOW_TIMES)
    ] = [0.0, 10.0, 25.0]
    """The times t, in years, from which to report the guaranteed cash flow Ā^g(t, ds). The nearest step is used."""
    engine: Literal["auto", "statewise", "pooled", "sampled"] = "auto"
    """`statewise` costs policies × scenarios and `pooled` policies + scenarios. `auto` takes the cheaper. `sampled`
    estimates what does not pool from samples of the policies; `auto` takes it only where no exact engine has room."""


class Business(RequestModel):
    """The policies, and all that their reserves depend on."""

    name: Name | None = None
    """What people call this request, such as "Q4 2025". It names the job and its report, and changes no figure."""
    valuation_date: Date | None = None
    """Time 0. Needed for `year`, for improvements and for birth dates."""
    tables: Annotated[dict[Name, AnyTable], Field(max_length=limits.NAMED_PARTS)] = {}
    """Tables by name, for use in formulas."""
    technical_bases: Annotated[dict[Name, TechnicalBasis], Field(max_length=limits.NAMED_PARTS)]
    """Technical bases by name."""
    market_bases: Annotated[dict[Name, MarketBasis], Field(max_length=limits.NAMED_PARTS)] = {}
    """Market bases by name."""
    products: Annotated[dict[Name, Product], Field(min_length=1, max_length=limits.NAMED_PARTS)]
    """Products by name."""
    policies: SkipValidation[list[Policy] | PolicyFile]
    """The portfolio: a row for each policy, or a file of them."""
    run: Run = Run()
    """How the valuation is carried out and reported."""
    breakdowns: Breakdowns | None = None
    """Also give a valuation's values and cash flows by payment, and by columns of the policies."""
    reconcile: Reconcile | None = None
    """The column with the system's own reserves. Only a job for reserves compares them with ours."""


class ReservesRequest(Business):
    """Policies to be valued on the technical basis alone. A whole valuation request will do."""

    economy: EconomyModel | None = None
    """Not used."""
    management: Management | None = None
    """Not used."""
    sensitivities: Sensitivities = []
    """Not used."""
    capital: Capital | None = None
    """Not used."""


class Request(Business):
    """A valuation. Time is in years from the valuation date; rates and intensities are continuous."""

    economy: EconomyModel
    """Where the economic scenarios come from."""
    management: Management
    """The assets today, and the dividend and investment rules."""
    sensitivities: Sensitivities = []
    """Further runs with shocks, each compared with this one."""
    capital: Capital | None = None
    """Also compute the Solvency II capital requirement and the risk margin."""
