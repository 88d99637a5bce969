"""The last stage: values, checks and warnings, and the result that holds them."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from withprofit.arrays import ratio
from withprofit.pipeline.capital.summary import CapitalSummary
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.pipeline.explanation import kept_blobs
from withprofit.pipeline.sampling.estimates import SamplingErrors, policy_shares
from withprofit.pipeline.sampling.samples import read_samples
from withprofit.pipeline.stages.allocate import policy_behaviour, policy_figures
from withprofit.pipeline.summary.breakdowns import breakdowns_result
from withprofit.pipeline.summary.notices import run_notices, sensitivity_notices
from withprofit.pipeline.summary.sensitivities import compare
from withprofit.pipeline.summary.shapes import expected_cash_flows, projected_shape, whole_paths
from withprofit.pipeline.summary.values import RunSummary
from withprofit.planning.slips.management import ASSETS_CODE, shortfall_slips
from withprofit.projection.recorder import BEHAVIOUR
from withprofit.schema import limits
from withprofit.schema.result import (
    CacheUse,
    Notice,
    PolicyValues,
    Provenance,
    Result,
    SampleUse,
    Share,
    Values,
)
from withprofit.version import __version__

_PARQUET_GROUP_ROWS = 20_000


@dataclass(frozen=True)
class Log:
    """When a part ran, in seconds since 1970, and for each cache key that it asked for, whether it was found."""

    started: float
    ended: float
    found: dict[str, bool]


def summarise(context: RunContext) -> Blobs:
    """The blobs "result", as JSON, "policies", as Parquet, and those from which a policy is opened.

    It holds one shocked run in memory at a time.
    """
    request = context.plan.request
    base = RunSummary(context)
    errors = SamplingErrors.of(context)
    values = _with_sampling_error(context, base.values(), errors)
    base_notices = run_notices(base)
    warnings = [*_sample_notices(context, values), *base_notices, *context.schedule.checked.warnings]
    if all(notice.code != ASSETS_CODE for notice in warnings):
        warnings += shortfall_slips(request.management, values.technical_reserve, values.guaranteed)

    table = _policy_table(context, base)
    products = _products(context, table)
    capital = CapitalSummary(base, values, products) if request.capital else None
    sensitivities = []
    for run in range(1, context.schedule.runs):
        shocked = RunSummary(context.for_run(run))
        row, own_errors = compare(base, shocked), SamplingErrors.of(shocked.context)
        context.tick(run / context.schedule.runs)
        if capital and run in context.schedule.capital_runs:
            capital.add(shocked, row.change, own_errors)
            warnings += sensitivity_notices(shocked, warnings)  # each kind once, however many shocks have it
            continue
        own_values = _with_sampling_error(shocked.context, row.values, own_errors)
        sensitivities.append(
            row.model_copy(update={"values": own_values, "change": own_errors.in_change(row.change, errors)})
        )
        if own_errors.drawn_by == run:
            warnings += (notice.within(row.name) for notice in _sample_notices(shocked.context, own_values))
        warnings += sensitivity_notices(shocked, base_notices)
    requirement = None
    if capital:
        requirement = capital.result()
        warnings += capital.notices(requirement)

    paths = whole_paths(context, base.outcomes)
    cash_flows = expected_cash_flows(context, base.guarantees, base.outcomes)
    result = Result(
        name=context.schedule.checked.name,
        values=values,
        checks=base.checks(),
        shape=projected_shape(context, base.guarantees, base.outcomes),
        cash_flows=cash_flows,
        paths=paths[: request.run.paths],
        sample_path=paths[0],
        products=products,
        policies=[PolicyValues(**row) for row in table.to_dicts()] if len(table) <= limits.INLINE_POLICIES else None,
        breakdowns=breakdowns_result(base, table, values, cash_flows),
        sensitivities=sensitivities,
        capital=requirement,
        files_read=context.schedule.checked.files_read,
        warnings=warnings,
        provenance=_provenance(context),
    )
    parquet = io.BytesIO()
    table.write_parquet(parquet, row_group_size=_PARQUET_GROUP_ROWS)
    chunks = [context.stated_chunk(index) for index in range(len(context.plan.chunks))]
    kept = kept_blobs(request, chunks, context.plan.timeline.step, context.discount)
    return {"result": result.model_dump_json().encode(), "policies": parquet.getvalue()} | kept


def _is_sampled(context: RunContext) -> bool:
    """Whether a run is the sampled engine's, which it also is where that was asked for and needed no sample."""
    return "sampled" in (context.plan.engine, context.plan.request.run.engine)


