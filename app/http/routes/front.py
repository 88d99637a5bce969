"""The front page, and its buttons. They are for people, and no part of the API."""

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from app.http.dependencies import CallersJobs, CallersUploads, RootPath
from app.http.problems import Refusal
from app.http.schemas import Job, Links
from app.http.web import example_jobs
from app.http.web.pages import page_response

_RECENT_JOBS = 20

router = APIRouter(include_in_schema=False)


@router.get("/")
async def front_page(request: Request, jobs: CallersJobs, root_path: RootPath) -> HTMLResponse:
    recent = [Job.of(record, root_path) for record in await jobs.newest(_RECENT_JOBS, before=None)]
    links = {"API documentation": f"{root_path}/docs"}
    return page_response(
        "front.html",
        jobs=recent,
        examples=example_jobs.EXAMPLES,
        address=request.base_url,
        root_path=root_path,
        links=links,
    )


@router.post("/examples/{name}")
async def run_example(jobs: CallersJobs, uploads: CallersUploads, root_path: RootPath, name: str) -> RedirectResponse:
    if name not in example_jobs.EXAMPLES:
        raise Refusal(404, "not_found", "There is no such example. The front page lists them.")
    record = await example_jobs.submit_example(name, jobs, uploads)
    return RedirectResponse(Links.of(record.id, root_path).report, 303)
