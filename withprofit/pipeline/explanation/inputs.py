"""What is needed to open one policy, from a request or from what its job has kept.

A job lets go of its files when it ends, so it keeps what was read from them, in two blobs. "bases" is `_Bases` as
JSON. "fields" is Parquet, with a row for each policy and a column for each field that was valued. Both outlive a
release, so a change to either must still read the old.
"""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from pydantic import BaseModel

from withprofit.arrays import Floats
from withprofit.errors import UnknownPolicy
from withprofit.planning.chunks import Chunk
from withprofit.planning.planner import Planner
from withprofit.planning.portfolio import Portfolio, read_portfolio
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.policies import NOT_GIVEN, SEXES, Columns, Policies
from withprofit.portfolio.product import Tariff
from withprofit.readers.resolve import resolve_files
from withprofit.readers.source import Files, Source
from withprofit.schema import limits
from withprofit.schema.fields import nearest
from withprofit.schema.parse import load_json, refuse, validate
from withprofit.schema.request import Business, ReservesRequest
from withprofit.timeline import Timeline

_KEPT_PARTS = {"valuation_date", "tables", "technical_bases", "market_bases", "products", "policies"}
_ARRAYS = ("product", "state", "sex", "free_policy", "solve_premium", "age", "count", "bonus_units")
"""The fields of `Policies` that are a column each. The names of its `numbers` get `_NUMBER` before them."""
_NUMBER = "number:"
_PARQUET_GROUP_ROWS = 20_000
_MOST_IDS_COMPARED = 5_000


def _unknown(policy: str, ids: Sequence[str]) -> UnknownPolicy:
    alike = [each for each in ids if _bare(each) == _bare(policy)]
    match = alike[0] if alike else nearest(policy, ids if len(ids) <= _MOST_IDS_COMPARED else [], cutoff=0.8)
    advice = f"Did you mean {match!r}?" if match else f"An id looks like {ids[0]!r}."
    return UnknownPolicy(f"No policy has the id {policy!r:.210}. {advice}")


def _bare(policy: str) -> str:
    """An id without what a spreadsheet or a typist is likely to change."""
    return policy.strip().lstrip("'0").casefold()


@dataclass(frozen=True)
class PolicyInputs:
    """A cohort of one policy, and the timeline of its valuation."""

    cohort: Cohort
    step: float
    steps_per_period: int
    discount: Floats | None
    """Today's discount factors, by node. None for a request for reserves, whose tariff has no market basis."""


class _Bases(BaseModel):
    business: Business
    """With its tables inline, and without its policies."""
    step: float
    steps_per_period: int
    discount: list[float] | None


def from_request(document: bytes, files: Files, policy: str) -> PolicyInputs:
    """The whole request is checked, as for a valuation; or, if it lacks an economy or management, as for reserves."""
    data = load_json(document)
    if isinstance(data, dict) and data.get("economy") is not None and data.get("management") is not None:
        del data  # it may be large, and the planner has its own
        planner = Planner(document, files)
        timeline = planner.timeline
        discount = planner.economy.curve.discount(timeline.nodes)
        return PolicyInputs(_find(planner.portfolio, policy), timeline.step, timeline.steps_per_period, discount)
    source = Source(files)
    request, _ = resolve_files(validate(ReservesRequest, data), source)
    cohort = _find(read_portfolio(request, source, technical_only=True), policy)
    timeline = Timeline.covering(float(cohort.horizon[0]), request.run.step, request.run.report_step)
    if timeline.steps > limits.STEPS:
        message = f"This makes {timeline.steps:,} steps; the limit on steps is {limits.STEPS:,}."
        raise refuse("/run/step", f"{message} Lengthen `step`, and `report_step` if it is shorter.")
    return PolicyInputs(cohort, timeline.step, timeline.steps_per_period, discount=None)


def _find(portfolio: Portfolio, policy: str) -> Cohort:
    for cohort in portfolio.cohorts:
        if policy in cohort.policies.id:
            return cohort.only(cohort.policies.id.index(policy))
    raise _unknown(policy, [each for cohort in portfolio.cohorts for each in cohort.policies.id])


def kept_blobs(business: Business, chunks: Sequence[Chunk], step: float, discount: Floats | None) -> dict[str, bytes]:
    """The two blobs. `business` has its tables inline, and the last two arguments are those of `PolicyInputs`."""
    bases = _Bases(
        business=business.model_copy(update={"policies": []}),
        step=step,
        steps_per_period=round(business.run.report_step / step),
        discount=None if discount is None else discount.tolist(),
    )
    table = pl.concat((_table(chunk.policies) for chunk in chunks), how="diagonal", rechunk=True)
    fields = io.BytesIO()
    in_order = table[np.argsort(np.concatenate([chunk.rows for chunk in chunks]))]
    in_order.write_parquet(fields, row_group_size=_PARQUET_GROUP_ROWS)
    kept: Any = {**dict.fromkeys(_Bases.model_fields, True), "business": _KEPT_PARTS}
    return {"bases": bases.model_dump_json(include=kept).encode(), "fields": fields.getvalue()}


def _table(policies: Policies) -> pl.DataFrame:
    numbers = {_NUMBER + name: values for name, values in policies.numbers.items()}
    return pl.DataFrame({"id": policies.id, **{name: getattr(policies, name) for name in _ARRAYS}, **numbers})


def from_kept_blobs(read: Callable[[str], bytes], policy: str) -> PolicyInputs:
    """`read` gives each of the `kept_blobs` by its name."""
    bases = _Bases.model_validate(load_json(read("bases")))
    fields = read("fields")
    rows = pl.scan_parquet(io.BytesIO(fields)).filter(pl.col("id") == policy).collect().to_dicts()
    if not rows:
        raise _unknown(policy, pl.read_parquet(io.BytesIO(fields), columns=["id"])["id"].to_list())
    [row] = rows
    business = bases.business
    discount = None if bases.discount is None else np.array(bases.discount)
    tariff = Tariff.of(business, list(business.products)[row["product"]], technical_only=discount is None)
    tariff = tariff.with_tables(business, set(business.tables))
    return PolicyInputs(Cohort(tariff, _policies(row)), bases.step, bases.steps_per_period, discount)


def kept_columns(read: Callable[[str], bytes]) -> Columns:
    """Every policy's fields as they were valued, with names in place of indices. A birth date has become an age."""
    products = _Bases.model_validate(load_json(read("bases"))).business.products
    names, states = list(products), [product.states for product in products.values()]
    table = pl.read_parquet(io.BytesIO(read("fields"))).fill_nan(None)
    columns = {column.name.removeprefix(_NUMBER): column.to_list() for column in table}
    return columns | {
        "product": [names[product] for product in columns["product"]],
        "state": [states[product][state] for product, state in zip(columns["product"], columns["state"], strict=True)],
        "sex": [None if sex == NOT_GIVEN else SEXES[sex] for sex in columns["sex"]],
    }


def _policies(row: Mapping[str, Any]) -> Policies:
    """The inverse of `_table`, for one row. A null is in a column that the policy's product does not read."""
    numbers = {
        name.removeprefix(_NUMBER): np.array([value])
        for name, value in row.items()
        if name.startswith(_NUMBER) and value is not None
    }
    return Policies(id=[row["id"]], **{name: np.array([row[name]]) for name in _ARRAYS}, numbers=numbers)
