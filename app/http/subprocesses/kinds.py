"""The kinds of work that the pool does. Each has its turns to itself, so that no kind waits behind another."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Refusals:
    """What a caller is told if the process passes a limit ("too costly"), or dies (always a 503)."""

    too_costly_status: int
    too_costly_code: str
    too_costly_detail: str
    """`{limit}` stands for the limit that was passed."""
    died_code: str
    died_detail: str


@dataclass(frozen=True)
class WorkKind:
    noun: str
    """One piece of this work, as the log calls it."""
    plural: str
    """As in "the limit of 3 workbooks at once"."""
    function: str
    """A `WorkFunction`, as "module:name". It is given by name so that only the subprocess need import it."""
    refusals: Refusals
    needs_compiled_functions: bool = False
    """Whether Numba's compiled functions are loaded first, outside the limit on time."""


_CHECK_REFUSALS = Refusals(
    too_costly_status=422,
    too_costly_code="too_costly",
    too_costly_detail="This request needs more than {limit}. Send fewer policies, or simpler products.",
    died_code="check_failed",
    died_detail="The process that checks the request died. Try again; if it recurs, the server lacks memory.",
)


def _report_refusals(noun: str) -> Refusals:
    return Refusals(
        too_costly_status=409,
        too_costly_code="report_too_costly",
        too_costly_detail=f"The {noun} needs more than {{limit}}. The result and policies.csv have every figure.",
        died_code="report_failed",
        died_detail=f"The process that writes the {noun} died. Try again.",
    )


CHECK_SMALL_REQUEST = WorkKind(
    noun="check",
    plural="checks of small requests",
    function="app.http.subprocesses.checks:check_document",
    refusals=_CHECK_REFUSALS,
)
CHECK_LARGE_REQUEST = WorkKind(
    noun="check",
    plural="checks of large requests or files",
    function="app.http.subprocesses.checks:check_document",
    refusals=_CHECK_REFUSALS,
)
CHECK_SMALL_RESERVES = replace(
    CHECK_SMALL_REQUEST,
    plural="checks of small requests for reserves",
    function="app.http.subprocesses.checks:check_for_reserves",
)
CHECK_LARGE_RESERVES = replace(CHECK_SMALL_RESERVES, plural="checks of large requests or files for reserves")
COMPUTE_RESERVES = WorkKind(
    noun="call for reserves",
    plural="calls for reserves",
    function="app.http.subprocesses.checks:reserves_of_document",
    refusals=_CHECK_REFUSALS,
    needs_compiled_functions=True,
)
INSPECT_FILE = WorkKind(
    noun="look at a file",
    plural="inspections of files",
    function="app.http.subprocesses.inspections:inspect_upload",
    refusals=Refusals(
        too_costly_status=422,
        too_costly_code="too_costly",
        too_costly_detail="The inspection needs more than {limit}. Give `holds` and `sheet`, or upload fewer rows.",
        died_code="check_failed",
        died_detail="The process that inspects the file died. Try again; if it recurs, the server lacks memory.",
    ),
)
EXPLAIN_POLICY = WorkKind(
    noun="look at a policy",
    plural="opened policies",
    function="app.http.subprocesses.explanations:explain_policy_of_job",
    refusals=_report_refusals("policy's explanation"),
    needs_compiled_functions=True,
)
WRITE_PAGE = WorkKind(
    noun="page",
    plural="pages",
    function="app.http.subprocesses.reports:write_page_file",
    refusals=_report_refusals("page"),
)
WRITE_WORKBOOK = WorkKind(
    noun="workbook",
    plural="workbooks",
    function="app.http.subprocesses.reports:write_workbook_file",
    refusals=_report_refusals("workbook"),
)
COMPARE_JOBS = WorkKind(
    noun="comparison",
    plural="comparisons",
    function="app.http.subprocesses.comparisons:comparison_json",
    refusals=_report_refusals("comparison"),
)
WRITE_COMPARISON = WorkKind(
    noun="comparison",
    plural="pages of comparisons",
    function="app.http.subprocesses.comparisons:comparison_page",
    refusals=_report_refusals("comparison"),
)
