"""`withprofit value --report --xlsx`. The files are made here, wherever the request was valued."""

import os
from pathlib import Path
from typing import Any

import polars as pl

from app.cli.exits import FAILED, complain


def obstacle(request: Path, *outputs: Path | None) -> str | None:
    """Why an output cannot be written, if that shows before the valuation has taken its time."""
    taken = {os.path.realpath(request)}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            return f"Cannot write {path}: the command names that file twice."
        if not os.access(path.parent, os.X_OK) or not path.parent.is_dir():
            return f"Cannot write {path}: there is no folder {path.parent}."
        if path.is_dir():
            return f"Cannot write {path}: it is a folder."
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            return f"Cannot write {path}: permission denied."
        taken.add(os.path.realpath(path))
    return None


def write(result: dict[str, Any], document: bytes, policies: pl.DataFrame, page: Path | None, xlsx: Path | None) -> int:
    """Returns the exit code."""
    from withprofit.report.page import render_page
    from withprofit.report.valuation import Valuation
    from withprofit.report.workbook import write_workbook
    from withprofit.spec.result import Result

    valuation = Valuation.of(Result.model_validate(result), document, policies)
    path = page
    try:
        if page:
            page.write_text(render_page(valuation), encoding="utf-8")
        if path := xlsx:
            with path.open("wb") as out:
                write_workbook(valuation, out)
    except OSError as error:
        return complain(FAILED, f"Cannot write {path}: {error.strerror or error}.")
    return 0
