"""The differences from the system's reserves, counted and added up."""

import numpy as np
import polars as pl

from withprofit.pipeline.reserve_job.comparison import ReserveComparison
from withprofit.pipeline.reserve_job.patterns import find_patterns
from withprofit.schema import limits
from withprofit.schema.result.portfolio_reserves import Agreement, Reconciliation, ReserveRow


def with_differences(table: pl.DataFrame, comparison: ReserveComparison) -> pl.DataFrame:
    """The table of `ReserveRow`s, with the three fields of a reconciliation."""
    return table.with_columns(
        system_reserve=pl.Series(comparison.system, nan_to_null=True),
        difference=pl.Series(comparison.difference, nan_to_null=True),
        within_tolerance=pl.when(pl.Series(comparison.is_given)).then(pl.Series(comparison.is_within)),
    )


def reconcile(table: pl.DataFrame, comparison: ReserveComparison, products: list[str]) -> Reconciliation:
    """`table` is that of `with_differences`."""
    rows_of = table.select("product").with_row_index().partition_by("product", as_dict=True)
    by_product = {name: comparison.take(rows_of[name,]["index"].to_numpy()) for name in products}
    outside = np.flatnonzero(comparison.is_outside)
    worst = outside[np.argsort(-np.abs(comparison.difference[outside]), kind="stable")[: limits.WORST_DIFFERENCES]]
    return Reconciliation(
        reconciled=bool(comparison.is_within.all()),
        settings=comparison.settings,
        total=_agreement(comparison),
        products={name: _agreement(of_product) for name, of_product in by_product.items()},
        worst=[ReserveRow(**row) for row in table[worst].iter_rows(named=True)],
        patterns=find_patterns(comparison, by_product),
    )


def _agreement(comparison: ReserveComparison) -> Agreement:
    given = comparison.is_given
    return Agreement(
        within=int(comparison.is_within.sum()),
        outside=int(comparison.is_outside.sum()),
        blank=int((~given).sum()),
        reserve=comparison.ours[given].sum(),
        system_reserve=comparison.system[given].sum(),
        difference=comparison.difference[given].sum(),
        absolute_difference=np.abs(comparison.difference[given]).sum(),
    )
