"""The last stage: values, checks and warnings, and the result that holds them."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from withprofit.arrays import ratio
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.pipeline.stages.allocate import COLUMNS, policy_rows
from withprofit.pipeline.summary import shapes
from withprofit.pipeline.summary.sensitivities import compare, further_notices
from withprofit.pipeline.summary.values import RunSummary
from withprofit.planning.slips.management import ASSETS_CODE, shortfall_slips
from withprofit.schema import limits
from withprofit.schema.result import CacheUse, PolicyValues, Provenance, Result, Share
from withprofit.version import __version__


@dataclass(frozen=True)
class Log:
    """When a part ran, and for each cache key that it asked for, whether it was found."""

    started: float
    ended: float
    found: dict[str, bool]


def summarise(context: RunContext) -> Blobs:
    """The result, and every policy's row."""
    plan, valuation = context.plan, RunSummary(context)
    guarantees, outcomes, own = valuation.guarantees, valuation.outcomes, list(valuation.notices())
    sensitivities, warnings = [], [*own, *context.schedule.checked.warnings]
    values = valuation.values()
    if all(notice.code != ASSETS_CODE for notice in warnings):
        warnings += shortfall_slips(plan.request.management, values.technical_reserve, values.guaranteed)
    for run in range(1, context.schedule.runs):
        shocked = RunSummary(context.sibling(run))
        sensitivities.append(compare(valuation, shocked))
        warnings += further_notices(own, shocked)
        context.tick(run / context.schedule.runs)
    table = _policy_table(context, valuation.adjustment)
    paths = shapes.paths(context, outcomes)
    result = Result(
        values=values,
        checks=valuation.checks(),
        shape=shapes.shape(context, guarantees, outcomes),
        cash_flows=shapes.cash_flows(context, guarantees, outcomes),
        paths=paths[: plan.request.run.paths],
        sample_path=paths[0],
        products=_products(context, table),
        policies=[PolicyValues(**row) for row in table.to_dicts()] if len(table) <= limits.INLINE_POLICIES else None,
        sensitivities=sensitivities,
        warnings=warnings,
        provenance=_provenance(context),
    )
    parquet = io.BytesIO()
    table.write_parquet(parquet, row_group_size=20_000)
    return {"result": result.model_dump_json().encode(), "policies": parquet.getvalue()}


def _policy_table(context: RunContext, adjustment: float) -> pl.DataFrame:
    """The control variates' `adjustment` of the total bonus is shared in proportion to each policy's."""
    ids, products, rows = [], [], []
    for index in range(len(context.plan.chunks)):
        chunk = context.chunk(index)
        ids += chunk.policies.id
        products += [chunk.tariff.name] * len(chunk.rows)
        rows.append(chunk.rows)
    columns: dict[str, Any] = {"id": ids, "product": products} | dict(zip(COLUMNS, policy_rows(context), strict=True))
    sizes = np.abs(columns["bonus"])
    columns["bonus"] = columns["bonus"] + ratio(adjustment * sizes, sizes.sum())
    return pl.DataFrame(columns)[np.argsort(np.concatenate(rows))]


def _products(context: RunContext, table: pl.DataFrame) -> dict[str, Share]:
    parts = table.partition_by("product", as_dict=True)
    return {
        name: Share(**{column: parts[name,][column].to_numpy().sum() for column in Share.model_fields})
        for name in context.plan.request.products
        if (name,) in parts
    }


def _provenance(context: RunContext) -> Provenance:
    checked, seconds = context.schedule.checked, {}
    found: dict[str, bool] = {}
    for number, stage in enumerate(context.schedule.stages[:-1]):
        logs = [context.shared(Log, f"log/{number}/{part}") for part in range(stage.parts)]
        seconds[stage.name] = round(max(log.ended for log in logs) - min(log.started for log in logs), 4)
        for log in logs:
            found |= {key: hit and found.get(key, True) for key, hit in log.found.items()}
    return Provenance(
        version=__version__,
        request_hash=checked.request_hash,
        engine=checked.engine,
        scenarios=checked.scenarios,
        step=context.plan.timeline.step,
        seconds=seconds,
        cache=CacheUse(hits=sum(found.values()), misses=len(found) - sum(found.values())),
    )