def _with_sampling_error(context: RunContext, values: Values, errors: SamplingErrors) -> Values:
    return errors.in_values(values) if _is_sampled(context) else values


def _sample_use(context: RunContext) -> SampleUse:
    """Of a run of the sampled engine. A policy that is in several samples counts once."""
    if context.plan.sample:
        samples = read_samples(context)
        return SampleUse(samples=len(samples), policies=len({index for one in samples for index in one.indices}))
    if context.plan.is_pooled:
        return SampleUse(samples=0, policies=0)
    return SampleUse(samples=1, policies=context.schedule.checked.policies)


def _sample_notices(context: RunContext, values: Values) -> list[Notice]:
    """That a run used samples, and how large; or that it was asked to, and needed none."""
    if not _is_sampled(context):
        return []
    if context.plan.sample is None:
        message = (
            f"The {context.plan.engine} engine valued every policy, so the sampling error is 0. Samples are drawn only "
            "for what does not pool, and only from a portfolio that is larger than they are."
        )
        return [Notice(code="sample_not_needed", message=message)]
    use = _sample_use(context)
    message = (
        f"What does not pool was estimated from {use.samples} samples, which hold {use.policies:,} of the "
        f"{context.schedule.checked.policies:,} policies. The sampling error is {values.sampling_error:,.2f}, and the "
        "standard errors include it. Each policy's and each product's share of that estimate is fitted, and is less "
        "certain than the total."
    )
    return [Notice(code="sample_used", message=message)]


def _policy_table(context: RunContext, run: RunSummary) -> pl.DataFrame:
    """Every policy's values, in the order of the request.

    The control variates' `adjustment` of the total bonus is shared out, so that the policies add up to the total:

        policy p gets adjustment·|V^b_p(0)| / Σ_q |V^b_q(0)|

    That of the behaviour is shared out in the same way.
    """
    ids: list[str] = []
    products: list[str] = []
    rows_in_request = []
    for index in range(len(context.plan.chunks)):
        chunk = context.chunk(index)
        ids += chunk.policies.id
        products += [chunk.tariff.name] * len(chunk.rows)
        rows_in_request.append(chunk.rows)
    figures = policy_figures(context)
    behaviour = policy_behaviour(context)
    if context.plan.sample:
        shares = policy_shares(context)
        figures |= {figure: figures[figure] + share for figure, share in shares.items()}
        behaviour = shares["guaranteed"]
    for figure, estimated, adjustment in (
        ("bonus", figures["bonus"], run.adjustment),
        ("guaranteed", behaviour, run.adjustments[BEHAVIOUR]),
    ):
        sizes = np.abs(estimated)
        figures[figure] = figures[figure] + ratio(adjustment * sizes, sizes.sum())
    columns: dict[str, Any] = {"id": ids, "product": products, **figures}
    return pl.DataFrame(columns)[np.argsort(np.concatenate(rows_in_request))]


def _products(context: RunContext, table: pl.DataFrame) -> dict[str, Share]:
    """The policies' values, added up for each product that has any, in the order of the request."""
    policies_of = {name: policies for (name,), policies in table.partition_by("product", as_dict=True).items()}
    return {
        name: Share(**{field: policies_of[name][field].to_numpy().sum() for field in Share.model_fields})
        for name in context.plan.request.products
        if name in policies_of
    }


def _provenance(context: RunContext) -> Provenance:
    """From the logs of every stage before this one. A chunk is a hit only if every part that asked for it found it."""
    seconds = {}
    always_found: dict[str, bool] = {}
    for number, stage in enumerate(context.schedule.stages[:-1]):
        logs = [context.shared(Log, f"log/{number}/{part}") for part in range(stage.parts)]
        seconds[stage.name] = round(max(log.ended for log in logs) - min(log.started for log in logs), 4)
        for log in logs:
            for key, was_found in log.found.items():
                always_found[key] = was_found and always_found.get(key, True)
    hits = sum(always_found.values())
    checked = context.schedule.checked
    return Provenance(
        version=__version__,
        request_hash=checked.request_hash,
        engine=checked.engine,
        scenarios=checked.scenarios,
        step=context.plan.timeline.step,
        seconds=seconds,
        cache=CacheUse(hits=hits, misses=len(always_found) - hits),
        sample=_sample_use(context) if _is_sampled(context) else None,
    )
