"""Each policy's row, against closed forms, a valuation and `withprofit.reserves`."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import withprofit
from examples import portfolio
from tests.pipeline.reserve_job import books
from tests.support import Json, load_case
from withprofit.pipeline import reserve_job
from withprofit.workspace import MemoryWorkspace


def test_a_row_has_its_closed_form() -> None:
    book = books.book(300)
    policies = books.with_system(book, pl.lit(0)).to_dicts()
    reserves = withprofit.portfolio_reserves(books.request(policies, charge="0.05 - 0.01 * t"))
    table = reserves.policy_table()
    assert table.columns[:6] == [
        *("id", "product", "technical_reserve", "premium_factor", "surrender_value", "free_policy_factor")
    ]
    assert table["id"].equals(book["id"]) and table["product"].equals(book["product"])
    np.testing.assert_allclose(table["technical_reserve"], book["reserve"], rtol=1e-9)
    np.testing.assert_allclose(table["surrender_value"], 0.95 * book["reserve"], rtol=1e-9)
    np.testing.assert_allclose(table["free_policy_factor"], 1 - book["premiums"] / book["benefits"], rtol=1e-9)
    np.testing.assert_allclose(
        table["bonus_reserve"], book["count"] * book["bonus_units"] * book["benefits"], rtol=1e-9
    )
    assert reserves.total.technical_reserve == pytest.approx(book["reserve"].sum())
    assert reserves.products["old"].surrender_value == pytest.approx(0.95 * book.filter(product="old")["reserve"].sum())
    assert reserves.reconciliation is None


def test_the_options_of_policies_that_are_not_ordinary() -> None:
    base = {"product": "old", "age": 55, "sum_insured": 1000, "premium": 50, "bonus_units": 0.1, "count": 2}
    changes: dict[str, Json] = {
        "free": {"free_policy": True},
        "negative": {"premium": 500},
        "solved": {"solve_premium": True},
        "dead": {"state": "dead"},
        "matured": {"age": 70},
    }
    reserves = withprofit.portfolio_reserves(
        books.request([base | {"id": name} | changes[name] for name in changes], 0.2)
    )
    free, negative, solved, dead, matured = reserves.policies
    benefits = 1000 * np.exp(-10 * books.FORCE)
    annuity = (1 - np.exp(-10 * books.FORCE)) / books.FORCE
    assert (free.surrender_value, free.free_policy_factor) == pytest.approx((0.8 * 2 * 1.1 * benefits, 1))
    assert negative.technical_reserve == pytest.approx(2 * (1.1 * benefits - 500 * annuity))
    for policy in (negative, solved):
        assert (policy.surrender_value, policy.free_policy_factor) == pytest.approx((0.8 * 2 * 0.1 * benefits, 0))
    assert solved.premium_factor == pytest.approx(benefits / (50 * annuity))
    assert (dead.technical_reserve, dead.surrender_value, dead.free_policy_factor) == (0, None, None)
    assert (matured.technical_reserve, matured.surrender_value, matured.free_policy_factor) == (0, 0, None)
    assert [each.policies for each in reserves.warnings if each.code == "negative_reserve"] == [["negative"]]


def test_a_charge_that_is_no_share_today_is_named() -> None:
    policy = {"id": "A", "product": "old", "age": 55, "sum_insured": 1000, "premium": 0}
    reserves = withprofit.portfolio_reserves(books.request([policy], charge="5 - t"))
    assert [each.policies for each in reserves.warnings if each.code == "surrender_charge_clipped"] == [["A"]]


@pytest.mark.parametrize("case", ["contracts", "durations", "consolidation", "portfolio_deterministic"])
def test_the_rows_are_those_of_a_valuation(case: str) -> None:
    request = load_case(case, scenarios=2, step=0.25)
    table, valued = withprofit.portfolio_reserves(request).policy_table(), withprofit.value(request).policy_table()
    assert table["id"].equals(valued["id"])
    for name in ("technical_reserve", "premium_factor"):
        np.testing.assert_allclose(table[name], valued[name], rtol=1e-8, atol=1e-6)

    for row, stated, few in zip(
        table.to_dicts(), request["policies"], withprofit.reserves(request).policies, strict=True
    ):
        first_state = request["products"][row["product"]]["states"][0]
        if stated.get("state", first_state) != first_state:
            assert (row["surrender_value"], row["free_policy_factor"]) == (None, None)
            continue
        assert row["free_policy_factor"] == pytest.approx(few.free_policy_factor[0], abs=1e-8)
        if not stated.get("bonus_units"):
            assert row["surrender_value"] == pytest.approx(row["count"] * few.surrender_value[0], rel=1e-8, abs=1e-6)


def test_fields_that_only_the_market_reads_are_no_fault(tmp_path: Path) -> None:
    book = books.book(5)
    policies = books.with_system(book, pl.lit("yes"), "smoker").with_columns(states=1.0)  # nearly `state`
    request = books.request(books.in_file(policies, tmp_path) | {"values": {"smoker": {"yes": 1}}})
    request["products"]["old"]["market_basis"] = "best"
    request["market_bases"] = {"best": {"surrender": [{"rate": "0.01 * smoker + 0.02 * states"}]}}
    reserves = withprofit.portfolio_reserves(request)
    assert (reserves.total.technical_reserve, reserves.warnings) == (pytest.approx(book["reserve"].sum()), [])


def test_the_parts_may_run_in_any_order_and_twice(monkeypatch: pytest.MonkeyPatch) -> None:
    request = portfolio.request(200)
    whole = withprofit.portfolio_reserves(request).policy_table()
    monkeypatch.setattr("withprofit.pipeline.reserve_job.plan._SHORTEST_PART", 0.004)
    workspace = MemoryWorkspace(json.dumps(request).encode())
    workspace.blobs |= reserve_job.run_part(0, 0, workspace)
    stages = reserve_job.job_stages(workspace)
    assert stages[1].parts > 4 and sum(stage.weight for stage in stages) == pytest.approx(1)
    for stage, part in [*((1, part) for part in reversed(range(stages[1].parts))), (1, 0), (2, 0)]:
        workspace.blobs |= reserve_job.run_part(stage, part, workspace)
    table = pl.read_parquet(workspace.read("policies"))
    assert table["id"].equals(whole["id"])
    np.testing.assert_allclose(table["technical_reserve"], whole["technical_reserve"], rtol=1e-12)
