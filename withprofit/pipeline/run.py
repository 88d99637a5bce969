"""The one pipeline: the library call and the Celery tasks run the same parts of the same stages.

Invariant: a part reads only the request, its files, the cache and blobs that earlier stages returned, and what it
returns is deterministic but for its log. So the parts of a stage may run in any order, side by side, or twice.
"""

import json
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial

from threadpoolctl import ThreadpoolController

from withprofit.errors import ValuationError
from withprofit.management.python_rules import PythonRules
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.pipeline.stages.allocate import allocate, weigh
from withprofit.pipeline.stages.at_risk import at_risk
from withprofit.pipeline.stages.break_down import break_down
from withprofit.pipeline.stages.precompute import merge, precompute
from withprofit.pipeline.stages.project import project
from withprofit.pipeline.stages.run_off import run_off
from withprofit.pipeline.stages.sample import draw, profile, project_sampled
from withprofit.pipeline.stages.select import select
from withprofit.pipeline.stages.summarise import Log, summarise
from withprofit.planning.planner import Planner
from withprofit.planning.schedule import Schedule
from withprofit.readers.source import Files, no_files
from withprofit.schema.result import Checked
from withprofit.serialization import pack, unpack
from withprofit.workspace import MemoryWorkspace, Stage, Workspace

VERSION = 8
"""The format of the blobs between stages. A job begun under another starts again from its request."""

_PLANNING_STAGE = 0
_WORK: dict[str, Callable[[RunContext], Blobs]] = {
    work.__name__: work
    for work in (
        precompute,
        merge,
        project,
        weigh,
        allocate,
        break_down,
        summarise,
        profile,
        draw,
        select,
        at_risk,
        run_off,
    )
}
_NO_RULES = PythonRules()
_thread_pools = cache(ThreadpoolController)


def check(document: bytes, files: Files = no_files) -> Checked:
    """Everything that can be known of a request without valuing it. Raises `InvalidRequest`."""
    return Planner(document, files).checked


def job_stages(workspace: Workspace) -> list[Stage]:
    """All of a job's stages. Known once the planning stage, which has one part, has ended."""
    return unpack(Schedule, workspace.read("schedule")).stages


def one_thread() -> AbstractContextManager[object]:
    """A part has one thread, so that sums run in one order, and because the other cores have other parts to run."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1)
    return limit


def run_part(stage: int, part: int, workspace: Workspace, python_rules: PythonRules = _NO_RULES) -> Blobs:
    """One part. That of the last stage returns "result", as JSON, and "policies", as Parquet."""
    started = time.time()
    cache_hits: dict[str, bool] = {}
    with one_thread():
        if stage == _PLANNING_STAGE:
            blobs = Planner(workspace.read("request"), workspace.file).blobs()
        else:
            schedule = unpack(Schedule, workspace.read("schedule"))
            context = RunContext(workspace, schedule, schedule.tasks[stage][part], python_rules)
            blobs = _work(context)
            cache_hits = context.cache_hits
    log = Log(started=started, ended=time.time(), found=cache_hits)
    return blobs | {f"log/{stage}/{part}": pack(log)}


def _work(context: RunContext) -> Blobs:
    """Do a part's task. Its blobs are named under its run's number, but for the job's result."""
    work = _WORK[context.task.work]
    if work is project and context.plan.sample:
        work = project_sampled
    run = context.task.run
    try:
        blobs = work(context)
    except ValuationError as error:
        if run > 0:  # run 0 is the base valuation
            kind = context.schedule.kind_of(run)
            raise ValuationError(f"{kind} {context.plan.shock.name!r}: {error}", error.policy) from None
        raise
    return blobs if work is summarise else {f"{run}/{name}": blob for name, blob in blobs.items()}


def run_all(workspace: MemoryWorkspace, python_rules: PythonRules = _NO_RULES) -> None:
    """Every part in turn, in this process."""
    workspace.run(partial(run_part, python_rules=python_rules), job_stages)


def warm_up() -> None:
    """Build or load the compiled functions, by valuing a tiny request on each engine. Starts threads."""
    for engine in ("statewise", "pooled"):
        request = {
            "tables": {"lapse": {"kind": "intensity", "ages": [117, 118], "values": [0.1, 0.2]}},
            "technical_bases": {"basis": {"interest": 0.01}},
            "market_bases": {"basis": {"surrender": [{"rate": "lapse"}]}},
            "products": {
                "annuity": {
                    "states": ["alive"],
                    "technical_basis": "basis",
                    "market_basis": "basis",
                    "payments": [{"name": "annuity", "type": "benefit", "in": "alive", "amount": 1, "bonus": True}],
                }
            },
            "policies": [{"id": "one", "product": "annuity", "age": 117}],
            "economy": {"model": "vasicek", "r0": 0.01, "alpha": 0.1, "beta": 0.003, "sigma": 0.01},
            "management": {"dividends": {"rule": "excess_share", "kappa": 0.1}, "investment": {"rule": "mix"}},
            "run": {"scenarios": 4, "engine": engine},
        }
        run_all(MemoryWorkspace(json.dumps(request).encode()))
