"""One policy of a job, opened. Its id is a query parameter, since a path cannot hold every id."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from app.http.dependencies import CallersJobs, JobId, Owner, RootPath
from app.http.problems import Refusal, documented
from app.http.schemas import VALUATIONS, Links
from app.http.services.jobs import Jobs
from app.http.subprocesses.explanations import ExplanationOrder, ExplanationReply
from app.http.subprocesses.kinds import EXPLAIN_POLICY
from app.http.web.pages import PAGE_HEADERS, page_response
from withprofit.schema import limits
from withprofit.schema.result.explanation import Explanation

router = APIRouter(prefix=VALUATIONS + "/{id}", tags=["Results"])

PolicyId = Annotated[str, Query(min_length=1, max_length=limits.NAME_CHARACTERS, description="The policy's id.")]
_STATUS = {"unknown_policy": 404, "inputs_not_kept": 409}
_RESPONSES = documented(404, 409, 422, 429, 503)


@router.get("/explanation", summary="One policy, opened", response_model=Explanation, responses=_RESPONSES)
async def get_explanation(jobs: CallersJobs, owner: Owner, id: JobId, policy: PolicyId) -> Response:
    """Its reserves, probabilities, cash flows and rates over time. 409 until the job has succeeded."""
    reply = await _explain(jobs, owner, id, policy, as_page=False)
    if reply.outcome != "opened":
        raise Refusal(_STATUS[reply.outcome], reply.outcome, reply.content)
    return Response(reply.content, media_type="application/json")


@router.get(
    "/explanation.html",
    summary="One policy, as a page",
    response_class=HTMLResponse,
    responses=_RESPONSES | documented(404, 409, or_as_page=True),
)
async def get_explanation_page(
    jobs: CallersJobs, owner: Owner, root_path: RootPath, id: JobId, policy: PolicyId
) -> Response:
    """One self-contained page. For an unknown policy it is a page that asks for another id, with the status 404."""
    reply = await _explain(jobs, owner, id, policy, as_page=True)
    if reply.outcome == "opened":
        return HTMLResponse(reply.content, headers=PAGE_HEADERS)
    links = Links.of(id, root_path)
    page = page_response(
        "no_policy.html",
        message=reply.content,
        policy=policy,
        policy_page=links.explanation_page,
        links={"Report": links.report},
    )
    page.status_code = _STATUS[reply.outcome]
    return page


async def _explain(jobs: Jobs, owner: str, job: str, policy: str, as_page: bool) -> ExplanationReply:
    record = await jobs.succeeded(job, kind=None)
    order = ExplanationOrder(job=record.id, policy=policy, as_page=as_page)
    output = await jobs.backend.pool.run(EXPLAIN_POLICY, owner, order.model_dump_json().encode())
    return ExplanationReply.model_validate_json(output)
