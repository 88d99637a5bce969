"""`withprofit jobs`: the caller's jobs on a service, newest first."""

import json
from typing import Any

from app.cli import client
from app.cli.exits import EXIT_INVALID, EXIT_NO_SERVER, print_error
from app.errors import ServerError
from withprofit.errors import InvalidRequest
from withprofit.report.formats import one_line


def list_and_print(server: str, name: str | None, limit: int, as_json: bool) -> int:
    """Returns the exit code."""
    try:
        jobs = client.newest_jobs(server, name, limit + 1)
    except InvalidRequest as error:
        return print_error(EXIT_INVALID, f"The server refused the options: {error}")
    except ServerError as error:
        return print_error(EXIT_NO_SERVER, str(error))
    if as_json:
        print(json.dumps(jobs[:limit]))
    elif not jobs:
        print("No job has that in its name." if name else "There are no jobs.")
    else:
        print(f"{'Id':32}  {'Submitted (UTC)':19}  {'Kind':9}  {'Status':9}  Name", *map(_line, jobs[:limit]), sep="\n")
        if len(jobs) > limit:
            print("There are older jobs. Raise --limit to list them.")
    return 0


def _line(job: dict[str, Any]) -> str:
    """Never wrapped, so that an id can be copied. An older server sends no name or kind."""
    submitted = job["created_at"][:19].replace("T", " ")
    kind, name = job.get("kind", "valuation"), one_line(job.get("name") or "")
    return f"{job['id']}  {submitted}  {kind:9}  {job['status']:9}  {name}".rstrip()
