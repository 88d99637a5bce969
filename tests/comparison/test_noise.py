"""The stated noise against the spread over seeds, and what is said where it is not known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.comparison import bonus_changes, fund, stated_over_true, valued
from withprofit.comparison.compare import compare_runs

SEEDS = range(16)


@pytest.fixture(scope="module")
def runs():
    return [valued(fund(seed, 200)) for seed in SEEDS]


def test_two_seeds_differ_by_noise_alone(runs) -> None:
    changes = bonus_changes(runs)
    for name, rows in changes.items():
        assert np.mean([row.verdict == "stands_out" for row in rows]) < 0.02, name
        assert stated_over_true(rows) > 0.8, name
        assert {row.is_bound for row in rows} == {name != "fund"}
    assert stated_over_true(changes["fund"]) < 1.6
    errors = [run.result.values.bonus_standard_error for run in runs[:2]]
    assert changes["fund"][0].noise == pytest.approx(3.078 * math.hypot(*errors), rel=1e-3)  # Student's t, 99 degrees


def test_a_rare_bonus_stays_within_its_bound() -> None:
    """In a poor fund the product with the high guarantee seldom gets any, so its share varies most."""
    rows = bonus_changes([valued(fund(seed, 1000, assets=1500)) for seed in SEEDS[:8]])["high"]
    assert stated_over_true(rows) > 1 and "stands_out" not in {row.verdict for row in rows}


def test_on_the_same_random_numbers_the_bound_holds_and_says_so(runs) -> None:
    pairs = [compare_runs(run, valued(fund(seed, 200, assets=2102))) for seed, run in enumerate(runs[:6])]
    rows = [pair.values["bonus"] for pair in pairs]
    assert {pair.random_numbers for pair in pairs} == {"shared"}
    assert {row.verdict for row in rows} == {"within_bound"}
    assert 3 * np.std([row.change for row in rows], ddof=1) < min(row.noise for row in rows)
    assert pairs[0].values["guaranteed"].verdict == "unchanged"


def test_a_real_change_stands_out_and_the_products_add_up(runs) -> None:
    request = fund(99, 200, assets=2700)
    request["products"]["new"] = request["products"].pop("short")
    request["policies"][2] |= {"product": "new", "count": 1.1}
    found = compare_runs(runs[0], valued(request))
    assert (found.values["bonus"].verdict, found.values["guaranteed"].verdict) == ("stands_out", "exact")
    assert (found.products["short"]["total"].b, found.products["new"]["total"].a) == (None, None)
    for name in ("total", "guaranteed", "bonus", "technical_reserve"):
        assert sum(row[name].change for row in found.products.values()) == pytest.approx(found.values[name].change)
    assert found.values["residual"].verdict == "unknown" and "tax" not in found.values


def test_without_the_requests_two_runs_are_not_taken_for_independent(runs) -> None:
    a, b = (replace(run, request=None) for run in runs[:2])
    found, errors = compare_runs(a, b), [run.result.values.bonus_standard_error for run in (a, b)]
    assert (found.random_numbers, found.values["bonus"].is_bound) == ("unknown", True)
    assert found.values["bonus"].noise == pytest.approx(3.078 * sum(errors), rel=1e-3)


def test_one_pair_tells_nothing_and_a_certain_economy_is_exact() -> None:
    few = compare_runs(valued(fund(0, 2)), valued(fund(1, 2)))
    assert {few.values["bonus"].verdict, few.products["low"]["bonus"].verdict} == {"unknown"}
    certain = {"economy": {"model": "vasicek", "r0": 0.02, "alpha": 0.15, "beta": 0.003, "sigma": 0}}
    requests = [fund(seed, 2, assets=2100 + seed) | certain for seed in (0, 1)]
    for request in requests:
        request["management"]["investment"] = {"rule": "hedge"}
    exact = compare_runs(*map(valued, requests))
    assert exact.random_numbers == "none"
    assert {exact.values["bonus"].verdict, exact.products["low"]["bonus"].verdict} == {"exact"}


def test_the_funds_parts_and_the_capital_have_their_own_errors() -> None:
    a, b = (fund(seed, 40) | {"capital": {"regime": 2016}} for seed in (0, 1))
    b["management"]["tax"] = {"rate": 0.15}
    first, second = valued(a), valued(b)
    found, t = compare_runs(first, second), 3.447  # Student's t, 19 degrees
    assert found.values["tax"].noise == pytest.approx(t * second.result.values.tax_standard_error, rel=1e-3)
    before, after = first.result.capital, second.result.capital
    assert found.capital["ratio"].change == after.ratio - before.ratio
    expected = t * math.hypot(before.scr_standard_error, after.scr_standard_error)
    assert found.capital["scr"].noise == pytest.approx(expected, rel=1e-3)
    assert found.capital["risk_margin"].noise is None
    without = compare_runs(first, valued(fund(1, 40)))
    assert without.capital is None and "capital_in_one" in [note.code for note in without.notes]
