"""The last stage of a job for reserves: the totals, the warnings and the reconciliation."""

from collections.abc import Iterator

import polars as pl

from withprofit.arrays import Floats
from withprofit.errors import ValuationError
from withprofit.liabilities.totals import IDS_KEPT
from withprofit.pipeline.reserve_job.comparison import ReserveComparison
from withprofit.pipeline.reserve_job.plan import ReservesPlan
from withprofit.pipeline.reserve_job.reconciliation import reconcile, with_differences
from withprofit.schema import limits
from withprofit.schema.result import Notice
from withprofit.schema.result.portfolio_reserves import (
    PortfolioReserves,
    ReserveRow,
    ReservesProvenance,
    ReserveTotals,
)
from withprofit.serialization import unpack
from withprofit.version import __version__
from withprofit.workspace import Workspace

_LARGEST_AMOUNT = 1e200  # so that no sum overflows


def summarise_reserves(
    plan: ReservesPlan, solved: pl.DataFrame, workspace: Workspace
) -> tuple[PortfolioReserves, pl.DataFrame]:
    """The result, and the table of `ReserveRow`s. `solved` has the policies in the order of the request."""
    table = solved.select(name for name in ReserveRow.model_fields if name in solved.columns)
    _refuse_overflow(table, ["technical_reserve", "bonus_reserve"], "its `count` and `bonus_units`")
    reconciliation = None
    if plan.reconcile:
        comparison = ReserveComparison.of(table, unpack(Floats, workspace.read("system_reserves")), plan.reconcile)
        table = with_differences(table, comparison)
        _refuse_overflow(table.filter(comparison.is_given), ["system_reserve"], "the system's reserve and `scale`")
        reconciliation = reconcile(table, comparison, plan.products)
    by_product = table.partition_by("product", as_dict=True)
    is_short = table.height <= limits.INLINE_POLICIES
    result = PortfolioReserves(
        name=plan.checked.name,
        valuation_date=plan.date,
        total=_totals(table),
        products={name: _totals(by_product[name,]) for name in plan.products},
        policies=[ReserveRow(**row) for row in table.iter_rows(named=True)] if is_short else None,
        reconciliation=reconciliation,
        files_read=plan.checked.files_read,
        warnings=[*plan.checked.warnings, *_notices(solved), *_blank_notices(table)],
        provenance=ReservesProvenance(version=__version__, request_hash=plan.checked.request_hash, step=plan.step),
    )
    return result, table


def _refuse_overflow(table: pl.DataFrame, amounts: list[str], cause: str) -> None:
    is_finite = pl.all_horizontal((pl.col(amounts).abs() < _LARGEST_AMOUNT).fill_null(False))
    for name in table.filter(~is_finite)["id"].head(1):
        raise ValuationError(f"Policy {name!r}: its reserves overflow. Check {cause}.", name)


def _totals(table: pl.DataFrame) -> ReserveTotals:
    """NumPy adds up, since its order does not depend on the number of cores."""
    amounts = ReserveTotals.model_fields.keys() - {"policies"}
    return ReserveTotals(policies=table.height, **{name: table[name].fill_null(0).to_numpy().sum() for name in amounts})


def _notices(solved: pl.DataFrame) -> Iterator[Notice]:
    yield from _about(
        solved.filter("is_negative"),
        "negative_reserve",
        "The predetermined payments have a negative reserve today in {}. It counts as 0 in the surrender value and ρ.",
    )
    yield from _about(
        solved.filter("has_clipped_charge"),
        "surrender_charge_clipped",
        "Today's `surrender_charge` is not from 0 to 1 in {}, and is clipped in the surrender value. Write 3% as 0.03, "
        "and limit the formula with `min` and `max`.",
    )


def _blank_notices(table: pl.DataFrame) -> Iterator[Notice]:
    if "system_reserve" in table.columns:
        message = "The system's reserve is blank in {}. A blank is not taken for 0: it is left out of the comparison."
        yield from _about(table.filter(pl.col("system_reserve").is_null()), "blank_system_reserve", message)


def _about(policies: pl.DataFrame, code: str, message: str) -> Iterator[Notice]:
    """A warning, if it concerns any policy. Their number takes the place of {} in the message."""
    if count := policies.height:
        counted = "1 policy" if count == 1 else f"{count:,} policies"
        yield Notice(code=code, message=message.format(counted), policies=policies["id"].head(IDS_KEPT).to_list())
