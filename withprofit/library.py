"""The calls that value a request in this process."""

import datetime
import io
import json
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from withprofit import pipeline
from withprofit.management.python_rules import PythonRules
from withprofit.management.shape import Shape
from withprofit.pipeline import reserve_job
from withprofit.pipeline.explanation import explain_policy, from_request
from withprofit.pipeline.reserves import technical_reserves
from withprofit.readers.source import Files, files_beside
from withprofit.schema.parse import load_json, refuse
from withprofit.schema.result import Reserves, Result
from withprofit.schema.result.explanation import Explanation
from withprofit.schema.result.portfolio_reserves import PortfolioReserves
from withprofit.workspace import MemoryWorkspace

RequestLike = Mapping[str, Any] | bytes | str | PathLike[str]


def value(
    request: RequestLike,
    *,
    dividends: Callable[[Shape], Any] | None = None,
    investment: Callable[[Shape], tuple[Any, Any]] | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Value a request: a dict, its JSON as bytes, or the path of its file.

    The files that it names are relative to that file, or else to the working directory.

    `dividends` and `investment` take the place of the request's rules. Each is called with the `Shape` at every node
    in turn, for a block of scenarios, and returns r^δ, or the shares in equity and bonds. Every block gets its own
    deep copy, so an object can remember the path. If the request's dividend rule has `every`, `dividends` is called
    only at those times, and the shape has `previous_rate`.

    `progress` is called now and then with the stage and the fraction done. Raises `InvalidRequest` before any work,
    or `ValuationError` during it.
    """
    document, files = _open(request)
    python_rules = PythonRules(dividends=dividends, investment=investment)
    if dividends or investment:
        document = _with_placeholder_rules(document, python_rules)
    workspace = MemoryWorkspace(document, files, progress)
    pipeline.run_all(workspace, python_rules)
    result = Result.model_validate_json(workspace.read("result"))
    result._policy_table = pl.read_parquet(io.BytesIO(workspace.read("policies")))
    return result


def reserves(request: RequestLike) -> Reserves:
    """The technical reserves of up to 100 policies. The market parts of the request may be left out."""
    document, files = _open(request)
    return technical_reserves(document, files)


def portfolio_reserves(
    request: RequestLike, *, progress: Callable[[str, float], None] | None = None
) -> PortfolioReserves:
    """Today's technical reserves of any number of policies, reconciled if the request has `reconcile`.

    The market parts of the request may be left out. `progress` and the errors are those of `value`.
    """
    return reserves_of_portfolio(*_open(request), progress)


def reserves_of_portfolio(
    document: bytes, files: Files, progress: Callable[[str, float], None] | None
) -> PortfolioReserves:
    """`portfolio_reserves`, given the request's JSON and what reads its files."""
    workspace = MemoryWorkspace(document, files, progress)
    reserve_job.run_all(workspace)
    result = PortfolioReserves.model_validate_json(workspace.read("result"))
    result._policy_table = pl.read_parquet(io.BytesIO(workspace.read("policies")))
    return result


def explain(request: RequestLike, policy: str | int) -> Explanation:
    """One policy's reserves, probabilities, cash flows and rates over time, by its id. No scenario is run.

    Without an economy or management, only the technical basis is used. Raises `UnknownPolicy`, or as `value` does.
    """
    document, files = _open(request)
    return explain_policy(from_request(document, files, str(policy)))


def _open(request: RequestLike) -> tuple[bytes, Files]:
    """The request's JSON, and what reads the files that it names."""
    if isinstance(request, str | PathLike):
        return Path(request).read_bytes(), files_beside(Path(request).parent)
    document = request if isinstance(request, bytes) else json.dumps(request, default=_json_value).encode()
    return document, files_beside(Path())


def _with_placeholder_rules(document: bytes, python_rules: PythonRules) -> bytes:
    """The request with a built-in rule in the place of each Python rule, so that it is checked and planned alike."""
    data = load_json(document)
    if isinstance(data, dict) and isinstance(management := data.setdefault("management", {}), dict):
        if python_rules.dividends:
            declared = _stated(management.get("dividends"), "every", "initial_rate")
            management["dividends"] = {"rule": "formula", "rate": 0, **declared}
        if python_rules.investment:
            management["investment"] = {"rule": "mix", **_stated(management.get("investment"), "bond_term")}
    return json.dumps(data).encode()


def _stated(rule: Any, *settings: str) -> dict[str, Any]:
    """Those of some settings that the request's rule states, which hold for the Python rule too."""
    return {name: rule[name] for name in settings if name in rule} if isinstance(rule, dict) else {}


def _json_value(item: Any) -> Any:
    if isinstance(item, np.ndarray | np.generic):
        return item.tolist()
    if isinstance(item, datetime.date):
        return item.isoformat()
    if isinstance(item, PathLike):
        return str(Path(item))
    if isinstance(item, Mapping):
        return dict(item)
    raise refuse("", f"A request holds JSON values, dates and NumPy numbers, not a {type(item).__name__}.")
