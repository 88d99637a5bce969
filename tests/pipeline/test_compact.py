"""A statewise run that is too large to store its batches gives what one that stores them does."""

import json

import numpy as np
import pytest

import withprofit
from benchmarks.fund import with_dynamic_surrender
from examples import portfolio
from tests.support import load_case
from withprofit.pipeline.stages import project
from withprofit.planning import cost
from withprofit.planning.planner import Planner
from withprofit.readers.source import no_files


def cost_of(request):
    return Planner(json.dumps(request).encode(), no_files).runs[0].cost


def numbers(part):
    """All the numbers in a part of a result, in order."""
    if isinstance(part, dict | list):
        return [number for item in (part.values() if isinstance(part, dict) else part) for number in numbers(item)]
    return [part] if isinstance(part, float) else []


@pytest.mark.parametrize("case", ["dynamic_surrender", "consolidation"])
def test_slices_and_single_precision_change_a_result_by_less_than_1e_7_of_the_assets(case, monkeypatch):
    other = load_case("dynamic_surrender")
    request = load_case(case, scenarios=11, step=0.5, paths=3) | {
        key: other[key] for key in ("market_bases", "economy")
    }
    request["management"] = other["management"] | {"final_bonus": 0.05, "tax": {"rate": 0.15}}
    stored = withprofit.value(request).model_dump()
    monkeypatch.setattr(cost, "_STORED_BYTES", 0)
    monkeypatch.setattr(project, "SLICE_SCENARIOS", 4)
    assert cost_of(request).is_compact
    compact = withprofit.value(request).model_dump()
    assert compact["values"] != stored["values"]
    for part in ("values", "checks", "shape", "cash_flows", "paths", "policies"):
        np.testing.assert_allclose(numbers(compact[part]), numbers(stored[part]), rtol=0, atol=1e-7 * 650_000)


def test_the_statewise_engine_has_room_for_2000_policies_with_dynamic_surrender_at_the_default_step():
    chosen = cost_of(with_dynamic_surrender(portfolio.request(2_000)))
    assert (chosen.engine, chosen.is_compact) == ("statewise", True)
