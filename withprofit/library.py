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
from withprofit.spec.parse import refuse
from withprofit.spec.result import Reserves, Result
from withprofit.stages.reserves import technical_reserves
from withprofit.workspace import MemoryWorkspace

RequestLike = Mapping[str, Any] | bytes | str | PathLike[str]


def value(request: RequestLike, *, progress: Callable[[str, float], None] | None = None) -> Result:
    """Value a request: a dict, its JSON as bytes, or the path of its file.

    `progress` is called now and then with the stage and the fraction done. Raises `InvalidRequest` before any work,
    or `ValuationError` during it.
    """
    workspace = MemoryWorkspace(_document(request), progress)
    pipeline.run_all(workspace)
    result = Result.model_validate_json(workspace.read("result"))
    result._policy_table = pl.read_parquet(io.BytesIO(workspace.read("policies")))
    return result


def reserves(request: RequestLike) -> Reserves:
    """The technical reserves of up to 100 policies. The market parts of the request may be left out."""
    return technical_reserves(_document(request))


def _document(request: RequestLike) -> bytes:
    if isinstance(request, bytes):
        return request
    if isinstance(request, str | PathLike):
        return Path(request).read_bytes()
    return json.dumps(request, default=_plain).encode()


def _plain(item: Any) -> Any:
    if isinstance(item, np.ndarray | np.generic):
        return item.tolist()
    if isinstance(item, datetime.date):
        return item.isoformat()
    if isinstance(item, Mapping):
        return dict(item)
    raise refuse("", f"A request holds JSON values, dates and NumPy numbers, not a {type(item).__name__}.")
