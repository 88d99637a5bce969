"""Small requests, and changes to them by JSON pointer."""

import json

import pytest

from tests.support import ROOT, load_case
from withprofit import InvalidRequest, pipeline

REMOVE = object()


def edited(request, changes):
    for where, new in changes.items():
        *path, last = where.strip("/").split("/")
        target = request
        for key in path:
            target = target[int(key)] if isinstance(target, list) else target[key]
        key = int(last) if isinstance(target, list) else last
        if new is REMOVE:
            del target[key]
        elif isinstance(target, list) and key == len(target):
            target.append(new)
        else:
            target[key] = new
    return request


def paper(changes=None, **run):
    return edited(load_case("paper", **{"step": 1 / 12, "scenarios": 20} | run), changes or {})


def portfolio(changes=None, **run):
    return edited(load_case("portfolio_deterministic", **{"step": 1 / 12} | run), changes or {})


def example(name, changes=None):
    request = json.loads((ROOT / "examples" / f"{name}.json").read_text(encoding="utf-8"))
    run = {"scenarios": 20} | {name: value for name, value in request["run"].items() if name == "model"}
    return edited(request | {"run": run}, changes or {})


def problems_of(request):
    """The faults found at submission, as pointer → message."""
    with pytest.raises(InvalidRequest) as caught:
        pipeline.check(request if isinstance(request, bytes) else json.dumps(request).encode())
    found = {}
    for problem in caught.value.problems:
        found[problem.pointer] = f"{found.get(problem.pointer, '')} {problem.message}".strip()
    return found


def warnings_of(result):
    return {notice.code: notice.policies for notice in result.warnings}
