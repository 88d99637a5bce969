"""The front page with its buttons, and the page for a new job. They are for people, and no part of the API."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import Field

from app.http.dependencies import CallersJobs, CallersUploads, RootPath
from app.http.problems import Refusal
from app.http.schemas import FILES, RESERVE_JOBS, VALUATIONS, JobsQuery, Links
from app.http.web import example_jobs
from app.http.web.pages import PageAssets, page_response
from withprofit.readers.source import FILE_PLACES
from withprofit.schema.limits import NAME_CHARACTERS

_FRONT_ASSETS = PageAssets.of("service.css", "front.css", "elements.js", "service.js", "front.js")
_NEW_JOB_ASSETS = PageAssets.of(
    *("service.css", "new_job.css"),
    *("elements.js", "json_text.js", "service.js", "chosen_files.js", "editor.js", "findings.js", "new_job.js"),
)

router = APIRouter(include_in_schema=False)


class _FrontQuery(JobsQuery, extra="ignore"):
    """A link to the front page may have gained parameters on its way, as in an e-mail."""

    limit: int = Field(default=20, ge=1, le=500)


@router.get("/")
async def front_page(
    request: Request, jobs: CallersJobs, root_path: RootPath, query: Annotated[_FrontQuery, Query()]
) -> HTMLResponse:
    page = await jobs.page(query, f"{root_path}/")
    links = {"New job": f"{root_path}/new", "API documentation": f"{root_path}/docs"}
    return page_response(
        "front.html",
        _FRONT_ASSETS,
        name_characters=NAME_CHARACTERS,
        jobs=page.valuations,
        older=page.next,
        query=query,
        examples=example_jobs.EXAMPLES,
        address=request.base_url,
        root_path=root_path,
        links=links,
    )


@router.get("/new")
async def new_job_page(root_path: RootPath) -> HTMLResponse:
    """Its script is a client of the API like any other, so the service keeps nothing for it."""
    routes = {"valuation": root_path + VALUATIONS, "reserves": root_path + RESERVE_JOBS}
    settings = {"jobs": routes, "files": root_path + FILES, "file_places": FILE_PLACES}
    links = {"All jobs": f"{root_path}/", "API documentation": f"{root_path}/docs"}
    return page_response(
        "new_job.html", _NEW_JOB_ASSETS, settings=settings, name_characters=NAME_CHARACTERS, links=links
    )


@router.post("/examples/{name}")
async def run_example(jobs: CallersJobs, uploads: CallersUploads, root_path: RootPath, name: str) -> RedirectResponse:
    if name not in example_jobs.EXAMPLES:
        raise Refusal(404, "not_found", "There is no such example. The front page lists them.")
    record = await example_jobs.submit_example(name, jobs, uploads)
    return RedirectResponse(Links.of(record.id, root_path).report, 303)
