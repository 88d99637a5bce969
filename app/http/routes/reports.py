"""A job for people: its page, and its workbook."""

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from app.http.dependencies import CallersJobs, JobId, Owner, RootPath
from app.http.downloads import saved_as
from app.http.problems import documented
from app.http.schemas import VALUATIONS, Job
from app.http.web.pages import PAGE_HEADERS, page_response

router = APIRouter(prefix=VALUATIONS + "/{id}", tags=["Results"])


class WorkbookResponse(StreamingResponse):
    media_type = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@router.get(
    "/report", summary="The report, as a page", response_class=HTMLResponse, responses=documented(404, 409, 503)
)
async def get_report(jobs: CallersJobs, owner: Owner, root_path: RootPath, id: JobId) -> Response:
    """One self-contained page. Until the job has succeeded it shows the progress, or why there is no result."""
    record = await jobs.get(id)
    if record.status != "succeeded":
        job = Job.of(record, root_path)
        return page_response("job.html", job=job, links={"Request": job.links.request, "All jobs": f"{root_path}/"})
    report = await jobs.backend.reports.page(record, owner)
    headers = PAGE_HEADERS | saved_as(record, "report", "html", inline=True) | {"Content-Length": str(report.size)}
    return StreamingResponse(report.pieces, media_type="text/html", headers=headers)


@router.get(
    "/result.xlsx",
    summary="The report, as a workbook",
    response_class=WorkbookResponse,
    status_code=200,
    responses=documented(404, 409, 503),
)
async def get_result_xlsx(jobs: CallersJobs, owner: Owner, id: JobId) -> WorkbookResponse:
    """The report's numbers and charts, and every policy's values. 409 until the job has succeeded."""
    record = await jobs.succeeded(id, kind=None)
    report = await jobs.backend.reports.workbook(record, owner)
    return WorkbookResponse(
        report.pieces, headers=saved_as(record, record.kind, "xlsx") | {"Content-Length": str(report.size)}
    )
