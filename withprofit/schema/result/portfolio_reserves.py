"""Today's technical reserves of a whole portfolio, and how they compare with the system's own."""

import datetime

import polars as pl
from pydantic import PrivateAttr

from withprofit.errors import WithProfitError
from withprofit.schema.reconcile import Reconcile
from withprofit.schema.result.base import Output
from withprofit.schema.result.notices import FileRead, Notice


class ReserveRow(Output):
    """One policy at the valuation date. Amounts are times its count."""

    id: str
    """The policy's id."""
    product: str
    """Its product."""
    technical_reserve: float
    """V*(0) in its state, with the bonus units held today and what has been consolidated. As in a valuation."""
    premium_factor: float
    """The scale of its premiums: 1 unless `solve_premium` is set."""
    surrender_value: float | None
    """(1 − charge)·(max(Ṽ*, 0) + Q(0)·V*†), with no final bonus. Null outside the product's first state."""
    free_policy_factor: float | None
    """ρ: Ṽ* over Ṽ*⁺, clipped to [0, 1]. It is 1 for a free policy, and does not apply to bonus units. Null outside the
    first state, and where no benefit is left."""
    bonus_reserve: float
    """Q(0)·V*†: the part of `technical_reserve` that is for the bonus units held today."""
    age: float
    """The age at the valuation date."""
    count: float
    """The number of insured."""
    system_reserve: float | None = None
    """With `reconcile`: its column, after `scale` and `per_insured`. Null where the cell is blank."""
    difference: float | None = None
    """With `reconcile`: `technical_reserve` less `system_reserve`, and with `without_bonus` less `bonus_reserve`."""
    within_tolerance: bool | None = None
    """With `reconcile`: whether the difference is within either tolerance. Null where the cell is blank."""


class ReserveTotals(Output):
    """The sums over some policies."""

    policies: int
    """The number of rows."""
    technical_reserve: float
    """V*(0)."""
    bonus_reserve: float
    """The part of it that is for bonus units."""
    surrender_value: float
    """Of the policies in the first state."""


class Agreement(Output):
    """How far some policies agree with the system. The amounts leave out the policies whose cell is blank."""

    within: int
    """The policies within tolerance."""
    outside: int
    """The policies outside it."""
    blank: int
    """The policies that have no reserve from the system."""
    reserve: float
    """Our technical reserve; with `without_bonus`, less that of the bonus units."""
    system_reserve: float
    """The system's."""
    difference: float
    """Ours less the system's."""
    absolute_difference: float
    """The sum of the differences' sizes, in which they cannot cancel."""


class Reconciliation(Output):
    """Our technical reserves against the system's."""

    reconciled: bool
    """Whether every policy has a reserve from the system, and is within tolerance."""
    settings: Reconcile
    """The request's `reconcile`, with its defaults."""
    total: Agreement
    """All policies."""
    products: dict[str, Agreement]
    """The same by product."""
    worst: list[ReserveRow]
    """The policies outside tolerance, the largest difference first; at most 100."""
    patterns: list[Notice]
    """What the differences have in common, such as a column in thousands, and the setting that allows for it."""


class ReservesProvenance(Output):
    """Where the reserves come from."""

    version: str
    """The release of withprofit."""
    request_hash: str
    """SHA-256 of the request's content and files, whatever its `name`, its layout and its order of keys."""
    step: float
    """The time step used, in years. Thiele's equation is solved on pieces of at most a month, whatever the step."""


class PortfolioReserves(Output):
    """Today's technical reserves of any number of policies."""

    name: str | None
    """The request's `name`."""
    valuation_date: datetime.date | None
    """The request's."""
    total: ReserveTotals
    """All policies."""
    products: dict[str, ReserveTotals]
    """The same by product."""
    policies: list[ReserveRow] | None
    """A row for each policy, in the order of the request. Null if there are more than 1,000."""
    reconciliation: Reconciliation | None
    """Null unless the request has `reconcile`."""
    files_read: list[FileRead]
    """What was taken from each file."""
    warnings: list[Notice]
    """What a reader of the figures should know."""
    provenance: ReservesProvenance
    """Where the figures come from."""

    _policy_table: pl.DataFrame | None = PrivateAttr(None)

    def policy_table(self) -> pl.DataFrame:
        """Every policy's row, however many there are. The last three fields are there only with `reconcile`."""
        if self._policy_table is None:
            raise WithProfitError("These reserves came without their table; fetch the job's `/policies.csv`.")
        return self._policy_table


class CheckedReserves(Output):
    """A request whose reserves can be computed."""

    name: str | None
    """The request's `name`."""
    policies: int
    """The number of rows."""
    estimated_seconds: float
    """A rough estimate of the work, in seconds of one core."""
    request_hash: str
    """As in the `provenance` of the reserves."""
    files: list[str]
    """The files that the reserves need."""
    files_read: list[FileRead]
    """What was taken from each."""
    warnings: list[Notice]
    """The warnings that are known before the run."""
