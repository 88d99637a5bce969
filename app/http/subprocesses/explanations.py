"""Opens one policy of a succeeded job. The payload is an `ExplanationOrder`, and the output an `ExplanationReply`."""

import io
from functools import partial
from typing import TYPE_CHECKING, Literal
from urllib.parse import urlencode

import polars as pl
from pydantic import BaseModel

from app.http.schemas import Links
from app.http.subprocesses.protocol import WorkContext
from withprofit.errors import InvalidRequest, UnknownPolicy
from withprofit.report.html.page import render_policy_page
from withprofit.schema.result import PolicyValues
from worker.store.blobs import MissingBlob

if TYPE_CHECKING:
    from withprofit.pipeline.explanation.inputs import PolicyInputs


class ExplanationOrder(BaseModel, frozen=True):
    job: str
    policy: str
    as_page: bool


class ExplanationReply(BaseModel, frozen=True):
    outcome: Literal["opened", "unknown_policy", "inputs_not_kept"]
    content: str
    """The JSON or the page; or why there is none."""


def explain_policy_of_job(payload: bytes, context: WorkContext) -> bytes:
    return _reply(ExplanationOrder.model_validate_json(payload), context).model_dump_json().encode()


def _reply(order: ExplanationOrder, context: WorkContext) -> ExplanationReply:
    from withprofit.pipeline.explanation import explain_policy  # the API imports this module

    try:
        inputs = _inputs(order, context)
    except UnknownPolicy as error:
        return ExplanationReply(outcome="unknown_policy", content=str(error))
    except InvalidRequest as error:
        message = (
            "This job was valued by a release that did not keep its inputs, and its request can no longer be read. "
            f"Submit it again. {error.problems[0].message}"
        )
        return ExplanationReply(outcome="inputs_not_kept", content=message)
    explanation = explain_policy(inputs)
    if explanation.market:  # else the job is one for reserves
        table = pl.scan_parquet(io.BytesIO(context.job_store.read(order.job, "policies")))
        [row] = table.filter(pl.col("id") == order.policy).select(*PolicyValues.model_fields).collect().to_dicts()
        explanation = explanation.model_copy(update={"valuation": PolicyValues(**row)})
    if not order.as_page:
        return ExplanationReply(outcome="opened", content=explanation.model_dump_json())
    links = Links.of(order.job, context.root_path)
    navigation = {"Report": links.report, "JSON": f"{links.explanation}?{urlencode({'policy': order.policy})}"}
    return ExplanationReply(
        outcome="opened", content=render_policy_page(explanation, navigation, links.explanation_page)
    )


def _inputs(order: ExplanationOrder, context: WorkContext) -> "PolicyInputs":
    """From what the job has kept. An older job has only its request, and the uploads that its owner still has."""
    from withprofit.pipeline.explanation import from_kept_blobs, from_request

    read = partial(context.job_store.read, order.job)
    try:
        return from_kept_blobs(read, order.policy)
    except MissingBlob:
        return from_request(read("request"), partial(_upload, context), order.policy)


def _upload(context: WorkContext, file: str) -> bytes:
    try:
        return context.job_store.files.read(context.owner, file)
    except LookupError:
        raise LookupError(f"The file {file!r:.100} has been deleted, or has expired.") from None
