"""A finished valuation, and a request that has only been checked."""

import polars as pl
from pydantic import PrivateAttr

from withprofit.errors import WithProfitError
from withprofit.schema.result.base import Output
from withprofit.schema.result.breakdowns import BreakdownsResult
from withprofit.schema.result.capital import CapitalResult
from withprofit.schema.result.checks import Checks
from withprofit.schema.result.notices import FileRead, Notice
from withprofit.schema.result.projection import CashFlows, Path, Shape
from withprofit.schema.result.provenance import EngineName, Provenance
from withprofit.schema.result.values import PolicyValues, SensitivityResult, Share, Values


class Result(Output):
    """A finished valuation."""

    name: str | None = None
    """The request's `name`."""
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
    breakdowns: BreakdownsResult | None = None
    """The values and cash flows by payment and by columns. Null unless the request has `breakdowns`."""
    sensitivities: list[SensitivityResult] = []
    """A row for each of the request's sensitivities."""
    capital: CapitalResult | None = None
    """The Solvency II figures. Null unless the request has `capital`."""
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

    name: str | None = None
    """The request's `name`."""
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
